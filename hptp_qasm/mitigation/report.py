"""What a plan will cost and what it leaves undone, as text."""

from __future__ import annotations

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterator

from hptp_qasm._support import fields
from hptp_qasm._support.confidence import normal_quantile
from hptp_qasm._support.errors import HptpError
from hptp_qasm.mitigation.work import MeasurementPlan, NoisyCircuit


def report_of(
    noisy: NoisyCircuit,
    measurement: MeasurementPlan,
    about: str,
    precision: float,
    confidence: float,
) -> str:
    circuit = noisy.circuit
    gates = sum(len(layer.couplings) for layer in circuit.layers)
    counts = {
        "qubit": len(circuit.physical_qubits),
        "layer": len(circuit.layers) - 1,
        "two-qubit gate": gates,
    }
    sizes = ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
    log_gamma = max((each.cone.within(0).log_gamma for each in measurement.readings), default=0)
    left = list(_left_out(noisy, measurement)) or ["nothing"]
    lines = [
        ("gamma", f"{math.exp(min(log_gamma, 700)) * noisy.maps.gamma:.4g}"),
        (
            f"for +/-{precision:g} at {confidence * 100:g}%",
            _need(measurement, precision, confidence),
        ),
        ("if the rates are off", f"the value moves by at most {measurement.drift:.2g}"),
        *zip(["not undone", *[""] * len(left)], left, strict=False),
    ]
    return "\n".join([f"Plan for {about}: {sizes}", *(f"{name:22}{text}" for name, text in lines)])


def spelled(measurement: MeasurementPlan, noisy: NoisyCircuit) -> str:
    """The observable on the device's qubits, where a wrong layout or order of letters shows."""
    names = [
        f"({qubit})" if isinstance(qubit, str) else qubit for qubit in noisy.circuit.physical_qubits
    ]
    terms = []
    for setting in (reading.setting for reading in measurement.readings):
        for size, places, table in setting.terms:
            on = {k: names[setting.qubits[k]] for k in places}
            if table is None:
                what = " ".join(f"{setting.basis[k]}{name}" for k, name in on.items())
            else:
                what = f"a matrix on {fields.comma_list(on.values())}"
            terms.append(what if size == 1 and what else f"{size:.3g} {what}")
    terms += [f"{measurement.constant:.3g}"] * bool(measurement.constant or not terms)
    return textwrap.shorten(" + ".join(terms).replace("+ -", "- "), 60, placeholder=" ...")


def _need(measurement: MeasurementPlan, precision: float, confidence: float) -> str:
    quantile = normal_quantile(confidence)
    try:
        budget, shots, rows = measurement.costing.need(precision, quantile, None)
    except HptpError as error:
        return str(error)
    each = " a setting" * (len(measurement.readings) > 1)
    return f"{shots:,} shots in {rows:,} rows{each}" + f", with bias_budget={budget:.2g}" * (
        budget > 0
    )


def _left_out(noisy: NoisyCircuit, measurement: MeasurementPlan) -> Iterator[str]:
    biases: dict[str, float] = defaultdict(float)
    qubits: dict[str, set[int]] = defaultdict(set)
    for reading in measurement.readings:
        for (what, on, size), part in reading.cone.remainders:
            biases[what] += math.nan if size is None else size * part * noisy.maps.gamma
            qubits[what].update(on)
    for what, bias in biases.items():
        where = fields.comma_list(
            noisy.circuit.physical_qubits[qubit] for qubit in sorted(qubits[what])
        )
        bound = "of unknown size" if math.isnan(bias) else f"a bias of about {bias:.1g} at most"
        yield f"{what}, on {where}: {bound}"
    yield from noisy.maps.left_out
    yield from dict.fromkeys(each.unknown for each in noisy.layers if each.unknown)
