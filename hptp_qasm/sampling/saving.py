"""A batch as a folder: its programs, their tables and one manifest."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.stored import readable_json
from hptp_qasm.interop.openqasm.writing.broadcasts import broadcast_share
from hptp_qasm.interop.openqasm.writing.targets import Target
from hptp_qasm.runtime import Family
from hptp_qasm.runtime.decoding.matching import TABLE_SUFFIX, row_names
from hptp_qasm.sampling.program import Program
from hptp_qasm.sampling.sweep import MAX_VALUES, RowPrograms, Sweep, check_values

MANIFEST_NAME = "family.manifest.json"
# An angle in a program's text takes far longer to write than one in a table.
MAX_VALUES_IN_PROGRAMS = 10_000_000

_Files = Iterator[tuple[str, Iterable[str]]]


def save(
    folder: Path,
    family: Family,
    sweeps: Sequence[Sweep],
    target: Target,
    text_of: Callable[[Program], str],
    manifest: tuple[str, Mapping[str, Any]] | None = None,
) -> None:
    """Write all the files or none. The manifest comes last, so it marks a whole folder.

    An experiment gives the name and the data of its own ``manifest``, in place of the family's.
    """
    if target.parameters:
        check_values(sweeps, MAX_VALUES, "Write the parts that sweep.table(start, stop) makes")
    else:
        way_out = f"{target.name} needs a file a row; choose one with parameters, like portable"
        check_values(sweeps, MAX_VALUES_IN_PROGRAMS, f"The target {way_out}")
    _check_job(sweeps, target)
    is_new, written = _prepare_folder(folder), []
    try:
        last, data = manifest or (MANIFEST_NAME, family.to_dict())
        files = _files(family, sweeps, target, text_of)
        for name, pieces in chain(files, [(last, [readable_json(data)])]):
            with (folder / name).open("x", encoding="utf-8", newline="") as stream:
                written.append(folder / name)
                stream.writelines(pieces)
    except BaseException as error:
        with contextlib.suppress(OSError):
            for file in written:
                file.unlink()
            if is_new:
                folder.rmdir()
        if isinstance(error, OSError):
            reason = error.strerror or error
            raise HptpError(f"cannot write into {folder}: {reason}. No file was kept") from None
        raise


def _files(
    family: Family, sweeps: Sequence[Sweep], target: Target, text_of: Callable[[Program], str]
) -> _Files:
    for member, sweep in zip(family.members, sweeps, strict=True):
        if target.parameters or member.rows is None:
            yield f"{member.name}{target.suffix}", [text_of(sweep.program)]
            if sweep.parameters:
                yield member.name + TABLE_SUFFIX, _table_lines(sweep)
        else:
            for name, program in zip(row_names(member), RowPrograms([sweep]), strict=True):
                yield f"{name}{target.suffix}", [text_of(program)]


def _table_lines(sweep: Sweep) -> Iterator[str]:
    yield ",".join(sweep.parameters) + "\n"
    for _, chunk in sweep.chunks():
        # Angles repeat, so each is spelled once.
        angles, places = np.unique(chunk, return_inverse=True)
        texts = np.array(list(map(repr, angles.tolist())), object)
        yield from (",".join(texts[row]) + "\n" for row in places.reshape(chunk.shape))


def _check_job(sweeps: Sequence[Sweep], target: Target) -> None:
    """A program that is past the limit by itself is refused when it is written."""
    shares = [broadcast_share(sweep.program._ir, target) for sweep in sweeps]
    total = sum(sweep.rows * share for sweep, share in zip(sweeps, shares, strict=True))
    if round(total, 9) > 1 >= max(shares):
        raise HptpError(
            f"together these programs need {total:.2f} times the broadcasts of measured bits that "
            f"the target {target.name} allows a job. Use run(), which sends several jobs; or fewer "
            "programs (max_programs, --max-programs); or dynamic=False (--static)."
        )


def _prepare_folder(folder: Path) -> bool:
    """Make the folder if it is new. Old programs or results in it would be mixed with these."""
    try:
        if not folder.exists():
            folder.mkdir()
            return True
        if any(folder.iterdir()):
            raise HptpError(
                f"{folder} is not empty, and its files could be taken for this family's. "
                "Choose a new folder, or empty this one."
            )
    except OSError as error:
        raise HptpError(f"cannot use {folder} as a folder: {error.strerror}") from None
    return False
