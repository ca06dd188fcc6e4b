"""A circuit with its noise analysed, and the batch that undoes it for an observable."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.circuit.gates.table import NATIVE
from hptp_qasm.circuit.observables import Setting
from hptp_qasm.compiler.layout import HOPELESS_GAMMA
from hptp_qasm.mitigation.costing import Claim, Costing
from hptp_qasm.mitigation.drawing import RowDrawing
from hptp_qasm.mitigation.light_cone import LightCone, Selection, light_cone_of
from hptp_qasm.mitigation.locating import Locator
from hptp_qasm.mitigation.maps import place_maps
from hptp_qasm.mitigation.observables import measurable_on
from hptp_qasm.mitigation.reading import layered
from hptp_qasm.mitigation.readout import amplification, final_misreads, readout_drift
from hptp_qasm.mitigation.template import Templates, digest_of
from hptp_qasm.mitigation.twirl import TwirledLayer
from hptp_qasm.noise.channel import is_identity
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.source import Misreads
from hptp_qasm.sampling.batch import Batch
from hptp_qasm.sampling.program import Program
from hptp_qasm.sampling.row_batch import Sweep, swept_batch

# Rows times angles in one batch. All of them at once would take 80 GB.
MOST_ANGLES = 10**10

# Corrections in all rows together; each takes a few hundred bytes.
_MOST_CORRECTIONS = 2 * 10**7


@dataclass(frozen=True, eq=False)
class SettingView:
    """One setting, with the layers that end in its rotation."""

    setting: Setting
    layers: Sequence[TwirledLayer]
    misreads: Sequence[Misreads]
    cone: LightCone

    def of_terms(self, measure: Callable[[Sequence[Misreads]], float]) -> list[tuple[float, float]]:
        """The size of each term, and a measure of the errors of its bits."""
        return [
            (abs(c) * max(map(abs, table or [1])), measure([self.misreads[k] for k in places]))
            for c, places, table in self.setting.terms
        ]


@dataclass(frozen=True, eq=False)
class MeasurementPlan:
    """An observable, and what measuring it will cost."""

    readings: Sequence[SettingView]
    constant: float
    costing: Costing
    drift: float


class NoisyCircuit:
    def __init__(self, circuit: Any, noise: Device) -> None:
        self.noise = noise
        self.circuit = layered(circuit, noise)
        self._locator = Locator(self.circuit.physical_qubits, noise)
        timed = self._locator.timed(self.circuit.layers)
        self.maps = place_maps(self.circuit, timed, noise.for_fitting, self._locator.moments)
        self._locator.ancillas.update(self.maps.ancillas)
        self.layers = self._locator.twirled(timed)

    @property
    def has_noise(self) -> bool:
        """Whether there is any noise to undo."""
        return (
            any(len(g.rates) for each in self.layers for g in each.generators.values())
            or any(each.noisy_gates or each.remainders for each in self.layers)
            or not all(map(is_identity, self.layers[-1].last_channels.values()))
            or any(any(self.noise.misreads(qubit)) for qubit in self.circuit.physical_qubits)
        )

    @cached_property
    def widest_cone(self) -> LightCone:
        return light_cone_of(self.layers, None, self._locator)

    def measurement_plan(self, observable: Any) -> MeasurementPlan:
        """With no observable, the worst that one Pauli string can be."""
        if observable is None:
            everyone = tuple(range(len(self.circuit.physical_qubits)))
            settings, constant = [Setting(everyone, (), ((1.0, everyone, None),))], 0.0
        else:
            found = measurable_on(observable, self.circuit)
            settings, constant = found.sampled(self.maps.trace_preserving)
        readings = [self._reading(setting, is_any=observable is None) for setting in settings]
        gamma, claims, drift = self.maps.gamma, [], 0.0
        for each in readings:
            spread = math.hypot(*(size * wider for size, wider in each.of_terms(amplification)))
            claims.append(Claim(each.cone, gamma * spread, gamma * each.setting.spread))
            drift += each.cone.drift + sum(s * moved for s, moved in each.of_terms(readout_drift))
        return MeasurementPlan(readings, constant, Costing(claims, gamma), gamma * drift)

    def batch(
        self,
        measurement: MeasurementPlan,
        shots: int,
        most_rows: int,
        seed: int | None,
        budget: float,
    ) -> Batch:
        selections = measurement.costing.selections(budget)
        gamma = math.exp(max((each.log_gamma for each in selections), default=0)) * self.maps.gamma
        parts, calm, first = [], set(), 0
        if selections:
            row_shots, strata = measurement.costing.shared_out(selections, shots, most_rows)
            self._check_size([sum(s.rows for s in own) for own in strata], selections)
        if gamma > HOPELESS_GAMMA:
            warn(
                f"gamma is {gamma:.3g}, so a standard error of 0.01 may take "
                f"{(100 * gamma) ** 2:.1g} shots. Use a shorter circuit, a more local observable "
                "or a bias_budget."
            )
        root = np.random.SeedSequence(seed)
        templates = Templates(self.circuit, self.noise.form, self.maps)
        identity = digest_of(self.circuit, self.maps.fingerprint, root.entropy, most_rows, budget)
        for number, (reading, selection) in enumerate(
            zip(measurement.readings, selections, strict=True)
        ):
            manifest = templates.manifest(reading.setting, reading.misreads, identity)
            drawing = RowDrawing(
                reading.layers, selection, self._locator, self.noise.form, root.spawn(1)[0]
            )
            for layers, table, coefficients, numbers in drawing.drawn(strata[number]):
                circuit, names = templates.circuit(layers, reading.setting, manifest)
                sweep = Sweep(Program(circuit), names, len(coefficients), row_shots, table)
                parts.append((sweep, number, coefficients, first + numbers))
            calm |= {
                first + k for k, stratum in enumerate(strata[number]) if stratum.is_uncorrected
            }
            first += len(strata[number])
        size = sum(reading.cone.size for reading in measurement.readings)
        return swept_batch(
            parts,
            uncorrected_strata=calm,
            constant=measurement.constant,
            trace_preserving=self.maps.trace_preserving,
            gamma=gamma,
            bias_bound=measurement.costing.bias(selections) + size * self.maps.bias_bound,
            drift=measurement.drift,
            fingerprint=identity,
        )

    def _reading(self, setting: Setting, *, is_any: bool) -> SettingView:
        *earlier, last = self.layers
        rotations = last.layer.rotations.copy()
        for name, (place,), angles, _ in setting.gates:
            rotations[setting.qubits[place]] = (
                NATIVE[name].matrix(*angles) @ rotations[setting.qubits[place]]
            )
        layers = [*earlier, replace(last, layer=replace(last.layer, rotations=rotations))]
        misreads = final_misreads(last, setting.qubits, self.circuit.physical_qubits, self.noise)
        return SettingView(
            setting,
            layers,
            misreads,
            self.widest_cone if is_any else light_cone_of(layers, setting, self._locator),
        )

    def _check_size(self, rows: Sequence[int], selections: Sequence[Selection]) -> None:
        angles = 3 * sum(len(each.layer.awake) for each in self.layers)
        corrections = sum(
            n * (1 + each.total_rate) for n, each in zip(rows, selections, strict=True)
        )
        if sum(rows) * angles > MOST_ANGLES or corrections > _MOST_CORRECTIONS:
            raise HptpError(
                f"{sum(rows):,} rows of {angles:,} angles are too many: the limits are "
                f"{MOST_ANGLES:,} angles and {_MOST_CORRECTIONS:,} rows and corrections. Lower "
                "max_programs."
            )
