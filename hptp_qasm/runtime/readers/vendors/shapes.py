"""What the vendors' readers share."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from hptp_qasm._support.payloads import Unpacker
from hptp_qasm.runtime.readers.forms import PARAMETER_SET, Parameters, check_run_count


@dataclass(frozen=True)
class Origin:
    """The file being read: its limit on unpacking, and the data of a file that it names."""

    unpacker: Unpacker
    neighbour: Callable[[str], Any]


def has(value: object, *attributes: str) -> bool:
    # Asked of the class first, so that no costly property is evaluated.
    return all(hasattr(type(value), name) or hasattr(value, name) for name in attributes)


def has_keys(value: object, *keys: str) -> bool:
    return isinstance(value, Mapping) and all(key in value for key in keys)


def parameter_sets(shape: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], Parameters]]:
    """Each index into the parameter axes of an array, with the parameters of its run."""
    check_run_count(math.prod(shape))
    for k, index in enumerate(itertools.product(*map(range, shape)) if all(shape) else ()):
        yield index, ((PARAMETER_SET, k),) if shape else ()
