"""Known-answer rows: the same template, with one-qubit gates that carry one Pauli string through.

Along a random Pauli path each one-qubit gate is replaced by a Clifford gate that takes the path's
letter to the next. The noise model then predicts the raw value exactly, with no corrections and so
no gamma. Paths on different qubits share a row.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from hptp_qasm.circuit.observables import Setting
from hptp_qasm.maps.linalg import PAULIS, Array
from hptp_qasm.mitigation.drawing import twirled_table
from hptp_qasm.mitigation.frames import frames_of
from hptp_qasm.mitigation.measurement import MeasuredSetting, MeasurementPlan
from hptp_qasm.mitigation.paths import Paths, Rotated, anticommuting, draw_paths, main_parity
from hptp_qasm.mitigation.rows import Changes
from hptp_qasm.mitigation.twirl import Place
from hptp_qasm.runtime.manifest import MapWeights
from hptp_qasm.runtime.members import Rows
from hptp_qasm.sampling.batch import Batch
from hptp_qasm.sampling.observables import Observables, TermUse
from hptp_qasm.sampling.program import Program
from hptp_qasm.sampling.row_batch import SweepPart, swept_batch
from hptp_qasm.sampling.sweep import Sweep

# Known-answer rows get this share of a batch's rows and shots.
CHECK_SHARE = 0.1
# The fewest rows that show their own spread: in all, and for one term.
_FEWEST_ROWS, _TERM_ROWS = 20, 4
# A row is given a path for about this many qubits.
_QUBITS_A_PATH = 10
# A term or an observable is unchecked if more than this part of it meets what no path can pass.
_MOST_BLOCKED = 0.2
# Below this a predicted value cannot be told from 0.
_LEAST_SIGNAL = 1e-9
# A letter after an odd number of quarter turns about Z, and after sx.
_QUARTER_TURN, _PULSE = np.array([0, 2, 1, 3]), np.array([0, 1, 3, 2])


class _Checked(NamedTuple):
    """One setting's rows. ``terms`` has the place in the real setting of each of their terms."""

    part: SweepPart
    terms: list[int]
    blocked: Array
    biases: Array
    shifts: Array


def known_answer_batch(
    plan: MeasurementPlan, rows: Sequence[int], shots: int, entropy: object, identity: str
) -> Batch | None:
    """The check of a batch that has these rows in each setting and these shots in all."""
    fewest = max(math.ceil(min(_FEWEST_ROWS, sum(rows)) / max(len(rows), 1)), _TERM_ROWS)
    counts = [max(round(CHECK_SHARE * count), fewest) for count in rows]
    each = max(round(CHECK_SHARE * shots / max(sum(counts), 1)), 1)
    seeds = np.random.SeedSequence(entropy, spawn_key=[len(rows)]).spawn(len(rows))  # type: ignore[arg-type]
    found = [
        _draw_rows(plan, setting, count, each, seed)
        for setting, count, seed in zip(plan.settings, counts, seeds, strict=True)
    ]
    is_blocked = plan.totals([1.0 * blocked for _, blocked in found]) > _MOST_BLOCKED * plan.sizes
    kept: list[tuple[_Checked, Array]] = []
    for setting, (checked, _) in zip(plan.settings, found, strict=True):
        if checked is not None:
            weights = setting.sizes[:, checked.terms].toarray() * ~is_blocked[:, None]
            kept += [(checked, weights)] * bool(weights.any())
    if not kept:
        return None

    totals = np.maximum(sum(weights.sum(axis=1) for _, weights in kept), 1e-300)[:, None]
    uses: list[list[TermUse]] = [[] for _ in range(plan.count)]
    for number, (_, weights) in enumerate(kept):
        for observable, term in np.argwhere(weights).tolist():
            uses[observable].append(
                (number, term, float(weights[observable, term] / totals[observable, 0]))
            )
    biases, shifts = (
        sum((weights / totals) @ getattr(checked, name) for checked, weights in kept)
        for name in ("biases", "shifts")
    )
    parts = [checked.part._replace(setting=number) for number, (checked, _) in enumerate(kept)]
    if not plan.observables.names:
        parts = [_with_factors(part, uses[0]) for part in parts]
    observables = Observables((), uses, [0.0] * plan.count, plan.observables.names)
    figures = observables.family_fields(
        value_bias=np.asarray(biases).tolist(),
        model_shifts=list(map(tuple, np.asarray(shifts).tolist())),
    )
    return swept_batch(parts, f"{identity} check", model=plan.noisy.model_name, **figures)


def _with_factors(part: SweepPart, uses: Sequence[TermUse]) -> SweepPart:
    """An observable that stands alone has its factors in the manifest's own terms."""
    circuit = part.sweep.program._ir
    manifest, factors = circuit.manifest, {k: c for s, k, c in uses if s == part.setting}
    assert manifest.observable is not None
    terms = enumerate(manifest.observable.terms)
    weighted = tuple(replace(term, coefficient=factors.get(k, 0.0)) for k, term in terms)
    manifest = replace(manifest, observable=replace(manifest.observable, terms=weighted))
    program = Program(replace(circuit, manifest=manifest))
    return part._replace(sweep=replace(part.sweep, program=program))


def _draw_rows(
    plan: MeasurementPlan,
    setting: MeasuredSetting,
    rows: int,
    shots: int,
    seed: np.random.SeedSequence,
) -> tuple[_Checked | None, Array]:
    """The rows, if any term has some, and for each term whether no path can pass it."""
    noisy, width = plan.noisy, len(setting.layers[0].layer.rotations)
    parities = [main_parity(setting, term) for term in range(len(setting.norms))]
    claims = setting.sizes.sum(axis=0)
    largest = [k for k in np.argsort(-claims, kind="stable").tolist() if parities[k]]
    count = rows * min(len(largest), max(width // _QUBITS_A_PATH, 1))
    terms = np.resize(np.array(largest[: count // _TERM_ROWS], int), count)
    paths = draw_paths(setting, [parities[k] for k in terms], np.random.default_rng(seed))
    tried = np.bincount(terms, minlength=len(parities))
    blocked = np.bincount(terms, paths.blocked, len(parities)) > _MOST_BLOCKED * tried
    # A term with no path of its own is taken to fare as the others do.
    blocked |= (tried == 0) & (paths.blocked.sum() > _MOST_BLOCKED * count)
    row_of = _pack(paths, ~paths.blocked & ~blocked[terms], rows)
    if not (row_of >= 0).any():
        return None, blocked

    changes = Changes(width)
    for layer, (which, qubits, before, after) in enumerate(paths.rotated):
        used = row_of[which] >= 0
        gates = _cliffords()[before[used], after[used]]
        changes.replaced.append((row_of[which[used]], layer * width + qubits[used], gates))
    layers = [each.layer for each in setting.layers]
    frames = [frames_of(each, {}) for each in setting.layers]
    table = twirled_table(noisy.noise.form, layers, frames, changes, seed)
    logs = sum((flips @ generators.rates for generators, flips in paths.flipped), np.zeros(count))
    if noisy.noise.form.has_fixed_pulses:
        logs += _pulse_rates(setting, paths.rotated, row_of, table.replaced_angles(rows))
    contrasts = np.array([1 - up - down for up, down in setting.misreads])
    of_terms = np.array([contrasts[list(places)].prod() for places in parities])
    predicted = paths.signs * np.exp(-2 * logs) * of_terms[terms]

    used = (row_of >= 0) & (np.abs(predicted) > _LEAST_SIGNAL)
    used &= np.bincount(terms[used], minlength=len(parities))[terms] > 1
    checked, places, sizes = np.unique(terms[used], return_inverse=True, return_counts=True)
    if not len(checked):
        return None, blocked
    means = np.zeros((len(checked), count))
    means[places, np.flatnonzero(used)] = 1 / sizes[places]
    learned = noisy.learned
    shifts = np.zeros((count, 0)) if learned is None else paths.shifts(learned.factor)
    biases = setting.selector.least_biases[checked] * (
        means @ (1 / np.maximum(abs(predicted), _LEAST_SIGNAL))
    )

    real = setting.setting
    own = Setting(real.qubits, (), tuple((1.0, parities[k], None) for k in checked), real.basis)
    manifest = noisy.templates.manifest(own, [(0.0, 0.0)] * len(real.qubits), "")
    # No path meets a map, so its leaves all count alike.
    maps = tuple(MapWeights(m.register, 1.0, dict.fromkeys(m.leaves, 1.0)) for m in manifest.maps)
    manifest = replace(manifest, maps=maps, scale=1.0, trace_preserving=True, model_error=0.0)
    circuit, names = noisy.templates.circuit(layers, own, manifest)
    entries = Rows(
        np.full(rows, 1 / rows),
        np.zeros(rows, int),
        (0,),
        flips=table.flips(rows)[:, list(real.qubits)],
        predicted=np.column_stack([row_of[used], places, predicted[used]])[
            np.argsort(row_of[used], kind="stable")
        ],
    )
    part = SweepPart(Sweep(Program(circuit), names, rows, shots, table), 0, entries)
    return _Checked(part, checked.tolist(), blocked, biases, means @ shifts), blocked


def _pack(paths: Paths, wanted: Array, rows: int) -> Array:
    """The row of each path, or -1. Paths in one row have no qubit in common."""
    masks = [0] * len(wanted)
    pairs = np.concatenate([np.column_stack(each[:2]) for each in paths.rotated])
    for path, qubit in np.unique(pairs, axis=0).tolist():
        masks[path] |= 1 << qubit
    taken, row_of = [0] * rows, np.full(len(wanted), -1)
    for number, path in enumerate(np.flatnonzero(wanted).tolist()):
        free = (k % rows for k in range(number, number + rows) if not taken[k % rows] & masks[path])
        if (row := next(free, None)) is not None:
            taken[row] |= masks[path]
            row_of[path] = row
    return row_of


def _pulse_rates(
    setting: MeasuredSetting, rotated: Sequence[Rotated], row_of: Array, angles: Sequence[Array]
) -> Array:
    """For each path, the rate of the noise inside its one-qubit gates that flips it."""
    total = np.zeros(len(row_of))
    for layer, (which, qubits, letters, _), own in zip(
        setting.layers, rotated, angles, strict=True
    ):
        used = row_of[which] >= 0
        which, qubits, letters = which[used], qubits[used], letters[used]
        for place in (Place.FIRST_PULSE, Place.SECOND_PULSE):
            is_odd = np.rint(own[:, place] / (np.pi / 2)) % 2 == 1
            letters = _PULSE[np.where(is_odd, _QUARTER_TURN[letters], letters)]
            if (generators := layer.generators.get(place)) is not None:
                strings = np.zeros((len(row_of), len(layer.layer.rotations)), np.uint8)
                strings[which, qubits] = letters
                total += anticommuting(strings, generators) @ generators.rates
    return total


@cache
def _cliffords() -> Array:
    """Entry [a, b] takes the Pauli a to the Pauli b, with a plus sign."""
    found = np.tile(np.eye(2, dtype=complex), (4, 4, 1, 1))
    for a, b in product(range(1, 4), repeat=2):
        if a != b:
            found[a, b] = (PAULIS[a] + PAULIS[b]) / math.sqrt(2)
    return found
