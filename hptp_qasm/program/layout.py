"""Trees laid out as rounds on ancillas and tree-index registers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from hptp_qasm.program.listing import Apply, Branch, Comment, Measure, Reset, Statement
from hptp_qasm.runtime.manifest import Bit, Manifest, MapWeights, Observable, Register
from hptp_qasm.tree.nodes import Leaf, Subtree
from hptp_qasm.tree.stage import Stage
from hptp_qasm.tree.tree import Tree


@dataclass(frozen=True)
class Placement:
    """A tree on some of the listing's qubits.

    ``extra_qubits_in_zero`` says that the qubits beyond the tree's input need no reset.
    """

    tree: Tree
    qubits: tuple[int, ...]
    extra_qubits_in_zero: bool = False


class Layout:
    """Lays out the trees of one program, in circuit order, and collects its manifest.

    Args:
        dynamic: False gives each round an ancilla of its own and holds every measurement back
            for `final_measurements`.
        new_ancilla: Gives the number of an unused qubit in 0. It is called only when needed.
        register_name: The name of the tree-index register of the k-th tree.
        ancillas: Qubits to use before any new one. Trees on disjoint qubits share their rounds
            where there are several.
        ancillas_in_zero: False where ``ancillas`` must be reset before their first use.
    """

    def __init__(
        self,
        *,
        dynamic: bool,
        new_ancilla: Callable[[], int],
        register_name: Callable[[int], str] = "tree{}".format,
        ancillas: Sequence[int] = (),
        ancillas_in_zero: bool = True,
    ) -> None:
        self._dynamic = dynamic
        self._new_ancilla = new_ancilla
        self._register_name = register_name
        self._ancillas = list(ancillas)
        self._dirty = set() if ancillas_in_zero else set(ancillas)
        self._count = 0
        self._maps: list[MapWeights] = []
        self._held_back: list[Statement] = []
        self._scale = 1.0
        self.registers: list[Register] = []

    def place(self, placements: Iterable[Placement]) -> list[Statement]:
        """The statements that run these trees, in this order."""
        statements: list[Statement] = []
        for placement in placements:
            for stage, positions in placement.tree.stages_on_qubits():
                statements += self._rounds(stage, tuple(placement.qubits[k] for k in positions))
        return statements

    def final_measurements(self) -> list[Statement]:
        """The measurements that a static program holds back; they go after its last gate."""
        return list(self._held_back)

    def manifest(
        self,
        registers: Sequence[Register],
        observable: Observable | None = None,
        outcome: Sequence[Bit] = (),
        basis: str = "",
    ) -> Manifest:
        """The manifest, given every bit register, these trees' included, as declared."""
        return Manifest(
            tuple(registers), tuple(self._maps), observable, tuple(outcome), basis, self._scale
        )

    def _rounds(self, stage: Stage, data: tuple[int, ...]) -> list[Statement]:
        name = self._register_name(self._count)
        self._count += 1
        if isinstance(stage.root, Leaf):
            self._scale *= stage.root.weight
            return list(_gates_after(stage.root, name, 0, 0, data))
        self.registers.append(Register(name, stage.depth))
        weights = {path: leaf.weight for path, leaf in stage.leaves.items()}
        self._maps.append(MapWeights(name, stage.gamma, weights))
        if not self._ancillas:
            self._ancillas.append(self._new_ancilla())
        ancilla = self._ancillas[0]
        statements: list[Statement] = []
        for level in range(stage.depth + 1):
            if level < stage.depth:
                statements.append(Comment(f"{name}, round {level}"))
                if ancilla in self._dirty:
                    statements.append(Reset(ancilla))
                self._dirty.add(ancilla)
            statements += _gates_after(stage.root, name, 0, level, (*data, ancilla))
            if level < stage.depth:
                statements.append(Measure(ancilla, Bit(name, level)))
        return statements


def _gates_after(
    subtree: Subtree, register: str, level: int, rounds: int, qubits: tuple[int, ...]
) -> tuple[Statement, ...]:
    """The gates that follow the first ``rounds`` rounds, under the bits that lead to them."""
    if level == rounds:
        return (Apply(subtree.gates, qubits),) if subtree.gates else ()
    if isinstance(subtree, Leaf):
        return ()
    zero = _gates_after(subtree.zero, register, level + 1, rounds, qubits)
    one = _gates_after(subtree.one, register, level + 1, rounds, qubits)
    return (Branch(Bit(register, level), zero, one),) if zero or one else ()
