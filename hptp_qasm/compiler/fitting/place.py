"""One tree fitted to a device, for a circuit that is put together elsewhere."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.circuit.ir import Barrier, Measure, Statement
from hptp_qasm.compiler.fitting.ancillas import AncillaChooser
from hptp_qasm.compiler.fitting.jobs import fused, jobs_of
from hptp_qasm.compiler.fitting.operations import Moment
from hptp_qasm.compiler.fitting.program import is_dynamic
from hptp_qasm.compiler.fitting.statements import dynamic_statements, natives
from hptp_qasm.compiler.fitting.terms import (
    FittedWave,
    sizes_and_errors,
    total_bias,
    warn_of_exposed,
)
from hptp_qasm.compiler.fitting.timeline import Timeline
from hptp_qasm.compiler.fitting.waves import Scheduler
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.noise.device import Device
from hptp_qasm.runtime.manifest import MapWeights, Register


@dataclass(frozen=True)
class PlacedTree:
    """Qubit k of the statements is ``sites[k]``: the tree's, those that wait, then ``ancillas``.

    Attributes:
        body: In a static tree, a barrier on all of ``sites`` ends each moment.
        held_back: A static tree's measurements, which go with the circuit's last.
        bias: Bounds the diamond norm of what is left of the noise.
    """

    body: tuple[Statement, ...]
    held_back: tuple[Measure, ...]
    physical_qubits: tuple[PhysicalQubit, ...]
    ancillas: tuple[PhysicalQubit, ...]
    weights: tuple[MapWeights, ...]
    bias: float

    @property
    def registers(self) -> tuple[Register, ...]:
        return tuple(Register(each.register, each.depth) for each in self.weights)

    @property
    def gamma(self) -> float:
        return math.prod(each.gamma for each in self.weights)


def placed_on_device(
    tree: Tree,
    qubits: Sequence[PhysicalQubit],
    device: Device,
    *,
    busy: Collection[PhysicalQubit],
    register_names: Iterable[str],
    dynamic: bool | None = None,
    waiting: Sequence[PhysicalQubit] = (),
    used: Collection[PhysicalQubit] = (),
    extra_qubits_in_zero: bool = True,
    before: Sequence[Moment] = (),
    after: Sequence[Moment] = (),
) -> PlacedTree:
    """The tree in native gates, true under the device's noise. Its weights need no other scale.

    Args:
        busy: The circuit's qubits, which are no ancillas.
        register_names: One is taken for each factor, and for each qubit that waits.
        waiting: Other qubits that hold a state. Each gets a tree that keeps it as it is.
        used: The ancillas of earlier trees. A dynamic tree may reset one and use it again.
        before: The circuit's moments before a static tree, in which a Cirq model adds noise to its
            ancillas; likewise ``after``, up to the final measurement.
    """
    dynamic = is_dynamic(device, dynamic)
    chooser = AncillaChooser(device, {*busy, *qubits, *waiting})
    chooser.used.update(dict.fromkeys(used))
    jobs = fused(jobs_of(tree, qubits, extra_qubits_in_zero))
    holding = [*qubits[: tree._inputs(qudits=False)], *waiting]
    waves = Scheduler(device, chooser, dynamic).waves(jobs, holding, [*qubits, *waiting], False)
    names = iter(register_names)
    terms = [FittedWave(wave, device, False).term(0, names) for wave in waves]
    warn_of_exposed(list(dict.fromkeys(qubit for term in terms for qubit in term.exposed)))
    runs = [run for term in terms for run in term.runs]
    ancillas = tuple(dict.fromkeys(qubit for run in runs for qubit in run.wiring.ancillas))
    everything = tuple(dict.fromkeys([*qubits, *waiting, *ancillas]))
    numbers = {qubit: k for k, qubit in enumerate(everything)}

    body: list[Statement] = []
    held_back = [] if dynamic else [m for run in runs for m in run.held_back(numbers)]
    left = sum(term.waiting_error(device) for term in terms)
    if dynamic:
        body += (s for term in terms for s in dynamic_statements(*term, device, numbers))
    else:
        timeline = Timeline(device, list(before))
        spans = [timeline.add_trees(term.runs, term.exposed) for term in terms]
        timeline.moments += [*after, [Operation("measure", (qubit,)) for qubit in ancillas]]
        timeline.settle(list(dict.fromkeys([*everything, *busy])))
        left += timeline.left
        for moment in (moment for span in spans for moment in timeline.moments[span]):
            body += [*natives(moment, numbers), Barrier(tuple(numbers.values()))]
    bias = total_bias([*sizes_and_errors(runs), (1.0, left)]) + tree.bias_bound
    weights = tuple(run.weights() for run in runs)
    return PlacedTree(tuple(body), tuple(held_back), everything, ancillas, weights, bias)
