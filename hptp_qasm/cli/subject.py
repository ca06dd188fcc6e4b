"""The MAP argument and its options, read and compiled for the commands that take one."""

from __future__ import annotations

import codecs
import contextlib
import os
import re
from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import read_bytes
from hptp_qasm.cli.output import tell
from hptp_qasm.compiler.compile import compile
from hptp_qasm.compiler.tree import saved
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.maps import Map
from hptp_qasm.maps.specs import load_map

# A branch that changes the map by less than this may be the rounding of five digits or more.
_FAINT = 1e-5

_COMPILING_OPTIONS = (
    *("form", "convention", "select", "input_dim", "repair", "allow_trace_change"),
    *("inverse", "method", "error_budget", "search"),
)


@dataclass(frozen=True)
class Subject:
    """``target`` is what the tree runs, and ``noise`` is what it undoes, with --inverse."""

    tree: Tree
    target: Map
    noise: Map | None = None


def subject_of(options: Namespace) -> Subject:
    if _is_saved_tree(options.map):
        if given := [name for name in _COMPILING_OPTIONS if getattr(options, name)]:
            raise HptpError(
                f"{options.map} is a compiled tree, so --{given[0].replace('_', '-')} cannot "
                "apply to it. Leave the option out, or give the map itself."
            )
        tree = Tree.load(options.map)
        return Subject(tree, saved.map_of(tree))
    loaded = load_map(
        options.map,
        form=options.form,
        convention=options.convention,
        select=options.select,
        input_dim=options.input_dim,
        repair=options.repair,
        trace_preserving=not options.allow_trace_change,
    )
    if loaded.repair_distance:
        tell(f"repair moved the Choi matrix by {loaded.repair_distance:.3g} (Frobenius norm)")
    target = loaded.inverse() if options.inverse else loaded
    method = "optimal" if options.method is None else options.method
    tree = compile(
        target, method=method, error_budget=options.error_budget or 0.0, search=options.search
    )
    if options.error_budget is None and not options.search and os.path.isfile(options.map):
        _hint_at_a_budget(tree)
    return Subject(tree, target, loaded if options.inverse else None)


def _hint_at_a_budget(tree: Tree) -> None:
    """Point out faint branches, which cost gates and may come only from rounded numbers."""
    faint = sum(
        0 < leaf.probability * step.stage.gamma < _FAINT
        for step in tree.steps
        if step.stage.worst_two_qubit_gates
        for leaf in step.stage.leaves.values()
        if leaf.weight
    )
    if faint:
        tell(
            f"{faint} of the branches are as faint as rounding leaves them"
            f"; --error-budget {10 * _FAINT:g} may save rounds and gates"
        )


def _is_saved_tree(name: str) -> bool:
    """A tree can be larger than a map file may be, so it must be told apart before it is read."""
    with contextlib.suppress(OSError, ValueError):
        if os.path.isfile(name) and _starts_like_json(name):
            data = read_bytes(name, saved.MOST_BYTES).replace(b"\0", b"")
            return re.search(rb'"format"\s*:\s*"%b"' % saved.FORMAT.encode(), data) is not None
    return False


def _starts_like_json(name: str) -> bool:
    with Path(name).open("rb") as stream:
        return (
            stream.read(256).lstrip(codecs.BOM_UTF8 + codecs.BOM_UTF16 + b"\0 \t\r\n")[:1] == b"{"
        )
