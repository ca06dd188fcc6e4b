"""What the placeholders for a map have in common, in every toolchain."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from hptp_qasm._support.errors import HptpError
from hptp_qasm.compiler.tree.tree import Tree

NOT_BUILT = (
    "the circuit still holds a map, which is not a physical gate. Call "
    "hptp_qasm.build(circuit, observable) and run the program that it gives, or call "
    "hptp_qasm.estimate(circuit, observable, shots=...)."
)


def label_of(tree: Tree) -> str:
    """What a drawing of the circuit shows."""
    return f"Map(gamma={tree.gamma:.4g})"


def check_tree(tree: object) -> None:
    if not isinstance(tree, Tree):
        raise HptpError(
            f"tree must be a Tree, not {type(tree).__name__}. Compile the map first: "
            "hptp_qasm.compile(map)."
        )


def check_qubits(tree: Tree, qubits: Sequence[Hashable]) -> None:
    if not len(qubits) == len(set(qubits)) == tree.num_qubits:
        raise HptpError(
            f"the map acts on {tree.num_qubits} distinct qubit{'s' * (tree.num_qubits != 1)}, "
            f"but was given {list(qubits)!r:.200}"
        )


def under_condition() -> HptpError:
    return HptpError(
        "a map stands under a condition, but must run in every shot. Move it out of the condition."
    )
