"""Read files as people save them, and write files without ever leaving half of one."""

from __future__ import annotations

import codecs
import contextlib
import json
import os
import re
import shutil
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from hptp_qasm._support.errors import HptpError

FilePath = str | os.PathLike[str]
_AnyPath = TypeVar("_AnyPath", bound=FilePath)

# Parsed text takes about ten times its size in memory.
MAX_FILE_BYTES = 256 * 2**20
# Far above any real file, and far below Python's recursion limit.
MAX_JSON_DEPTH = 100

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_JSON_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def as_path(path: object) -> Path:
    """``path`` as a ``Path``, with a leading ``~`` expanded."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path) or path == "":
        raise HptpError(f"path must be the name of a file; found {path!r:.80}")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises on "~typo")


def read_bytes(path: FilePath, limit: int = MAX_FILE_BYTES) -> bytes:
    """The content of a file of at most ``limit`` bytes."""
    file = as_path(path)
    try:
        if file.is_dir():
            raise HptpError(f"{path} is a folder; name a file in it")
        size = file.stat().st_size
        if size <= limit:
            with file.open("rb") as stream:
                # A pipe reports no size, so the limit is enforced on what is read as well.
                data = stream.read() if size else stream.read(limit + 1)
            size = len(data)
    except FileNotFoundError:
        raise HptpError(f"{path}: no such file; check the name and the folder") from None
    except OSError as error:
        raise HptpError(f"cannot read {path}: {error.strerror or error}") from None
    if size > limit:
        raise HptpError(f"{path} is larger than the limit of {limit:,} bytes for such a file")
    return data


def read_text(path: FilePath, limit: int = MAX_FILE_BYTES) -> str:
    """The text of a file of at most ``limit`` bytes; see ``decode_text``."""
    return decode_text(read_bytes(path, limit), str(path))


def decode_text(data: bytes, name: str) -> str:
    r"""UTF-8, UTF-16 or marked UTF-32 as text, with no byte-order mark and ``\n`` line ends.

    >>> decode_text("a\r\nb".encode("utf-16"), "notes.txt")
    'a\nb'
    """
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise HptpError(
            f"{name}, line {line}: byte 0x{data[error.start]:02x} is not {encoding.upper()} text. "
            "If this is a text file, save it again with the encoding UTF-8"
        ) from None
    # DOS tools end a file with Ctrl-Z, and some writers pad it with NUL.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise HptpError(f"{name} holds binary data, not text; save it as UTF-8 text")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 of mostly Latin text has a zero in every other byte.
    even, odd = data[0:200:2], data[1:200:2]
    if 0 not in even and 2 * odd.count(0) > len(odd):
        return "utf-16-le"
    if 0 not in odd and 2 * even.count(0) > len(even):
        return "utf-16-be"
    return "utf-8"


def parse_json(text: str, name: str) -> Any:
    """Parse JSON, refusing deep nesting and repeated keys (of which one would be lost)."""
    if not text or text.isspace():
        raise HptpError(f"{name} is empty; it should hold JSON")
    brackets = _JSON_STRING.sub(b"", text.encode(errors="replace")).translate(None, _NOT_BRACKETS)
    opens = np.isin(np.frombuffer(brackets, np.uint8), list(b"[{"))
    steps = np.where(opens, np.int8(1), np.int8(-1))
    depth = int(np.cumsum(steps, dtype=np.int32).max(initial=0))
    if depth > MAX_JSON_DEPTH:
        raise HptpError(f"{name} is nested {depth} levels deep; the limit is {MAX_JSON_DEPTH}")

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise HptpError(f"{name} has the key {key!r:.80} twice in one object; keep one")
        return members

    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except HptpError:
        raise
    except json.JSONDecodeError as error:
        found = text[error.pos : error.pos + 20]
        raise HptpError(
            f"{name}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg} "
            + (f"(found {found!r})" if found else "(the text ends here; was it cut short?)")
        ) from None
    except ValueError:
        raise HptpError(f"{name} holds an integer with too many digits to read") from None


def check_format(data: object, format: str, newest_version: int) -> int:
    """Check the keys "format" and "version" of stored data, and give the version."""
    if not isinstance(data, Mapping):
        raise HptpError(f'expected a JSON object with "format": "{format}"; found {data!r:.60}')
    if not isinstance(data.get("format"), str) or data["format"] != format:
        found = f"{data['format']!r:.60}" if "format" in data else "no such key"
        raise HptpError(f'expected "format": "{format}"; found {found}. Is this the right file?')
    version = data.get("version")
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise HptpError(f'{format}: "version" must be a whole number from 1; found {version!r:.60}')
    if version > newest_version:
        raise HptpError(
            f"this {format} has version {version}, and the newest that this release reads is "
            f"{newest_version}; upgrade hptp-qasm"
        )
    return version


def write_atomically(files: Mapping[_AnyPath, str | bytes]) -> None:
    """Write all the files or none; on failure, files that were there keep their content.

    Text is written as UTF-8. The folders must exist. Symbolic links are followed.
    """
    drafts: dict[Path, Path] = {}
    backups: dict[Path, Path] = {}
    placed: list[Path] = []
    name: object = None
    try:
        for name, content in files.items():
            target = Path(os.path.realpath(as_path(name)))
            _check_target(name, target, drafts)
            drafts[target] = _spare_name(target)
            with drafts[target].open("xb") as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
            if target.exists():
                shutil.copymode(target, drafts[target])
                backups[target] = _spare_name(target)
                try:
                    backups[target].hardlink_to(target)
                except OSError:
                    shutil.copy2(target, backups[target])
        for name, draft in drafts.items():
            draft.replace(name)
            placed.append(name)
    except BaseException as error:
        for target in placed:
            if target in backups:
                backups.pop(target).replace(target)
            else:
                target.unlink()
        if isinstance(error, OSError | UnicodeError):
            reason = getattr(error, "strerror", None) or error
            raise HptpError(f"cannot write {name}: {reason}. No file was changed") from None
        raise
    finally:
        for spare in (*drafts.values(), *backups.values()):
            with contextlib.suppress(OSError):
                spare.unlink()


def _check_target(name: object, target: Path, taken: Mapping[Path, Path]) -> None:
    if target in taken:
        raise HptpError(f"cannot write {name} twice; give each output a name of its own")
    if not target.parent.is_dir():
        raise HptpError(f"cannot write {name}: there is no folder {target.parent}; create it first")
    if target.exists() and not target.is_file():
        kind = "a folder" if target.is_dir() else "not a regular file"
        raise HptpError(f"cannot write {name}: it is {kind}; name a file")
    if target.exists() and not os.access(target, os.W_OK):
        raise HptpError(f"cannot write {name}: it is read-only; choose another name")


def _spare_name(target: Path) -> Path:
    return target.with_name(f".hptp-{os.urandom(8).hex()}.tmp")
