"""Finding, compiling and running Jinja2 templates."""

from __future__ import annotations

import re
import traceback
from collections.abc import Mapping
from functools import cache, lru_cache
from pathlib import Path

import jinja2
import jinja2.sandbox

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import about
from hptp_qasm._support.file_kinds import refuse_other_kinds
from hptp_qasm._support.files import FilePath, decode_text, read_bytes
from hptp_qasm.interop.openqasm.writing.targets import Target

_PACKAGE = Path(__file__).resolve().parents[3]
# The built-in templates have a few hundred bytes each.
_MAX_TEMPLATE_BYTES = 2**20
_TAG = re.compile(rb"\{\0*[{%]")


@cache
def _environment(kind: type[jinja2.Environment]) -> jinja2.Environment:
    # A wheel holds the templates inside the package; a checkout holds them beside it.
    folder = _PACKAGE / "templates"
    return kind(
        loader=jinja2.FileSystemLoader(
            folder if folder.is_dir() else _PACKAGE.parent / "templates"
        ),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        auto_reload=False,
    )


def render_built_in(target: Target, values: Mapping[str, object]) -> str:
    try:
        template = _environment(jinja2.Environment).get_template(f"{target.name}{target.suffix}.j2")
    except jinja2.TemplateNotFound:
        raise HptpError(
            f"the target {target.name!r} has no built-in template; give template="
        ) from None
    return template.render(values)


@lru_cache(maxsize=8)
def _compile(source: str) -> jinja2.Template:
    return _environment(jinja2.sandbox.ImmutableSandboxedEnvironment).from_string(source)


def render_file(path: FilePath, values: Mapping[str, object]) -> str:
    """Run a user's template in a sandbox. It may extend the built-in ones."""
    if isinstance(path, str) and ("{%" in path or "{{" in path):
        raise HptpError("template (--template) must be the path of a file, not a template's text")
    content = read_bytes(path, _MAX_TEMPLATE_BYTES)
    # Any text is a valid template, and one with no tag would be written out as the program.
    if not _TAG.search(content):
        with about(f"template {path}"):
            refuse_other_kinds(content, "a template")
    source = decode_text(content, str(path))
    try:
        text = _compile(source).render(values)
    except Exception as error:  # A template is the user's code, and can raise anything.
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename in ("<template>", "<unknown>")]
        where = f"template {path}" + (f", line {lines[-1]}" if lines else "")
        raise HptpError(f"{where}: {_explain(error, values)}") from None
    if not text.strip():
        raise HptpError(f'template {path} wrote nothing. Start from {{% extends "base.j2" %}}.')
    return text


def _explain(error: Exception, values: Mapping[str, object]) -> str:
    if isinstance(error, jinja2.TemplateNotFound):
        known = ", ".join(_environment(jinja2.Environment).list_templates())
        return f"there is no template {error.name!r}. It can extend or include {known}."
    if isinstance(error, jinja2.TemplateSyntaxError):
        return f"{error.message}"
    if isinstance(error, jinja2.UndefinedError):
        return f"{error}. A template is given {', '.join(values)}."
    if isinstance(error, jinja2.exceptions.SecurityError):
        return f"{error} A template may only read the values that it is given."
    return f"{type(error).__name__}: {error}"
