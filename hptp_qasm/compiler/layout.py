"""The pass that replaces each map with its tree: gates, measurements of ancillas, and branches.

The measured bits of each tree go into a register of its own, by which the decoder finds the weight.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.circuit.fingerprint import fingerprint
from hptp_qasm.circuit.gates.operation import Gates, Operation
from hptp_qasm.circuit.ir import (
    Apply,
    ApplyMap,
    Branch,
    Comment,
    Fence,
    Measure,
    Reset,
    Statement,
)
from hptp_qasm.circuit.schedule import Schedule
from hptp_qasm.compiler.qudits import qudit_operations
from hptp_qasm.compiler.synthesis.static import static_gates
from hptp_qasm.compiler.tree.nodes import Leaf, walk
from hptp_qasm.compiler.tree.stage import Stage
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.runtime.manifest import Bit, Manifest, MapWeights, Observable, Register

# Gates of trees in one program. Its text is then about half a gigabyte.
MOST_PROGRAM_GATES = 10_000_000

# Beyond this gamma a standard error of 0.01 takes more than 10^10 shots.
HOPELESS_GAMMA = 1e3

# Moves the state of qubit 0 to qubit 1, which is in 0: two CXs.
_MOVE_OUT: Gates = tuple(
    gate
    for target in (1, 0)
    for gate in (
        Operation("ry", (target,), (-math.pi / 2,)),
        Operation("cz", (1 - target, target)),
        Operation("ry", (target,), (math.pi / 2,)),
    )
)

_STATIC_GATES: WeakKeyDictionary[Stage, Gates] = WeakKeyDictionary()


@dataclass(frozen=True)
class _Job:
    """A stage on its qubits. ``to_clear`` are those beyond its input that may not be in 0."""

    stage: Stage
    data: tuple[int, ...]
    to_clear: tuple[int, ...]
    register: str
    qudits: bool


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
        ancilla_of: The ancilla that a dynamic tree on a given data qubit must use.
        dimensions: The number of levels of each data qubit; only qudits need them.
    """

    def __init__(
        self,
        *,
        dynamic: bool,
        new_ancilla: Callable[[], int],
        register_name: Callable[[int], str] = "tree{}".format,
        ancillas: Sequence[int] = (),
        ancillas_in_zero: bool = True,
        ancilla_of: Mapping[int, int] | None = None,
        dimensions: Sequence[int] = (),
    ) -> None:
        self._dynamic = dynamic
        self._new_ancilla = new_ancilla
        self._register_name = register_name
        self._ancillas = list(ancillas)
        self._ancilla_of = ancilla_of or {}
        self._dimensions = dimensions
        self._dirty = set() if ancillas_in_zero else set(ancillas)
        self._trees: list[Tree] = []
        self._stages = 0
        self._gates = 0
        self._maps: list[MapWeights] = []
        self._held_back: list[Statement] = []
        self._scale = 1.0
        self._placed: list[tuple[bytes, tuple[int, ...]]] = []
        self.registers: list[Register] = []

    def place(self, maps: Iterable[ApplyMap]) -> list[Statement]:
        """The statements that run these trees, in this order where they share qubits.

        Each tree stands between fences, even if it has no gates: a transpiler that cancelled the
        gates around it would take away the noise that it undoes. A fence holds the qubits of one
        tree and no others, so nothing waits for it.
        """
        maps = list(maps)
        jobs = [job for applied in maps for job in self._jobs(applied)]
        if self._dynamic:
            parts = [
                ([job for job, _ in group], self._rounds(group))
                for group in self._parallel_groups(jobs)
            ]
        else:
            parts = [([job], self._static(job)) for job in jobs]
        body: list[Statement] = []
        fenced: set[int] = set()
        for together, statements in parts:
            body += [Fence(job.data) for job in together if not fenced.issuperset(job.data)]
            body += statements
            body += [Fence(job.data) for job in together if job.stage.size or job.to_clear]
            fenced.update(qubit for job in together for qubit in job.data)
        untouched = {qubit for applied in maps for qubit in applied.qubits} - fenced
        return body + [Fence((qubit,)) for qubit in sorted(untouched)]

    def count_in_manifest(self, maps: Iterable[ApplyMap]) -> None:
        """Let the manifest know of maps that are not laid out here, but fitted to a device."""
        for each in maps:
            self._trees.append(each.tree)
            self._placed += [(step.stage.digest, each.qubits) for step in each.tree.steps]

    def final_measurements(self) -> list[Statement]:
        """The measurements that a static program holds back; they go after its last gate."""
        return list(self._held_back)

    def clean_ancilla(self) -> tuple[int, list[Statement]]:
        """An ancilla for one more measurement, and what brings it to 0."""
        ancilla = self._shared_ancillas()[0] if self._dynamic else self._unused_ancilla()
        return ancilla, self._clean(ancilla)

    def manifest(
        self,
        registers: Sequence[Register],
        observable: Observable | None = None,
        outcome: Sequence[Bit] = (),
        basis: str = "",
        context: str = "",
    ) -> Manifest:
        """The manifest, given every bit register, these trees' included, as declared.

        ``context`` is the `fingerprint` of the circuit around the trees. By the manifest's own,
        a decoder refuses to add estimates of different circuits that have the same weights.
        """
        warn_if_hopeless(self._trees)
        return Manifest(
            tuple(registers),
            tuple(self._maps),
            observable,
            tuple(outcome),
            basis,
            self._scale,
            all(tree.trace_preserving for tree in self._trees),
            total_bias_bound(self._trees),
            fingerprint(self._placed, context),
        )

    def _jobs(self, applied: ApplyMap) -> Iterator[_Job]:
        tree = applied.tree
        if tree.tuning:
            raise HptpError(
                "a tuned tree runs only as it was measured, on a device's own qubits and gates. "
                "Pass device= (--device), or use the compiled tree."
            )
        self._trees.append(tree)
        self._count_gates(sum(step.stage.size for step in tree.steps))
        inputs = tree._inputs(qudits=applied.qudits)
        for stage, positions in tree._stage_positions(qudits=applied.qudits):
            name = self._register_name(self._stages)
            self._stages += 1
            if isinstance(stage.root, Leaf):
                self._scale *= stage.root.weight
            else:
                weights = {path: leaf.weight for path, leaf in stage.leaves.items()}
                if stage.static and not self._dynamic:
                    weights = dict(stage.static.weights)
                self.registers.append(Register(name, max(map(len, weights))))
                self._maps.append(MapWeights(name, max(map(abs, weights.values())), weights))
            data = tuple(applied.qubits[k] for k in positions)
            self._placed.append((stage.digest, data))
            to_clear = () if applied.extra_qubits_in_zero else data[inputs:]
            yield _Job(stage, data, to_clear, name, applied.qudits)

    def _count_gates(self, more: int) -> None:
        self._gates += more
        if self._gates > MOST_PROGRAM_GATES:
            raise HptpError(
                f"the trees of this program have at least {self._gates:,} gates, and the limit is "
                f"{MOST_PROGRAM_GATES:,}. Use fewer maps, or products of smaller ones."
            )

    def _parallel_groups(self, jobs: list[_Job]) -> list[list[tuple[_Job, int | None]]]:
        """Groups of trees that share their rounds, with the ancilla of each tree."""
        groups: list[list[tuple[_Job, int | None]]] = []
        schedule = Schedule()
        for job in jobs:
            ancilla = None
            if job.stage.depth:
                named = [self._ancilla_of[q] for q in job.data if q in self._ancilla_of]
                ancilla = min(
                    named or self._shared_ancillas(), key=lambda a: schedule.earliest([a])
                )
            start = int(schedule.add(job.data if ancilla is None else (*job.data, ancilla)))
            if start == len(groups):
                groups.append([])
            groups[start].append((job, ancilla))
        return groups

    def _rounds(self, group: list[tuple[_Job, int | None]]) -> Iterator[Statement]:
        contents = [self._contents(job, ancilla) for job, ancilla in group]
        for job, _ in group:
            yield from map(Reset, job.to_clear)
        for level in range(max(job.stage.depth for job, _ in group) + 1):
            measurements = []
            for (job, ancilla), content in zip(group, contents, strict=True):
                if ancilla is not None and level < job.stage.depth:
                    yield Comment(f"{job.register}, round {level}")
                    yield from self._clean(ancilla)
                    measurements.append(Measure(ancilla, Bit(job.register, level)))
                yield from _under_conditions(content, job.register, level)
            yield from measurements

    def _contents(self, job: _Job, ancilla: int | None) -> dict[str, Statement]:
        """The gates of each node and leaf, by its path."""
        if job.qudits:
            sizes = [self._dimensions[k] for k in job.data]
            return {**qudit_operations(job.stage, job.data, sizes, ancilla)}
        qubits = job.data if ancilla is None else (*job.data, ancilla)
        return {
            path: Apply(found.gates, qubits) for path, found in walk(job.stage.root) if found.gates
        }

    def _static(self, job: _Job) -> Iterator[Statement]:
        if job.qudits:
            raise HptpError(
                "a static program holds no qudits. Leave out dynamic=False, or put MapGate(tree), "
                "without qudits=True, on qubits that hold each level in binary."
            )
        for qubit in job.to_clear:
            yield Apply(_MOVE_OUT, (qubit, self._unused_ancilla()))
        stage = job.stage
        if stage.static:
            _STATIC_GATES[stage] = stage.static.gates
        elif stage not in _STATIC_GATES:
            _STATIC_GATES[stage] = static_gates(stage) if stage.depth else stage.root.gates
        gates = _STATIC_GATES[stage]
        self._count_gates(len(gates) - stage.size)
        ancillas = [self._unused_ancilla() for _ in range((stage.static or stage).depth)]
        self._held_back += [Measure(a, Bit(job.register, k)) for k, a in enumerate(ancillas)]
        if gates:
            yield Apply(gates, (*job.data, *ancillas))

    def _shared_ancillas(self) -> list[int]:
        if not self._ancillas:
            self._ancillas.append(self._new_ancilla())
        return self._ancillas

    def _unused_ancilla(self) -> int:
        """A static program cannot reset, so it takes the ancillas that it is given to be in 0."""
        return self._ancillas.pop(0) if self._ancillas else self._new_ancilla()

    def _clean(self, ancilla: int) -> list[Statement]:
        was_used = ancilla in self._dirty
        self._dirty.add(ancilla)
        return [Reset(ancilla)] if was_used and self._dynamic else []


def _under_conditions(
    contents: Mapping[str, Statement], register: str, level: int
) -> tuple[Statement, ...]:
    """The statements at the ends of paths of this length, each under the bits of its path."""
    bodies = {path: (content,) for path, content in contents.items() if len(path) == level}
    for index in reversed(range(level)):
        bit = Bit(register, index)
        bodies = {
            above: (Branch(bit, bodies.get(above + "0", ()), bodies.get(above + "1", ())),)
            for above in {path[:-1] for path in bodies}
        }
    return bodies.get("", ())


def log10_gamma(trees: Iterable[Tree]) -> float:
    return sum(math.log10(step.stage.gamma) for tree in trees for step in tree.steps)


def warn_if_hopeless(trees: Iterable[Tree]) -> None:
    exponent = log10_gamma(trees)
    if exponent > math.log10(HOPELESS_GAMMA):
        warn(
            f"the total gamma is 10^{exponent:.1f}, so a standard error of 0.01 may take "
            f"10^{2 * exponent + 4:.0f} shots. Undo less noise, or fewer layers of it."
        )


def total_bias_bound(trees: Sequence[Tree]) -> float:
    """The product of (gamma + bias) less the product of gamma."""
    share = math.expm1(sum(math.log1p(t.bias_bound / t.gamma) for t in trees if t.bias_bound))
    return share * math.prod(tree.gamma for tree in trees) if share else 0.0
