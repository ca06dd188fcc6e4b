"""One point of the paper's variance figures, by its protocol. `paper.py` draws them.

For each random state and observable the emitted circuit is simulated exactly, and the decoder
gives the value of each outcome. A repeat is then a multinomial draw of 1000 outcomes, which has
the distribution of 1000 shots.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import cirq
import numpy as np
from scipy.linalg import block_diag
from scipy.stats import unitary_group

import hptp_qasm as hq
from hptp_qasm.simulation import haar_variance, variance
from hptp_qasm.simulation.shots import shot_values

STATES, SHOTS, REPEATS = 10, 1000, 10_000
# The relative standard deviation of a variance from this many normal samples.
VARIANCE_SCATTER = math.sqrt(2 / (REPEATS - 1))


class Point(NamedTuple):
    """Variances of the mean of 1000 shots, times 1000.

    The first four are for the paper's estimator. ``ours`` and ``ours_predicted`` are for the
    decoder's, which adds the observable's multiple of the identity exactly. ``bias`` is how far
    the exact mean lies from the ideal value, and ``haar_gap`` how far `haar_variance` lies from
    the paper's formula for the traceless part, relatively.
    """

    sampled: float
    error: float
    predicted: float
    haar: float
    ours: float
    ours_error: float
    ours_predicted: float
    bias: float
    haar_gap: float


class Experiment:
    """A channel, undone by the paper's tree, and the observables U A U† with A diagonal."""

    def __init__(self, noise: hq.Map, spectrum: list[int]) -> None:
        self.noise, self.spectrum, self.d = noise, np.array(spectrum), len(spectrum)
        self.tree = hq.compile(noise.inverse(), method="paper")
        self.qubits = cirq.LineQubit.range(self.tree.num_qubits)
        # The paper's formulas, from the Choi matrix alone: sum(K†K) is the partial trace of |Choi|.
        values, vectors = np.linalg.eigh(noise.inverse().to_choi(convention="cirq"))
        absolute = (vectors * np.abs(values) @ vectors.conj().T).reshape((self.d,) * 4)
        self.effect = np.trace(absolute, axis1=0, axis2=2).T
        self.gamma = np.linalg.norm(self.effect, 2)
        self.gates = [hq.MapGate(tree)(*self.qubits) for tree in (hq.compile(noise), self.tree)]

    def point(self, rng: np.random.Generator) -> Point:
        runs = np.array([self._run(rng) for _ in range(STATES)])
        sampled, predicted, ours, ours_predicted, _ = runs.mean(axis=0)
        errors = VARIANCE_SCATTER * np.linalg.norm(runs[:, [1, 3]], axis=0) / STATES
        traceless = self.spectrum - self.spectrum.mean()
        planned = haar_variance(self.tree, np.diag(traceless), noise=self.noise)
        gap = abs(planned / self._haar(traceless) - 1)
        first = sampled, errors[0], predicted, self._haar(self.spectrum)
        return Point(*first, ours, errors[1], ours_predicted, runs[:, 4].max(), gap)

    def shot_by_shot(self, rng: np.random.Generator) -> tuple[float, float]:
        """The sampled and predicted variance for one state, with every shot drawn and decoded."""
        circuit, observable, _, _ = self._random_case(rng)
        program = hq.build(circuit, observable)
        sampler = hq.BranchSampler(seed=rng)
        records = sampler.run(program.to_cirq(), repetitions=SHOTS * REPEATS).records
        repeats = (
            cirq.ResultDict(records={key: rows[k : k + SHOTS] for key, rows in records.items()})
            for k in range(0, SHOTS * REPEATS, SHOTS)
        )
        means = [program.decode(repeat).value for repeat in repeats]
        return SHOTS * np.var(means, ddof=1), variance(circuit, observable)

    def _haar(self, spectrum: np.ndarray) -> float:
        d, square = self.d, spectrum @ spectrum
        first = self.gamma * np.trace(self.noise.apply(np.eye(d)) @ self.effect).real
        return first * square / d**2 - (square + spectrum.sum() ** 2) / (d * (d + 1))

    def _random_case(
        self, rng: np.random.Generator
    ) -> tuple[cirq.Circuit, np.ndarray, np.ndarray, float]:
        """The circuit and the observable on qubits, the state, and the ideal value."""
        prepare, turn = unitary_group.rvs(self.d, size=2, random_state=rng)
        observable = turn * self.spectrum @ turn.conj().T
        rho = np.outer(prepare[:, 0], prepare[:, 0].conj())
        # Unused levels get the mean eigenvalue, so that the multiple of the identity is the same.
        unused = np.eye(2 ** len(self.qubits) - self.d)
        gate = cirq.MatrixGate(block_diag(prepare, unused))(*self.qubits)
        padded = block_diag(observable, self.spectrum.mean() * unused)
        return cirq.Circuit(gate, self.gates), padded, rho, np.trace(rho @ observable).real

    def _run(self, rng: np.random.Generator) -> list[float]:
        circuit, observable, rho, ideal = self._random_case(rng)
        program = hq.build(circuit, observable)
        outcomes = hq.BranchSampler().probabilities(program.to_cirq())
        each_once = cirq.ResultDict(records=outcomes.records)
        values = shot_values(program.manifest, each_once)
        weights = shot_values(replace(program.manifest, observable=None), each_once)
        papers = values + self.spectrum.mean() * (weights - 1)
        # Outcomes of equal value need not be told apart, and are many.
        kinds, kind = np.unique(np.column_stack([papers, values]), axis=0, return_inverse=True)
        chances = np.bincount(kind.ravel(), outcomes.probabilities)
        means = rng.multinomial(SHOTS, chances / chances.sum(), REPEATS) @ kinds / SHOTS
        sampled, ours = SHOTS * means.var(axis=0, ddof=1)
        # O² is the identity.
        predicted = self.gamma * np.trace(self.noise.apply(rho) @ self.effect).real - ideal**2
        bias = abs(program.decode(outcomes, shots=10**9).value - ideal)
        return [sampled, predicted, ours, variance(circuit, observable), bias]
