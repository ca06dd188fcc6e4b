"""A compiled map as a gate in a Cirq circuit."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, NoReturn

import cirq

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.compiler.qudits import fit_to_qudits
from hptp_qasm.compiler.tree.saved import tree_from_dict, tree_to_dict
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.interop.cirq.json_resolver import NAMESPACE
from hptp_qasm.interop.placeholders import label_of


@dataclass(frozen=True, repr=False, eq=False)
class MapGate(cirq.Gate):
    """Marks where a tree runs. `build` replaces it with gates and measurements.

    It acts on max(inputs, outputs) qubits, of which the first carry the input and the output.
    Any beyond the input are reset first, and any beyond the output end in 0.

    Args:
        tree: What `compile` gave.
        qudits: Act on one Cirq qudit for each subsystem, rather than on qubits that hold its
            level in binary. Such a program has no OpenQASM form.

    >>> import hptp_qasm as hq
    >>> print(cirq.Circuit(MapGate(hq.compile(hq.catalogue.transpose())).on(cirq.LineQubit(0))))
    0: ───Map(gamma=2)───
    """

    tree: Tree
    _: KW_ONLY
    qudits: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.tree, Tree):
            raise HptpError(
                f"MapGate needs a Tree, not {type(self.tree).__name__}. "
                "Compile the map first: MapGate(hptp_qasm.compile(map))."
            )

    def on(self, *qubits: cirq.Qid) -> cirq.Operation:
        """A map on 4 or 8 levels fits a single qudit of that size as well as it fits qubits."""
        shape = _shape_of(qubits)
        if (
            self.qudits
            and shape != self._qid_shape_()
            and (tree := fit_to_qudits(self.tree, shape))
        ):
            return MapGate(tree, qudits=True).on(*qubits)
        return super().on(*qubits)

    def on_each(self, *targets: Any) -> list[cirq.Operation]:
        if len(targets) == 1 and isinstance(targets[0], Iterable):
            targets = (list(targets[0]),)
        modes = targets[0] if len(targets) == 1 and isinstance(targets[0], list) else targets
        sizes = set(_shape_of(modes))
        if self.qudits and all(fit_to_qudits(self.tree, [size]) for size in sizes):
            return [self.on(mode) for mode in modes]
        return super().on_each(*targets)

    def validate_args(self, qubits: Any) -> None:
        try:
            super().validate_args(qubits)
        except ValueError as error:
            shape = _shape_of(qubits)
            fits = shape != self._qid_shape_() and fit_to_qudits(self.tree, shape) is not None
            raise HptpError(
                f"this MapGate acts on distinct qids of dimensions {self._qid_shape_()}, but was "
                f"given {list(qubits)}." + " For these use MapGate(tree, qudits=True)." * fits
            ) from error

    def _qid_shape_(self) -> tuple[int, ...]:
        return self.tree._qudit_shape() if self.qudits else (2,) * self.tree.num_qubits

    def _has_unitary_(self) -> bool:
        return False

    def _act_on_(self, sim_state: Any, qubits: Any) -> NoReturn:
        raise HptpError(
            "a MapGate is not a physical gate and cannot be simulated as it stands. Call "
            "hptp_qasm.build(circuit, observable).to_cirq() and run that, or call "
            "hptp_qasm.estimate(circuit, observable, shots=...)."
        )

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, ...]:
        rest = (f"#{k}" for k in range(2, self.num_qubits() + 1))
        return label_of(self.tree), *rest

    @classmethod
    def _json_namespace_(cls) -> str:
        return NAMESPACE

    def _json_dict_(self) -> dict[str, Any]:
        return {"tree": tree_to_dict(self.tree), "qudits": self.qudits}

    @classmethod
    def _from_json_dict_(cls, tree: Any = None, qudits: Any = False, **_: Any) -> MapGate:
        """The tree's gates are checked against its operators again, as by `Tree.load`."""
        return cls(Tree(**vars(tree_from_dict(tree))), qudits=fields.flag(qudits, "qudits"))

    def __eq__(self, other: object) -> bool:
        """A tree that was saved and loaded is another object with the same content."""
        if not isinstance(other, MapGate):
            return NotImplemented
        if self.tree is other.tree or hash(self) != hash(other):
            return self.tree is other.tree and self.qudits == other.qudits
        return self._json_dict_() == other._json_dict_()

    def __hash__(self) -> int:
        return hash((self.tree.gamma, self.tree.input_dims, self.qudits))

    def __repr__(self) -> str:
        return f"MapGate({self.tree!r}{', qudits=True' * self.qudits})"


def _shape_of(qids: Iterable[object]) -> tuple[int, ...]:
    """The dimension of each, and 0 for anything that is no qubit or qudit."""
    return tuple(qid.dimension if isinstance(qid, cirq.Qid) else 0 for qid in qids)


def append_map(circuit: cirq.Circuit, tree: Tree, qubits: list[Any]) -> None:
    on = fields.items(qubits, "qubits", cirq.Qid)  # type: ignore[type-abstract]
    circuit.append(MapGate(tree, qudits=any(qid.dimension != 2 for qid in on)).on(*on))
