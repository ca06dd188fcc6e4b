"""A compiled map as an operation in a PennyLane circuit."""

from __future__ import annotations

from typing import Any, NoReturn

import pennylane as qml

from hptp_qasm._support.errors import HptpError
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.interop.placeholders import check_qubits, check_tree, label_of


class MapOp(qml.operation.Operation):  # type: ignore[misc]
    """Marks where a tree runs in a QNode. `run_maps` replaces it with gates.

    The first of ``wires`` is the map's qubit 0.

    >>> import hptp_qasm as hq
    >>> MapOp(hq.compile(hq.catalogue.transpose()), wires=0).label()
    'Map(gamma=2)'
    """

    num_params = 0
    grad_method = None

    def __init__(self, tree: Tree, wires: Any) -> None:
        check_tree(tree)
        listed = list(wires) if isinstance(wires, list | tuple | range) else qml.wires.Wires(wires)
        check_qubits(tree, listed)
        super().__init__(wires=listed)
        self.hyperparameters["tree"] = tree

    @property
    def tree(self) -> Tree:
        tree: Tree = self.hyperparameters["tree"]
        return tree

    def label(self, decimals: Any = None, base_label: str | None = None, cache: Any = None) -> str:
        return base_label or label_of(self.tree)

    def decomposition(self) -> NoReturn:
        """A device asks for this when it meets an operation that it does not know."""
        raise HptpError(
            "a MapOp is not a physical gate. Put @hptp_qasm.pennylane.run_maps above the QNode, "
            "and keep the MapOp out of templates, qml.ctrl, qml.adjoint and qml.cond."
        )
