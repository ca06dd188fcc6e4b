"""The echo on the Stranger: Mitiq's PEC and ZNE beside ours, with the same shots in all.

Each sees only shots and the published model, and our shots include those for learning. Mitiq gets
every help that the model can give: the inverse of its readout errors and each gate's infidelity.
Its circuits get its own Pauli twirl, and their one-qubit gates are merged.
"""

from __future__ import annotations

import random
import warnings
from collections import defaultdict
from functools import reduce
from statistics import median

import cirq
import numpy as np
import sympy
from circuits import echo
from common import print_table
from fast_samplers import DensitySampler
from mitiq import pec, pt, zne
from simulators import google_device, google_model, google_properties
from stranger import LINE, PUBLISHED, Stranger

import hptp_qasm as hq

SHOTS, ROWS, SEEDS, SCALES, TWIRLS = 1_000_000, 500, range(5), [1, 2, 3], 64
MODEL = google_model(PUBLISHED, LINE)
FACTORIES = {
    "linear": zne.LinearFactory.extrapolate,
    "Richardson": zne.RichardsonFactory.extrapolate,
    "exponential": lambda *data: zne.ExpFactory.extrapolate(*data, asymptote=0.0),
}


def as_row(circuit: cirq.Circuit) -> tuple[tuple[frozenset, ...], dict[str, float]]:
    """The layers of CZ, and the angles of one gate on each qubit around each layer."""
    depths, layers = dict.fromkeys(LINE, 0), defaultdict(set)
    waiting, placed = dict.fromkeys(LINE, np.eye(2)), {}
    for operation in circuit.all_operations():
        if len(on := operation.qubits) == 1:
            waiting[on[0]] = cirq.unitary(operation) @ waiting[on[0]]
            continue
        layers[depth := max(depths[qubit] for qubit in on)].add(tuple(sorted(on)))
        for qubit in on:
            placed[depth, qubit], waiting[qubit] = waiting[qubit], np.eye(2)
            depths[qubit] = depth + 1
    placed |= {(len(layers), qubit): unitary for qubit, unitary in waiting.items()}
    angles = {}
    for depth, k in np.ndindex(len(layers) + 1, len(LINE)):
        gate = cirq.PhasedXZGate.from_matrix(placed.get((depth, LINE[k]), np.eye(2)))
        exponents = gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent
        angles |= {f"{name}{depth}_{k}": x for name, x in zip("xza", exponents, strict=True)}
    return tuple(frozenset(layers[depth]) for depth in range(len(layers))), angles


def template(layers: tuple[frozenset, ...]) -> cirq.Circuit:
    def rotation(depth: int, k: int) -> cirq.Operation:
        x, z, a = (sympy.Symbol(f"{name}{depth}_{k}") for name in "xza")
        return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=a)(LINE[k])

    moments = []
    for depth, pairs in enumerate([*layers, None]):
        moments.append([rotation(depth, k) for k in range(len(LINE))])
        moments.append([cirq.CZ(*on) for on in pairs] if pairs else cirq.measure(*LINE, key="m"))
    return cirq.Circuit.from_moments(*moments)


def parities(
    circuits: list[cirq.Circuit], sampler: cirq.Sampler, shots: int, *, readout: bool = True
) -> np.ndarray:
    """ZZZZ for each circuit. They share the shots."""
    signs = []
    for qubit in LINE:
        up, down = google_properties(PUBLISHED).readout_errors[qubit] if readout else (0, 0)
        signs.append(np.linalg.solve([[1 - up, up], [down, 1 - down]], [1, -1]))
    weights, digits = reduce(np.kron, signs), 2 ** np.arange(len(LINE))[::-1]
    layers, rows = zip(*map(as_row, circuits), strict=True)
    [shared] = set(layers)
    results = sampler.run_sweep(template(shared), list(rows), shots // len(rows))
    return np.array([weights[result.measurements["m"] @ digits].mean() for result in results])


def infidelity(operation: cirq.Operation) -> float:
    noisy = cirq.Circuit(operation).with_noise(MODEL)
    ideal = cirq.kraus_to_superoperator([cirq.Circuit(operation).unitary()])
    real = noisy._superoperator_()
    return 1 - np.trace(ideal.conj().T @ real).real / len(real)


def mitiq_pec(circuit: cirq.Circuit, sampler: cirq.Sampler, seed: int) -> float:
    represent = pec.represent_operation_with_global_depolarizing_noise
    known = [represent(cirq.Circuit(op), infidelity(op)) for op in set(circuit.all_operations())]
    drawn, signs, norm = pec.sample_circuit(circuit, known, random_state=seed, num_samples=ROWS)
    twirled = [pt.generate_pauli_twirl_variants(each, 1)[0] for each in drawn]
    return norm * np.mean(signs * parities(twirled, sampler, SHOTS))


def mitiq_zne(circuit: cirq.Circuit, sampler: cirq.Sampler) -> dict[str, float]:
    folded = (zne.scaling.fold_global(circuit, scale) for scale in SCALES)
    variants = (pt.generate_pauli_twirl_variants(each, TWIRLS) for each in folded)
    values = [parities(each, sampler, SHOTS // len(SCALES)).mean() for each in variants]
    return {f"Mitiq's ZNE, {name}": fit(SCALES, values) for name, fit in FACTORIES.items()}


def ours(circuit: cirq.Circuit, device: hq.Device, sampler: cirq.Sampler, shots: int, seed: int):
    """The known-answer rows take a tenth more, so they are paid for here."""
    plan = hq.mitigate(circuit, device)
    return plan.batch("ZZZZ", shots=shots * 10 // 11, max_programs=ROWS, seed=seed).run(sampler)


def values(seed: int) -> dict[str, float]:
    random.seed(seed)  # Mitiq's twirl takes no seed.
    circuit, sampler = echo(LINE, seed), DensitySampler(Stranger(MODEL, seed), seed)
    published = google_device(PUBLISHED)
    with warnings.catch_warnings(record=True, action="always", category=hq.HptpWarning) as said:
        unlearned = ours(circuit, published, sampler, SHOTS, seed)
    learned = hq.learn(circuit, published, shots=SHOTS // 2, seed=seed).run(sampler)
    return {
        "None": parities([circuit], sampler, SHOTS, readout=False)[0],
        "Readout alone": parities([circuit], sampler, SHOTS)[0],
        "Mitiq's PEC": mitiq_pec(circuit, sampler, seed),
        **mitiq_zne(circuit, sampler),
        "Ours, on the published model" + ", with a warning" * bool(said): unlearned.value,
        "Ours, half the shots for learning": ours(
            circuit, learned, sampler, SHOTS // 2, seed
        ).value,
    }


def main() -> None:
    errors = defaultdict(list)
    for seed in SEEDS:
        for name, value in values(seed).items():
            errors[name].append(abs(value - 1))
    rows = [[name, f"{median(e):.4f} ({max(e):.4f})", str(len(e))] for name, e in errors.items()]
    print_table(["Method", "Error", "Seeds"], rows)


if __name__ == "__main__":
    main()
