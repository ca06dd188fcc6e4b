"""The MAP argument and its options."""

from __future__ import annotations

import contextlib
from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path

from hptp_qasm.cli.output import tell
from hptp_qasm.compiler import saved
from hptp_qasm.compiler.compile import compile
from hptp_qasm.maps import Map
from hptp_qasm.maps.files.loading import load_map
from hptp_qasm.runtime.errors import HptpError
from hptp_qasm.tree.tree import Tree

_COMPILING_OPTIONS = (
    *("form", "convention", "select", "input_dim", "repair", "allow_trace_change"),
    *("inverse", "method", "error_budget"),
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
    tree = compile(target, method=method, error_budget=options.error_budget or 0.0)
    return Subject(tree, target, loaded if options.inverse else None)


def _is_saved_tree(name: str) -> bool:
    """A tree can be far larger than a map file may be, so its start decides who reads it."""
    with contextlib.suppress(OSError, ValueError):
        if Path(name).is_file():
            with Path(name).open("rb") as stream:
                return f'"{saved.FORMAT}"'.encode() in stream.read(4096).replace(b"\0", b"")
    return False
