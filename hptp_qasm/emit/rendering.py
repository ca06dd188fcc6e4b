"""Finding, compiling and running Jinja2 templates."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import jinja2

_PACKAGE = Path(__file__).resolve().parents[1]


@cache
def _environment() -> jinja2.Environment:
    # A wheel holds the templates inside the package; a checkout holds them beside it.
    inside = _PACKAGE / "templates"
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(
            inside if inside.is_dir() else _PACKAGE.parent / "templates"
        ),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        auto_reload=False,
    )


def render(name: str, values: Mapping[str, object]) -> str:
    return _environment().get_template(name).render(values)
