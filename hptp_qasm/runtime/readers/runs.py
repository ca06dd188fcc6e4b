"""Whatever the user holds (an object, plain data or a file) as a list of runs."""

from __future__ import annotations

import contextlib
import csv
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import PurePosixPath
from tokenize import TokenError
from typing import Any

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.file_kinds import refuse_other_kinds
from hptp_qasm._support.files import as_path, decode_text, read_bytes
from hptp_qasm._support.payloads import Unpacker
from hptp_qasm.runtime.readers.files import delimited, json, numpy
from hptp_qasm.runtime.readers.forms import Run, Sheet
from hptp_qasm.runtime.readers.sheets import split_sheet
from hptp_qasm.runtime.readers.vendors import (
    azure,
    braket,
    builtin,
    cirq,
    ibm_executor,
    labelled,
    pandas,
    pytket,
    qir_output,
    qiskit,
    quantinuum,
)
from hptp_qasm.runtime.readers.vendors.shapes import Origin

# The readers are asked in turn until one gives something other than None. A reader of bytes or
# text takes a file's content and name, and gives data. A reader of data gives a list, in which each
# item is a run or more data to read.
READERS: dict[str, tuple[Callable[[Any, Any], Any], ...]] = {
    "bytes": (numpy.read,),
    "text": (qir_output.read_text, json.read, delimited.read),
    "data": (
        cirq.read,
        qiskit.read,
        ibm_executor.read,
        braket.read,
        pytket.read,
        quantinuum.read,
        azure.read,
        labelled.read,
        qir_output.read,
        pandas.read,
        builtin.read,
    ),
}

# What Python, NumPy and the decompressors raise on data that is not laid out as it claims.
_DAMAGE = (
    *(LookupError, TypeError, ValueError, AttributeError, OverflowError, RuntimeError),
    *(EOFError, SyntaxError, TokenError, csv.Error, zlib.error, zipfile.BadZipFile),
)


def split_results(results: object, *, by: str | Sequence[str] = ()) -> list[object]:
    """One item for each circuit and parameter set of a job, in order, each ready for ``decode``.

    The rows of a table are split by the values in the parameter columns that ``by`` names.

    >>> table = {"angle": [0.1, 0.1, 0.2], "tree0": [0, 1, 0], "result": [1, 1, 0]}
    >>> split_results(table, by="angle")
    [<results with angle=0.1>, <results with angle=0.2>]
    """
    titles = (by,) if isinstance(by, str) else fields.items(by, "by", str)
    runs = read_runs(results)
    if titles and not all(isinstance(run, Sheet) for run in runs):
        fields.refuse("by", "left out, as these results are not a table with such a column", by)
    with naming_file(results), refusing_damage():
        return [
            part
            for run in runs
            for part in (split_sheet(run, titles) if isinstance(run, Sheet) else [run])
        ]


def read_runs(results: Any) -> list[Run]:
    """A run for each circuit and parameter set in an object, in plain data or in a file."""
    if isinstance(results, Run):
        return [results]
    path = results if _is_path(results) else None
    with naming_file(results), refusing_damage():
        origin = Origin(Unpacker(), partial(_neighbour, path))
        return list(_runs(results if path is None else _load(path), origin))


@contextlib.contextmanager
def naming_file(results: object) -> Iterator[None]:
    """Start the message of any error with the path, if the results are a file."""
    with fields.about(results) if _is_path(results) else contextlib.nullcontext():
        yield


@contextlib.contextmanager
def refusing_damage() -> Iterator[None]:
    """Turn the errors that malformed data cause into one `HptpError`."""
    try:
        yield
    except HptpError:
        raise
    except _DAMAGE as error:
        raise HptpError(
            f"the results are damaged or incomplete ({type(error).__name__}: {error!s:.200}); "
            "fetch or save them again"
        ) from None


def _is_path(results: object) -> bool:
    return isinstance(results, str | os.PathLike) and not qir_output.is_output(results)


def _first_answer(kind: str, content: Any, about: Any) -> Any:
    answers = (reader(content, about) for reader in READERS[kind])
    return next((answer for answer in answers if answer is not None), None)


def _load(path: Any) -> Any:
    content: Any = read_bytes(path)
    if content.startswith(b"\x1f\x8b"):
        content = bytes(Unpacker().inflate(content))
    # Counts may be saved after the calibration that they were taken under.
    beside = ["snapshot"] * (b'"counts"' in content)
    refuse_other_kinds(content, "results", "results", "cirq", "numpy", *beside)
    data = _first_answer("bytes", content, str(path))
    if data is None:
        content = decode_text(content, str(path))
        data = _first_answer("text", content, str(path))
    return data


def _neighbour(path: Any, name: str) -> Any:
    """The data of a file that the results name. It must lie in their folder or below."""
    relative = PurePosixPath(name)
    is_below = not relative.is_absolute() and ".." not in relative.parts and "\\" not in name
    if path is None or not is_below or not os.path.isfile(as_path(path).parent / name):
        raise HptpError(
            f"the shots are in other files, such as {name!r:.80}. Download the task's whole folder "
            "and pass the path of its results.json, or pass what the task's result() returns"
        )
    return _load(as_path(path).parent / name)


def _runs(results: Any, origin: Origin) -> Iterator[Run]:
    if isinstance(results, Run):
        yield results
    else:
        for item in _first_answer("data", results, origin):
            yield from _runs(item, origin)
