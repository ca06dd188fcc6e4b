"""A compiled map."""

from __future__ import annotations

import json
from dataclasses import dataclass

from hptp_qasm._support.files import FilePath, write_atomically
from hptp_qasm.compiler.tree import display
from hptp_qasm.compiler.tree.saved import load_tree, tree_to_dict
from hptp_qasm.compiler.tree.steps import Step, StepSequence

__all__ = ["Step", "Tree"]


@dataclass(frozen=True, eq=False, repr=False)
class Tree(StepSequence):
    """A compiled map: one binary tree of measurements for each factor, run in order.

    `compile` makes one, and `MapGate` puts it in a circuit.

    Attributes:
        gamma_lower_bound: No method can have a smaller gamma than this.
        paper_gamma: The gamma of ``method="paper"``.
        bias_bound: The diamond norm of what an error budget left out is at most this.
        tuning: None, or for a tree from `tune` its qubits, its bias and its uncertainty. Gamma,
            depth and the gate counts are then those of the tuned gates.

    >>> import hptp_qasm as hq
    >>> tree = hq.compile(hq.catalogue.amplitude_damping(0.2).inverse())
    >>> tree
    <Tree: gamma 1.5, 2 rounds, two-qubit gates a shot: 2 at most, 1.25 on average>
    >>> {path: round(leaf.weight, 9) for path, leaf in tree.steps[0].stage.leaves.items()}
    {'0': 1.5, '10': -1.5, '11': 0.0}
    """

    def save(self, path: FilePath) -> None:
        """Write the tree, gates and all, as JSON that loads again exactly.

        >>> import tempfile, hptp_qasm as hq
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     hq.compile(hq.catalogue.transpose()).save(f"{folder}/tree.json")
        ...     Tree.load(f"{folder}/tree.json")
        <Tree: gamma 2, 2 rounds, two-qubit gates a shot: 0 at most, 0 on average>
        """
        write_atomically({path: json.dumps(tree_to_dict(self)) + "\n"})

    @staticmethod
    def load(path: FilePath) -> Tree:
        """Read what `save` wrote. Its gates are checked against its operators again."""
        return Tree(**vars(load_tree(path)))

    def __repr__(self) -> str:
        tuned = f"; tuned {self.tuning}" if self.tuning else ""
        return f"<Tree: {display.summary(self)}{tuned}>"

    def __str__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)
