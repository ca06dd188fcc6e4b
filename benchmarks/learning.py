"""Noise that is learned from shots: the errors left, their error bars, and the time it takes.

Usage: python benchmarks/learning.py [PART ...]

The product sees only shots and the published model. "cirq" and "aer" repeat one seed of "echo" and
of "ibm" on the vendor's own simulator. They and "grid" take minutes, and run only when named.
"""

from __future__ import annotations

import copy
import json
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cirq
import numpy as np
from circuits import bricks, clifford_echo, cluster, echo, for_backend, grid_layers
from common import print_table
from fast_samplers import DensitySampler, PauliNoise, StimSampler, random_pauli_noise
from simulators import AerChannels, NoisySampler, google_device, google_model, ibm_backend
from stranger import LINE, PUBLISHED, Stranger

import hptp_qasm as hq

MILLION, WIDE_SHOTS = 1_000_000, 450_000
SEEDS = range(5)
# Rows of the circuit itself. Its corrections and coherent errors make rows differ.
ROWS = 10_000


def shown(found: hq.Estimate, digits: int = 4) -> str:
    return f"{found.value:.{digits}f} ± {found.standard_error:.{digits}f}"


@contextmanager
def recording() -> Iterator[list[Any]]:
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", hq.HptpWarning)
        yield said


def mitigated(circuit: Any, noise: Any, observable: Any, sampler: Any, seed: int, **sizes: int):
    sizes = {"shots": MILLION, "max_programs": ROWS} | sizes
    return hq.mitigate(circuit, noise).batch(observable, seed=seed, **sizes).run(sampler)


def comparison(cases: Callable[[int], Any], seeds: range = SEEDS, fewer: int = 1) -> None:
    """``cases`` gives a circuit, an observable that is 1, the published device and the real one.

    A vendor's own simulator gets ``fewer`` times the rows, with the same shots in all.
    """
    rows, errors = [], []
    for seed in seeds:
        circuit, observable, published, sampler = cases(seed)
        with recording() as said:
            work = hq.learn(circuit, published, shots=MILLION, max_programs=64 // fewer, seed=seed)
            learned = work.run(sampler)
            found = mitigated(
                circuit, learned, observable, sampler, seed, max_programs=ROWS // fewer
            )
        with recording() as warned:
            before = mitigated(
                circuit, published, observable, sampler, seed, max_programs=1000 // fewer
            )
        errors.append([found.unmitigated.value - 1, found.value - 1])
        figures = [f"{found.unmitigated.value:.3f}", shown(before, 3) + ", warned" * bool(warned)]
        figures += [shown(found) + ", warned" * bool(said), f"{found.model_error:.4f}"]
        rows.append([str(seed), *figures, f"{abs(errors[-1][0] / errors[-1][1]):.0f}"])
        print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    header = ["Seed", "Unmitigated", "Published model", "Learned", "Model's error", "Error less by"]
    print_table(header, rows)
    plain, left = np.sqrt(np.mean(np.square(errors), axis=0))
    print(f"Root mean square error: {plain:.3f} and {left:.4f}, {plain / left:.0f} times less\n")


def stranger(seed: int, strength: float = 1.0) -> Stranger:
    return Stranger(google_model(PUBLISHED, LINE), seed, strength=strength)


def echo_case(seed: int, simulator: Any = DensitySampler) -> tuple[Any, ...]:
    return echo(LINE, seed), "ZZZZ", google_device(PUBLISHED), simulator(stranger(seed), seed)


def cluster_case(seed: int) -> tuple[Any, ...]:
    return cluster(LINE), "ZXZI", google_device(PUBLISHED), DensitySampler(stranger(seed), seed)


def ibm_case(seed: int, *, on_aer: bool = False) -> tuple[Any, ...]:
    """A back end whose every error is 1.5 to 2.5 times that of its calibration."""
    from qiskit_aer.noise import NoiseModel
    from qiskit_aer.primitives import SamplerV2

    backend, line = ibm_backend("FakeKingston")[0], [4, 5, 6, 7]
    real, generator = copy.deepcopy(backend), np.random.default_rng(seed)
    for qubit in line:
        times, factor = real.target.qubit_properties, generator.uniform(1.5, 2.5)
        times[qubit].t1, times[qubit].t2 = times[qubit].t1 / factor, times[qubit].t2 / factor
        real.target.qubit_properties = times
    for name in ("sx", "x", "cz", "measure"):
        for on, entry in real.target[name].items():
            if set(on) <= set(line):
                entry.error *= generator.uniform(1.5, 2.5)
    circuit = for_backend(echo([cirq.q(k) for k in line], seed), backend)
    if not on_aer:
        return circuit, "ZZZZ", backend, DensitySampler(AerChannels(real), seed)
    options = {"noise_model": NoiseModel.from_backend(real), "method": "density_matrix"}
    return circuit, "ZZZZ", backend, SamplerV2(seed=seed, options={"backend_options": options})


def coverage() -> None:
    """So few shots for learning that the model's error leads."""
    rows = []
    for name, case, shots in (("echo", echo_case, 10_000), ("cluster", cluster_case, 10_000)):
        circuit, observable, published, sampler = case(0)
        found, warned = [], 0
        for seed in range(60):
            with recording() as said:
                learned = hq.learn(circuit, published, shots=shots, seed=seed).run(sampler)
                sizes = {"shots": 200_000, "max_programs": 2000}
                found.append(mitigated(circuit, learned, observable, sampler, seed, **sizes))
            warned += bool(said)
        covered = sum(low <= 1 <= high for low, high in (each.interval() for each in found))
        errors = [[each.value - 1, each.standard_error, each.model_error] for each in found]
        figures = (f"{size:.4f}" for size in np.sqrt(np.mean(np.square(errors), axis=0)))
        rows.append([name, f"{shots:,}", f"{covered} of {len(found)}", *figures, str(warned)])
    errors = ["True error", "Stated error", "Of the model"]
    print_table(["Circuit", "Shots to learn", "Covered", *errors, "Warned"], rows)


class FarCrosstalk(cirq.NoiseModel):
    """The Stranger, and after each layer of CZ a ZZ error on its ends, which share no coupler."""

    def __init__(self, near: Stranger, angle: float) -> None:
        self._near = near
        self._error = cirq.Moment(cirq.ZZ(LINE[0], LINE[-1]) ** (2 * angle / np.pi))

    def noisy_moments(self, moments: Any, system_qubits: Any) -> list[cirq.Moment]:
        noisy = []
        for moment in self._near.noisy_moments(moments, system_qubits):
            noisy += [moment, *[self._error] * any(each.gate == cirq.CZ for each in moment)]
        return noisy


def wrong_cases(seed: int) -> Iterator[tuple[Any, dict[str, Any]]]:
    """A device while it is learned, and what it is while the circuit runs."""
    changes = 0.02, 0.1, -0.3
    yield (
        stranger(seed),
        {f"added errors drift by {x:+.0%}": stranger(seed, 1 + x) for x in changes},
    )
    for angle in (0.02, 0.05):
        model = FarCrosstalk(stranger(seed), angle)
        yield model, {f"ZZ of {angle} between the ends": model}


def wrong_models() -> None:
    """The echo where the model cannot be right."""
    errors, outcomes = defaultdict(list), defaultdict(list)
    for seed in SEEDS:
        circuit = echo(LINE, seed)
        work = hq.learn(circuit, google_device(PUBLISHED), shots=MILLION, seed=seed)
        for then, later in wrong_cases(seed):
            with recording() as misfits:
                learned = work.run(DensitySampler(then, seed))
            for name, now in later.items():
                sampler = DensitySampler(now, seed + len(SEEDS))
                with recording() as said:
                    found = mitigated(circuit, learned, "ZZZZ", sampler, seed, max_programs=2000)
                low, high = found.interval()
                errors[name].append(abs(found.value - 1))
                outcomes[name].append(0 if misfits or said else 1 if low <= 1 <= high else 2)
    rows = [
        [name, f"{np.mean(sizes):.3f}", *(str(outcomes[name].count(k)) for k in range(3))]
        for name, sizes in errors.items()
    ]
    print_table(["Device", "Mean error", "Warned", "Else within the interval", "Neither"], rows)


def line_layers(qubits: int) -> list[list[tuple[int, int]]]:
    return [bricks(range(qubits), parity) for parity in (0, 1)]


def wide_case(layers: list[list[tuple[int, int]]], seed: int) -> tuple[Any, PauliNoise]:
    couplers = [pair for layer in layers for pair in layer]
    return clifford_echo(layers, 6, seed), random_pauli_noise(couplers, seed)


def wide() -> None:
    """The mean of Z over a line of 100 qubits, which is 1."""
    from qiskit.quantum_info import SparsePauliOp

    mean = SparsePauliOp.from_sparse_list([("Z", [q], 0.01) for q in range(100)], 100)
    rows = []
    for seed in range(3):
        circuit, noise = wide_case(line_layers(100), seed)
        sampler = StimSampler(noise, seed)
        learned = hq.learn(circuit, shots=WIDE_SHOTS, seed=seed).run(sampler)
        found = mitigated(
            circuit, learned, mean, sampler, seed, shots=WIDE_SHOTS, max_programs=1000
        )
        plain = f"{found.unmitigated.value:.3f}"
        rows.append([str(seed), plain, shown(found), f"{found.model_error:.4f}"])
    print_table(["Seed", "Unmitigated", "Learned", "Model's error"], rows)


def time_ours(layers: list[list[tuple[int, int]]]) -> dict[str, float]:
    circuit, noise = wide_case(layers, 0)
    sampler, learn = StimSampler(noise, 0), hq.learn  # Loading modules is no part of the work.
    start = time.process_time()
    work = learn(circuit, shots=WIDE_SHOTS, seed=0)
    designed = time.process_time()
    learned = work.run(sampler)
    rest = time.process_time() - designed - sampler.seconds
    with tempfile.TemporaryDirectory() as folder:
        learned.save(file := Path(folder, "learned.json"))
        size = file.stat().st_size / 2**20
    return {"design": designed - start, "rest": rest, "rows": len(work.programs), "file": size}


def time_peer(layers: list[list[tuple[int, int]]]) -> dict[str, float]:
    """Its rows are made and simulated outside the time that counts."""
    from qiskit import QuantumCircuit
    from qiskit.providers.fake_provider import GenericBackendV2
    from qiskit_noise_learning.protocols import prepare_vanilla_program, process_vanilla_result
    from samplomatic import InjectNoise, Twirl
    from samplomatic.quantum_program import QuantumProgramResult

    circuit, noise = wide_case(layers, 0)
    width, couplers = circuit.num_qubits, [list(pair) for layer in layers for pair in layer]
    couplers += [pair[::-1] for pair in couplers]
    backend = GenericBackendV2(width, ["cz", "rz", "sx", "x"], coupling_map=couplers, seed=0)
    boxes = QuantumCircuit(width)
    for number, layer in enumerate(layers):
        with boxes.box([Twirl(), InjectNoise(f"layer{number}")]):
            boxes.noop(range(width))
            boxes.cz(*zip(*layer, strict=True))
    start = time.process_time()
    program = prepare_vanilla_program(backend, list(boxes))
    design, items, rows = time.process_time() - start, [], 0
    sampler, flips = StimSampler(noise, 0), "measurement_flips.meas0"
    for item in program.items:
        *settings, repeats = item.shape
        arguments = item.samplex_arguments
        drawn = [
            item.samplex.sample(
                {name: value[k].squeeze() for name, value in arguments.items()},
                repeats,
                rng=rows + sum(k),
            )
            for k in np.ndindex(*settings)
        ]
        table = np.vstack([each["parameter_values"] for each in drawn]).astype(float)
        bits = sampler.sample(item.circuit, table, program.shots)
        flipped = np.reshape([each[flips] for each in drawn], (*item.shape, 1, -1))
        items.append({"meas0": bits.reshape(*item.shape, program.shots, -1), flips: flipped})
        rows += len(table)
    start = time.process_time()
    process_vanilla_result(QuantumProgramResult(items, passthrough_data=program.passthrough_data))
    return {"design": design, "rest": time.process_time() - start, "rows": rows}


TIMINGS = {
    "qiskit-noise-learning, line of 100": lambda: time_peer(line_layers(100)),
    "line of 100": lambda: time_ours(line_layers(100)),
    "line of 1,000": lambda: time_ours(line_layers(1000)),
    "grid of 100": lambda: time_ours(grid_layers(10, 10)),
    "grid of 1,024": lambda: time_ours(grid_layers(32, 32)),
}


def timing(*names: str) -> None:
    """Processor time, each in a process of its own. The peak includes the simulator's."""
    rows = []
    for name in names:
        found = json.loads(subprocess.check_output([sys.executable, __file__, "--time", name]))
        seconds = found["design"], found["rest"], found["design"] + found["rest"]
        sizes = f"{found['peak']:.0f} MB", f"{found['file']:.1f} MB" if "file" in found else ""
        rows.append([name, f"{found['rows']:,}", *(f"{each:.2f} s" for each in seconds), *sizes])
    print_table(["", "Rows", "Design", "Run and fit", "Together", "Peak", "Device file"], rows)


PARTS = {
    # It comes first, as a process inherits its parent's peak of memory.
    "time": lambda: timing(*list(TIMINGS)[:-1]),
    "echo": lambda: comparison(echo_case),
    "cluster": lambda: comparison(cluster_case),
    "ibm": lambda: comparison(ibm_case, range(3)),
    "coverage": coverage,
    "wrong": wrong_models,
    "wide": wide,
    "grid": lambda: timing(list(TIMINGS)[-1]),
    "aer": lambda: comparison(lambda seed: ibm_case(seed, on_aer=True), range(1), 4),
    "cirq": lambda: comparison(lambda seed: echo_case(seed, NoisySampler), range(1), 8),
}

if __name__ == "__main__":
    if sys.argv[1:2] == ["--time"]:
        figures = TIMINGS[sys.argv[2]]()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(json.dumps(figures | {"peak": peak}))
    else:
        for part in sys.argv[1:] or list(PARTS)[:-3]:
            print(f"## {part}\n")
            PARTS[part]()
