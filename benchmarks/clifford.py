"""A hundred qubits end to end: emitted rows, run by Stim under learned noise, and decoded.

The circuit is the wide one of rows.py with quarter turns, which makes it Clifford. The observable
is a Z on the first state, carried through the circuit by Qiskit, so that its true value is 1.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import stim
from circuits import wide_noise
from common import print_table
from qiskit.circuit import ParameterExpression
from qiskit.quantum_info import Clifford, Pauli, SparsePauliOp
from rows import wide

import hptp_qasm as hq

QUBITS, LAYERS, ROWS, SHOTS = 100, 20, 1000, 1_000_000
GATES = {"sx": "SQRT_X", "x": "X", "cz": "CZ", "measure": "M"}
QUARTER_TURNS = ["I", "S", "Z", "S_DAG"]


def noise_text(model: list[tuple[str, list[int], float]]) -> str:
    return "\n".join(
        f"E({-math.expm1(-2 * rate) / 2}) " + " ".join(map("{}{}".format, letters, qubits))
        for letters, qubits, rate in model
    )


def stim_rows(sweep: hq.Sweep, seed: int) -> Iterator[stim.Circuit]:
    """Each row, with the noise of each layer after its last CZ."""
    circuit, noise = sweep.program.to_qiskit(), list(map(noise_text, wide_noise(QUBITS, seed)))
    columns = {name: k for k, name in enumerate(sweep.parameters)}
    lines, parity = [], None
    for each in circuit.data:
        on = [circuit.find_bit(qubit).index for qubit in each.qubits]
        targets = " ".join(map(str, on))
        if each.name == "barrier":
            lines += [] if parity is None else [noise[parity]]
            parity = None
        elif each.name == "rz":
            [angle] = each.params
            assert isinstance(angle, ParameterExpression)
            lines.append(f"{{{columns[str(angle)]}}} {targets}")
        else:
            lines.append(f"{GATES[each.name]} {targets}")
            parity = min(on) % 2 if each.name == "cz" else parity
    template = "\n".join(lines)
    for _, chunk in sweep.chunks():
        quarters = np.rint(chunk / (np.pi / 2))
        assert np.allclose(quarters * np.pi / 2, chunk)
        for row in np.array(QUARTER_TURNS)[quarters.astype(int) % 4]:
            yield stim.Circuit(template.format(*row))


def run(work: hq.Batch, seed: int) -> hq.Estimate:
    [sweep] = work.sweeps
    samplers = (
        row.compile_sampler(seed=seed * ROWS + k) for k, row in enumerate(stim_rows(sweep, seed))
    )
    return work.decode({"result": sampler.sample(sweep.shots)} for sampler in samplers)


def row(seed: int) -> list[str]:
    circuit, noise = wide(QUBITS, LAYERS, seed, np.pi / 2)
    start = Pauli("I" * 49 + "Z" + "I" * 50)
    string = start.evolve(Clifford(circuit), frame="s")
    plan, observable = hq.mitigate(circuit, noise), SparsePauliOp(string)
    options: dict[str, Any] = {"shots": SHOTS, "seed": seed}
    # A budget that covers all the noise leaves it all.
    plain = run(plan.batch(observable, max_programs=20, bias_budget=10, **options), seed)
    work = plan.batch(observable, max_programs=ROWS, **options)
    found = run(work, seed)
    figures = f"{plain.value:.3f}", f"{found.value:.4f} ± {found.standard_error:.4f}"
    return [str(seed), str(np.sum(string.x | string.z)), *figures, f"{work.gamma:.3f}"]


if __name__ == "__main__":
    header = ["Seed", "Weight", "Unmitigated", "Mitigated", "gamma"]
    print_table(header, [row(seed) for seed in range(3)])
