"""What a plan will cost and what it leaves undone, as text."""

from __future__ import annotations

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.confidence import normal_quantile
from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.costing import Costing, Need, largest_log_gamma
from hptp_qasm.mitigation.known_answer import CHECK_SHARE, known_answer_batch
from hptp_qasm.mitigation.measurement import MeasurementPlan

_LABEL_WIDTH = 22
# Rows with which a report finds out whether known-answer rows exist.
_TRIAL_ROWS = 1000


class Report:
    """Its text is that of `Mitigation.report`.

    ``gamma_text`` stands in the place of the plain gamma, where a plan has two.
    """

    def __init__(
        self, costing: Costing, precision: float, confidence: float, gamma_text: str = ""
    ) -> None:
        self._costing, self._plan = costing, costing.plan
        self._goal, self._gamma_text = (precision, confidence), gamma_text
        self._need: Need | None = None
        quantile, self._refusal = normal_quantile(confidence), ""
        try:
            self._need = costing.need(precision, quantile, None)
        except HptpError as error:
            self._refusal = str(error)

    def to_dict(self) -> dict[str, Any]:
        """JSON data. What a precision out of reach would need is None."""
        budget, shots, rows = self._need or (None, None, None)
        return {
            "subject": _subject(self._plan),
            **self._counts,
            "gamma": gamma_of(self._plan),
            **dict(zip(("precision", "confidence"), self._goal, strict=True)),
            **{"shots": shots, "max_programs": rows, "bias_budget": budget},
            "has_known_answer_rows": self._has_check,
            "drift": float(self._plan.drifts.max()),
            "model_error": None
            if self._plan.is_any
            else float(self._costing.model_errors.totals.max()),
            "not_undone": list(_left_out(self._plan)),
        }

    def __str__(self) -> str:
        plan, need, (precision, confidence) = self._plan, self._need, self._goal
        nouns = zip(("qubit", "layer", "two-qubit gate"), self._counts.values(), strict=True)
        sizes = ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in nouns)
        cost = self._refusal
        if need is not None:
            cost = f"{need.shots:,} shots in {need.rows:,} rows" + " a setting" * (
                len(plan.settings) > 1
            )
            cost += f", with bias_budget={need.budget:.2g}" * (need.budget > 0)
        lines = {
            "gamma": self._gamma_text or f"{gamma_of(plan):.4g}",
            f"for +/-{precision:g} at {confidence * 100:g}%": cost,
        }
        if plan.settings:
            lines["known-answer rows"] = self._check_text
        if plan.noisy.learned is not None and plan.settings:
            lines["error of the model"] = _model_error(self._costing, need)
        else:
            lines["if the rates are off"] = f"the value moves by at most {plan.drifts.max():.2g}"
        lines["not undone"] = "\n".join(_left_out(plan)) or "nothing"
        indent = "\n" + " " * _LABEL_WIDTH
        body = (
            f"{label:{_LABEL_WIDTH}}" + text.replace("\n", indent) for label, text in lines.items()
        )
        return "\n".join([f"Plan for {_subject(plan)}: {sizes}", *body])

    @property
    def _counts(self) -> dict[str, int]:
        circuit = self._plan.noisy.circuit
        return {
            "qubits": len(circuit.physical_qubits),
            "layers": len(circuit.layers) - 1,
            "two_qubit_gates": sum(len(layer.couplings) for layer in circuit.layers),
        }

    @property
    def _has_check(self) -> bool:
        rows = [_TRIAL_ROWS // max(len(self._plan.settings), 1)] * len(self._plan.settings)
        return known_answer_batch(self._plan, rows, 1, 0, "") is not None

    @property
    def _check_text(self) -> str:
        if not self._has_check:
            return "none, as the observable passes an open parameter or a gate that is not Clifford"
        if self._need is None:
            return f"{CHECK_SHARE:.0%} more shots, which check the model"
        return f"about {round(CHECK_SHARE * self._need.shots):,} more shots, which check the model"


def gamma_of(plan: MeasurementPlan) -> float:
    """That of the costliest term, with no budget."""
    selections = [each.selector.select(np.zeros(len(each.norms))) for each in plan.settings]
    return math.exp(min(largest_log_gamma(selections), 700)) * plan.noisy.maps.gamma


def _subject(plan: MeasurementPlan) -> str:
    """The observable on the device's qubits, where a wrong layout or order of letters shows."""
    if plan.is_any:
        return "any Pauli string"
    qubits = plan.noisy.circuit.physical_qubits
    names = [f"({qubit})" if isinstance(qubit, str) else qubit for qubit in qubits]
    sums = []
    for uses, constant in zip(plan.observables.uses[:20], plan.observables.constants, strict=False):
        terms = []
        for number, place, factor in uses[:20]:
            setting = plan.observables.settings[number]
            size, places, table = setting.terms[place]
            on = {k: names[setting.qubits[k]] for k in places}
            if table is None:
                what = " ".join(f"{setting.basis[k]}{name}" for k, name in on.items())
            else:
                what = f"a matrix on {fields.comma_list(on.values())}"
            terms.append(what if size * factor == 1 and what else f"{size * factor:.3g} {what}")
        terms += [f"{constant:.3g}"] * bool(constant or not terms)
        sums.append(" + ".join(terms).replace("+ -", "- "))
    text = textwrap.shorten("; ".join(sums), 60, placeholder=" ...")
    return f"each of {plan.count:,} observables ({text})" if plan.count > 1 else text


def _model_error(costing: Costing, need: Need | None) -> str:
    """Both variances fall as one over their shots, so each further shot has a known worth."""
    learned, errors = costing.plan.noisy.learned, costing.model_errors.totals
    if costing.plan.is_any or learned is None:
        return "it depends on the observable: see plan.report(observable)"
    worst = int(errors.argmax())
    text = f"{errors[worst]:.2g}, from {learned.shots:,} shots of learning"
    try:
        variance = costing.one_shot_variances()[worst]
    except HptpError:
        return text
    if not errors[worst]:
        return f"{text}\nmore shots should go to the circuit"
    balance = math.sqrt(variance * learned.shots) / errors[worst]
    where = "the circuit" if need is not None and need.shots < balance else "learning"
    even = f"the two are even once the circuit has {balance:,.0f}"
    return f"{text}\nmore shots should go to {where}; {even}"


def _left_out(plan: MeasurementPlan) -> Iterator[str]:
    noisy = plan.noisy
    biases: dict[str, Array] = defaultdict(lambda: np.zeros(plan.count))
    qubits: dict[str, set[int]] = defaultdict(set)
    for setting in plan.settings:
        parts = (setting.sizes @ setting.cones.remainder_parts).tocsc()
        for k in np.flatnonzero(np.diff(parts.indptr)).tolist():
            what, on, size = setting.cones.remainders[k]
            own = slice(*parts.indptr[k : k + 2])
            biases[what][parts.indices[own]] += parts.data[own] * (
                math.inf if size is None else size
            )
            qubits[what].update(on)
    for what, each in biases.items():
        where = fields.comma_list(noisy.circuit.physical_qubits[k] for k in sorted(qubits[what]))
        bias = each.max() * noisy.maps.gamma
        bound = "of unknown size" if math.isinf(bias) else f"a bias of about {bias:.1g} at most"
        yield f"{what}, on {where}: {bound}"
    yield from noisy.maps.left_out
    yield from dict.fromkeys(each.unknown for each in noisy.layers if each.unknown)
