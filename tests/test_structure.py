"""The shape of the source: no circles of imports, and tests that mirror it."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import hptp_qasm

ROOT = Path(hptp_qasm.__file__).parent


def name_of(file):
    return ".".join(file.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


TREES = {name_of(file): ast.parse(file.read_text("utf-8")) for file in ROOT.rglob("*.py")}


def imported_by(tree):
    """Those inside functions and those for type checking too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            for alias in node.names:
                full = f"{node.module}.{alias.name}"
                yield full if full in TREES else node.module


def test_imports_between_files_point_one_way():
    graph = {name: set(imported_by(tree)) & TREES.keys() for name, tree in TREES.items()}
    assert set(TopologicalSorter(graph).static_order()) == TREES.keys()


def test_the_tests_mirror_the_packages():
    def packages(folder):
        return {file.parent.name for file in folder.glob("*/__init__.py")}

    assert packages(Path(__file__).parent) == packages(ROOT) | {"oracle", "released"}
