"""Telling from its first bytes what a file is, so that a wrong one is refused by name."""

from __future__ import annotations

import re
from typing import NamedTuple

from hptp_qasm._support.errors import HptpError

_HEAD_BYTES = 2**14


class FileKind(NamedTuple):
    """A kind of file.

    Attributes:
        pattern: Matches the start of such a file, after any byte-order mark and blanks.
        name: What a message calls it.
        way_out: What to do with it instead.
    """

    pattern: bytes
    name: str
    way_out: str


def _json(members: bytes) -> bytes:
    return rb"[\[{].*?(?:%b)" % members


def _ours(word: bytes) -> bytes:
    return _json(rb'"format"\s*:\s*"hptp-qasm-%b"' % word)


_AS_TEXT = "save its numbers as CSV or JSON"
_ORDER = "check the order of the files"
_UNPACK = "unpack it, and give the file inside"
_COMMENTS = rb"(?:(?://[^\n]*+|/\*.*?\*/)\s*+)*+"

# The first kind that matches is taken.
FILE_KINDS = {
    # These come first, as they may hold any bytes and any names.
    "numpy": FileKind(rb"\x93NUMPY|PK\x03\x04[^/]*?\.npy", "a NumPy file", _ORDER),
    "matlab": FileKind(rb"MATLAB \d", "a MATLAB file", _ORDER),
    "pickle": FileKind(
        rb"\x80[\x02-\x05]|c(?:numpy|copy_reg|qiskit|cirq|qutip)[\w.]*\n\w+\n|\([dl]p0\n",
        "a Python pickle",
        "a pickle could run code and is never loaded. If you trust it, load it in Python and "
        "pass the object itself",
    ),
    "workbook": FileKind(
        rb"\xd0\xcf\x11\xe0|PK\x03\x04.*?(?:xl/|\[Content_Types]|opendocument\.spreadsheet)",
        "a spreadsheet workbook",
        "save the sheet as CSV",
    ),
    "torch": FileKind(
        rb"PK\x03\x04.{0,200}?/data\.pkl", "a PyTorch pickle", "save the tensor with numpy.save"
    ),
    "gzip": FileKind(rb"\x1f\x8b", "a gzip archive", _UNPACK),
    "archive": FileKind(
        rb"BZh[1-9]1AY|\xfd7zXZ|\(\xb5/\xfd|7z\xbc\xaf|Rar!\x1a", "a compressed archive", _UNPACK
    ),
    "hdf5": FileKind(rb"\x89HDF", "an HDF5 file", f"{_AS_TEXT}, or from MATLAB with '-v7'"),
    "columns": FileKind(rb"PAR1\x15|ARROW1", "a Parquet or Feather table", _AS_TEXT),
    "picture": FileKind(rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|%PDF-", "a picture or a PDF", _AS_TEXT),
    "lfs": FileKind(
        rb"version https://\S*(?:git-lfs|hawser)",
        "a Git LFS pointer",
        "fetch the file itself with `git lfs pull`",
    ),
    "annex": FileKind(
        rb"[./]*(?:git/)?annex/objects/",
        "a git-annex pointer",
        "fetch the file itself with `git annex get` or `datalad get`",
    ),
    "dvc": FileKind(
        rb"outs:\s+- md5:", "a DVC pointer", "fetch the file that it names with `dvc pull`"
    ),
    "market": FileKind(
        rb"%%MatrixMarket", "a Matrix Market file", "read it in Python with scipy.io.mmread"
    ),
    "html": FileKind(
        rb"(?i:<(?:!doctype|html|head|body|table|div|\?xml|!--))",
        "an HTML or XML page",
        f"download the raw file in place of the page that shows it, or {_AS_TEXT}",
    ),
    "openqasm": FileKind(
        _COMMENTS + rb'(?:OPENQASM\s+\d|include\s+"|qreg\s+\w+\[|qubit\s*\[\d+]\s*\w+\s*;)',
        "an OpenQASM program",
        _ORDER,
    ),
    "qpy": FileKind(rb"QISKIT[\x01-\x1f]", "a Qiskit circuit (QPY)", "open it with qiskit.qpy"),
    "python": FileKind(
        rb'(?:(?:#[^\n]*+|""".*?""")\s*+)*+(?:import [\w.]+(?: as \w+)?\r?\n|from [\w.]+ import )',
        "a Python program",
        "run it, and give the file that it writes",
    ),
    "notebook": FileKind(
        _json(rb'"cell_type"\s*:'), "a Jupyter notebook", "run it, and give the file that it writes"
    ),
    # It holds a family and a device, so it comes before them.
    "learning": FileKind(
        _ours(b"learning"),
        "a learning experiment",
        "it goes with its results to `hptp-qasm decode` or LearningExperiment.decode_saved",
    ),
    # It holds a tree and a device.
    "characterization": FileKind(
        _ours(b"characterization"),
        "the experiment that measures a tree",
        "it goes with its results to `hptp-qasm decode`, or to Characterization.load",
    ),
    "map": FileKind(_ours(b"map"), "a saved map", "open it with Map.load"),
    "tree": FileKind(_ours(b"tree"), "a compiled tree", "open it with Tree.load"),
    "device": FileKind(_ours(b"device"), "a saved device", "open it with Device.load or --device"),
    "family": FileKind(
        _ours(b"family"), "a family of programs", "it goes with their results to `hptp-qasm decode`"
    ),
    "check": FileKind(
        _ours(b"check"), "a bit-order check", "it goes with its results to `hptp-qasm decode`"
    ),
    "manifest": FileKind(
        _ours(b"manifest"), "a manifest", "it goes with the results to `hptp-qasm decode`"
    ),
    "results": FileKind(
        _json(
            rb'"(?:counts|measurements|measurementCounts|measurementProbabilities)"\s*:'
            rb'|"(?:PrimitiveResult|SamplerPubResult|ResultDict)"'
        )
        + rb'|\{\s*"(?:[01 ]+|0x[0-9a-f]+)"\s*:\s*\d+\s*[,}]'
        + rb"|[^\n]*\b(?i:counts?|shots)\b[^\n]*\n\W*[01]",
        "a file of measurement results",
        "they go with their manifest to `hptp-qasm decode`",
    ),
    "snapshot": FileKind(
        _json(rb'"name"\s*:\s*"(?:T1|gate_error)"'),
        "an IBM calibration snapshot",
        "open it with Device.load or --device",
    ),
    "learned": FileKind(
        _json(rb'"(?:NoiseLearnerResult|LayerError|generators_sparse)"'),
        "noise that was learned layer by layer",
        "it is the noise of mitigate (--noise)",
    ),
    "cirq": FileKind(_json(rb'"cirq_type"\s*:'), "a Cirq object", "open it with cirq.read_json"),
}


def kind_of(data: bytes) -> str | None:
    r"""The key in `FILE_KINDS` of a file that starts with ``data``.

    >>> kind_of("// Bell pair\nOPENQASM 3.0;".encode("utf-16"))
    'openqasm'
    """
    head = bytes(data[:_HEAD_BYTES])
    # Without its zeros, Latin text in UTF-16 or UTF-32 is ASCII.
    text = re.sub(rb"^(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*", b"", head.replace(b"\0", b""))
    matches = (key for key, kind in FILE_KINDS.items() if re.match(kind.pattern, text, re.DOTALL))
    return next(matches, None)


def refuse_other_kinds(data: bytes, wanted: str, *accepted: str) -> None:
    r"""Refuse a file of a known kind, unless its key is among ``accepted``.

    >>> refuse_other_kinds(b"<!DOCTYPE html>", "results", "results", "gzip")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    hptp_qasm.runtime.errors.HptpError: this is an HTML or XML page, not results; download ...
    """
    key = kind_of(data)
    if key is not None and key not in accepted:
        kind = FILE_KINDS[key]
        raise HptpError(f"this is {kind.name}, not {wanted}; {kind.way_out}")
