"""A learned model's errors by qubit and by coupler, and the text that shows the worst of them.

Each is a sum of rates that does not depend on how noise is shared between preparation, layers and
readout, which no experiment can tell. For small rates it is the probability of an error.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple, TypeAlias

import numpy as np

from hptp_qasm._support.fields import comma_list
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.learned_model import LearnedModel

_MOST_SHOWN = 3


class SummedRate(NamedTuple):
    value: float
    standard_error: float


ErrorsByPlace: TypeAlias = dict[tuple[PhysicalQubit, ...], SummedRate]


class LocalErrors(NamedTuple):
    """All but the first are for one layer: the one in which that qubit or coupler is worst.

    Attributes:
        spam: Each qubit's preparation and readout together.
        idle: Each qubit's noise while it has no two-qubit gate.
        gates: All the noise on the two qubits of each gate.
        crosstalk: The noise that joins two neighbours that share no gate.
    """

    spam: ErrorsByPlace
    idle: ErrorsByPlace
    gates: ErrorsByPlace
    crosstalk: ErrorsByPlace


def local_errors(model: LearnedModel) -> LocalErrors:
    layout, width = model.layout, len(model.layout.qubits)
    found: list[dict[tuple[PhysicalQubit, ...], list[SummedRate]]]
    found = [defaultdict(list) for _ in LocalErrors._fields]
    spam, idle, gates, crosstalk = found

    def total(*parts: Array) -> SummedRate:
        indices = np.concatenate(parts)
        variance = model.variance(indices, np.ones(len(indices)))
        return SummedRate(float(model.rates[indices].sum()), variance**0.5)

    for k, qubit in enumerate(layout.qubits):
        spam[qubit,].append(total(np.array([k, width + k])))
    for number, key in enumerate(layout.layers):
        singles, pairs = np.split(layout.indices_of(number), [3 * width])
        singles = singles.reshape(-1, 3)
        joined = {frozenset(on) for _, on in key if len(on) == 2}
        busy = {qubit for pair in joined for qubit in pair}
        for qubit, own in zip(layout.qubits, singles, strict=True):
            if qubit not in busy:
                idle[qubit,].append(total(own))
        for (a, b), own in zip(layout.couplers, pairs.reshape(-1, 9), strict=True):
            pair = layout.qubits[a], layout.qubits[b]
            if frozenset(pair) in joined:
                gates[pair].append(total(own, singles[a], singles[b]))
            else:
                crosstalk[pair].append(total(own))
    return LocalErrors(*({place: max(sums) for place, sums in each.items()} for each in found))


def headline(model: LearnedModel) -> str:
    layout = model.layout
    counts = {"layer": layout.layers, "qubit": layout.qubits, "coupler": layout.couplers}
    layers, qubits, couplers = (f"{len(x):,} {n}{'s' * (len(x) != 1)}" for n, x in counts.items())
    return f"Noise of {layers} on {qubits} and {couplers}, learned from {model.shots:,} shots"


def summarize(model: LearnedModel) -> str:
    names = "preparation and readout", "idle qubits", "gates", "crosstalk"
    lines = [f"{'':25}{'median':9}worst"]
    for name, errors in zip(names, local_errors(model), strict=True):
        worst = sorted(errors.items(), key=lambda item: item[1], reverse=True)[:_MOST_SHOWN]
        median = f"{np.median([each.value for each in errors.values()]):.4f}" if errors else ""
        for place, (value, error) in worst:
            where = " and ".join(map(str, place))
            lines.append(f"{name:25}{median:9}{value:.4f} +/- {error:.4f} on {where}")
            name = median = ""
    return "\n".join([headline(model), *lines, f"{'fit':25}{_describe_fit(model)}"])


def _describe_fit(model: LearnedModel) -> str:
    ratio, is_significant, misfits = model.goodness
    squares = f"the squared residuals are {ratio:.2f} times those of chance"
    if misfits:
        return f"bad on {comma_list(model.layout.qubits[k] for k in misfits)}; in all, {squares}"
    return f"fair: {squares}, which widens the error bars" if is_significant else f"good: {squares}"
