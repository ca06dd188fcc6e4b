"""What commands print and write."""

from __future__ import annotations

import io
import json
import math
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import as_path, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PICTURE_FORMATS = ("png", "svg", "pdf")


def tell(message: str) -> None:
    """Anything that is not data."""
    print(message, file=sys.stderr)


def print_json(data: object) -> None:
    print(json.dumps(_finite(data), indent=2))


def program_files(
    output: str, text: str, manifest: Mapping[str, Any], variant: str = ""
) -> dict[Path, str]:
    """OUT.qasm and, beside it, OUT.manifest.json, with ``variant`` added to OUT."""
    path = as_path(output)
    if not path.name or output.endswith(("/", os.sep)) or output == "-":
        raise HptpError(f"-o must name a file, such as out.qasm, not {output!r}")
    suffix = path.suffix if path.suffix.lower().startswith((".qasm", ".ll", ".qir")) else ""
    stem = path.name.removesuffix(suffix) + variant
    return {
        path.with_name(stem + suffix): text,
        path.with_name(f"{stem}.manifest.json"): json.dumps(manifest, indent=1) + "\n",
    }


def write(
    files: Mapping[Path, str] | Mapping[Path, bytes], inputs: Iterable[str | None] = ()
) -> None:
    """All the files or none, and never over one that the command has read."""
    read = {os.path.realpath(name) for name in inputs if name}
    for path in files:
        if os.path.realpath(path) in read:
            raise HptpError(f"{path} is an input of this command; give the output another name")
    write_atomically(files)
    tell(f"wrote {', '.join(map(str, files))}")


def picture_format(name: str) -> str:
    kind = as_path(name).suffix.lower().lstrip(".")
    if kind not in _PICTURE_FORMATS:
        raise HptpError(f"--plot must name a .png, .svg or .pdf file, not {name!r}")
    return kind


def write_picture(figure: Figure, name: str) -> None:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=picture_format(name), dpi=150)
    write({as_path(name): buffer.getvalue()})


def _finite(data: object) -> object:
    """JSON has no infinity, which the gamma of very many maps can reach."""
    if isinstance(data, Mapping):
        return {key: _finite(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_finite(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data
