"""Opening a JSON file, so that any error about its content names the file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import about
from hptp_qasm._support.file_kinds import refuse_other_kinds
from hptp_qasm._support.files import MAX_FILE_BYTES, FilePath, decode_text, parse_json, read_bytes


@contextmanager
def json_file(
    path: FilePath, wanted: str, *accepted: str, limit: int = MAX_FILE_BYTES
) -> Iterator[Any]:
    """The file's data. If it is refused and is another kind of file, the error says which.

    ``wanted`` is what messages call the right kind, and ``accepted`` are keys of `FILE_KINDS`.
    """
    content = read_bytes(path, limit)
    with about(path):
        try:
            yield parse_json(decode_text(content, str(path)), str(path))
        except HptpError:
            refuse_other_kinds(content, wanted, *accepted)
            raise
