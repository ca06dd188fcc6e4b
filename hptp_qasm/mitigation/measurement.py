"""Observables at the end of a noisy circuit: their settings, light cones and errors."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from hptp_qasm.circuit.gates.table import NATIVE
from hptp_qasm.circuit.observables import Setting
from hptp_qasm.compiler.fitting.readout import readout_drift
from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.light_cone import LightCones
from hptp_qasm.mitigation.noisy_circuit import NoisyCircuit
from hptp_qasm.mitigation.readout import amplification, final_misreads
from hptp_qasm.mitigation.selection import Selector
from hptp_qasm.mitigation.transfers import transfers_of
from hptp_qasm.sampling.observables import Observables


class MeasuredSetting:
    """One setting, with the layers that end in its rotation.

    With ``is_any`` its one term stands for the worst Pauli string.

    Attributes:
        factors: For each observable and term, the factor with which the term counts.
        sizes: The same times the norm of the term, without its sign.
    """

    def __init__(
        self, noisy: NoisyCircuit, setting: Setting, factors: csr_array, *, is_any: bool = False
    ) -> None:
        *earlier, last = noisy.layers
        rotations = last.layer.rotations.copy()
        for name, (place,), angles, _ in setting.gates:
            qubit = setting.qubits[place]
            rotations[qubit] = NATIVE[name].matrix(*angles) @ rotations[qubit]
        ending = replace(last.layer, rotations=rotations)
        self.setting, self.factors = setting, factors
        self.layers = [*earlier, replace(last, layer=ending)]
        self.transfers = [*noisy.transfers[:-1], *transfers_of([ending])]
        self.misreads = final_misreads(
            last, setting.qubits, noisy.circuit.physical_qubits, noisy.noise
        )
        self.cones = LightCones(
            self.layers, self.transfers, None if is_any else setting, noisy.locator
        )
        rescales = not is_any and all(table is None for *_, table in setting.terms)
        self.selector = Selector(self.cones, len(earlier), rescales=rescales)
        self.norms = np.array([abs(c) * max(map(abs, t or [1])) for c, _, t in setting.terms])
        self.sizes = csr_array(abs(factors).multiply(self.norms))
        own = [[self.misreads[k] for k in places] for _, places, _ in setting.terms]
        self.amplifications = np.array(list(map(amplification, own)))
        self.drifts = self.cones.drifts + list(map(readout_drift, own))


class MeasurementPlan:
    """Some observables, and all that is known of them before a row is drawn.

    With None for them, it stands for the worst that one Pauli string can be.
    """

    def __init__(self, noisy: NoisyCircuit, observables: Observables | None) -> None:
        self.noisy, self.is_any = noisy, observables is None
        if observables is None:
            everyone = tuple(range(len(noisy.circuit.physical_qubits)))
            observables = Observables.alone([Setting(everyone, (), ((1.0, everyone, None),))], 0.0)
        self.observables, self.count = observables, len(observables.uses)
        entries: list[list[tuple[float, int, int]]] = [[] for _ in observables.settings]
        for number, uses in enumerate(observables.uses):
            for which, place, factor in uses:
                entries[which].append((factor, number, place))
        self.settings = []
        for setting, own in zip(observables.settings, entries, strict=True):
            values, rows, columns = np.array(own).T
            places = rows.astype(int), columns.astype(int)
            factors = csr_array((values, places), shape=(self.count, len(setting.terms)))
            self.settings.append(MeasuredSetting(noisy, setting, factors, is_any=self.is_any))

    def totals(self, of_terms: list[Array]) -> Array:
        """For each observable, the sum of its terms' sizes times a figure for each."""
        pairs = zip(self.settings, of_terms, strict=True)
        return np.asarray(sum((each.sizes @ own for each, own in pairs), np.zeros(self.count)))

    @cached_property
    def sizes(self) -> Array:
        """A bound on the norm of each observable, less its constant."""
        return self.totals([np.ones(len(each.norms)) for each in self.settings])

    @property
    def drifts(self) -> Array:
        maps = self.noisy.maps
        return self.totals([maps.gamma * each.drifts + maps.drift for each in self.settings])

    @property
    def has_unknown_bias(self) -> bool:
        return np.isinf(self.noisy.maps.bias_bound) or any(
            each.cones.has_unknown_bias for each in self.settings
        )
