"""The batch of rows that undoes a circuit's noise for some observables."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.circuit.fingerprint import fingerprint
from hptp_qasm.compiler.layout import HOPELESS_GAMMA
from hptp_qasm.mitigation.costing import Costing, Need, largest_log_gamma
from hptp_qasm.mitigation.drawing import RowDrawing
from hptp_qasm.mitigation.known_answer import known_answer_batch
from hptp_qasm.mitigation.noisy_circuit import NoisyCircuit
from hptp_qasm.mitigation.selection import Selection
from hptp_qasm.mitigation.template import digest_of
from hptp_qasm.runtime.members import Rows
from hptp_qasm.sampling.batch import Batch
from hptp_qasm.sampling.program import Program
from hptp_qasm.sampling.row_batch import SweepPart, swept_batch
from hptp_qasm.sampling.sweep import Sweep

# Rows times angles in one batch. All of them at once would take 80 GB.
MOST_ANGLES = 10**10
# Corrections in all rows together; each takes a few hundred bytes.
MOST_CORRECTIONS = 2 * 10**7
# Rows times terms. The decoder holds a few numbers for each.
MOST_ROW_TERMS = 10**8


def draw_batch(costing: Costing, need: Need, seed: int | None) -> Batch:
    plan, noisy = costing.plan, costing.plan.noisy
    selections = costing.selections(need.budget)
    gamma = math.exp(largest_log_gamma(selections)) * noisy.maps.gamma
    row_shots, strata = (
        costing.share_out(selections, need.shots, need.rows) if selections else (0, [])
    )
    rows = [sum(stratum.rows for stratum in own) for own in strata]
    _check_size(noisy, rows, selections)
    if gamma > HOPELESS_GAMMA:
        warn(
            f"gamma is {gamma:.3g}, so a standard error of 0.01 may take "
            f"{(100 * gamma) ** 2:.1g} shots. Use a shorter circuit, a more local observable "
            "or a bias_budget."
        )
    root = np.random.SeedSequence(seed)
    identity = digest_of(noisy.circuit, noisy.maps.fingerprint, root.entropy)
    parts, cones, first = [], [], 0
    for number, (setting, selection) in enumerate(zip(plan.settings, selections, strict=True)):
        own = fingerprint(identity, _describe(selection))
        manifest = noisy.templates.manifest(setting.setting, setting.misreads, own)
        drawing = RowDrawing(
            setting.layers, selection, noisy.locator, noisy.noise.form, root.spawn(1)[0]
        )
        uncorrected = [first + k for k, each in enumerate(strata[number]) if each.is_uncorrected]
        occurring = []
        for layers, table, coefficients, numbers, drawn in drawing.draw(strata[number]):
            circuit, names = noisy.templates.circuit(layers, setting.setting, manifest)
            sweep = Sweep(Program(circuit), names, len(coefficients), row_shots, table)
            flips = table.flips(sweep.rows)[:, list(setting.setting.qubits)]
            entries = Rows(
                coefficients, first + numbers, tuple(uncorrected), flips=flips, drawn=drawn
            )
            parts.append(SweepPart(sweep, number, entries))
            occurring.append(drawn[:, 1])
        cones.append(selection.term_cones(np.concatenate(occurring)))
        first += len(strata[number])
    errors = costing.model_errors
    figures = plan.observables.family_fields(
        value_bias=costing.biases(selections).tolist(),
        drift=plan.drifts.tolist(),
        model_error=errors.rest.tolist(),
        model_shifts=list(map(tuple, errors.shifts.tolist())),
    )
    return swept_batch(
        parts,
        identity,
        gamma,
        partial(known_answer_batch, plan, rows, sum(rows) * row_shots, root.entropy, identity),
        trace_preserving=noisy.maps.trace_preserving,
        cones=cones,
        unknown_bias=bool(plan.has_unknown_bias),
        model=noisy.model_name,
        **figures,
    )


def _describe(selection: Selection) -> object:
    """What the numbers that rows draw stand for."""
    strings = hashlib.sha256()
    for layer, place, generators in selection.groups:
        for array in ([layer, place], generators.qubits, generators.letters):
            strings.update(np.asarray(array, "<i4").tobytes())
    gates = [[row.locals for row in gate.decomposition.terms] for gate in selection.cones.gates]
    return strings.hexdigest(), gates


def _check_size(noisy: NoisyCircuit, rows: Sequence[int], selections: Sequence[Selection]) -> None:
    angles = 3 * sum(len(each.layer.awake) for each in noisy.layers)
    pairs = list(zip(rows, selections, strict=True))
    sizes = {
        "angles": (sum(rows) * angles, MOST_ANGLES),
        "rows and corrections": (sum(n * (1 + s.total_rate) for n, s in pairs), MOST_CORRECTIONS),
        "rows times terms": (sum(n * len(s.biases) for n, s in pairs), MOST_ROW_TERMS),
    }
    for what, (size, limit) in sizes.items():
        if size > limit:
            raise HptpError(
                f"{sum(rows):,} rows are too many: they make {size:,.0f} {what}, and the limit is "
                f"{limit:,}. Lower max_programs."
            )
