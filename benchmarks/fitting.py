"""Maps fitted to a noisy device: their bias, gamma, compile time and gates, and a use for them.

    python benchmarks/fitting.py [typed | kingston | shots | gates | entanglement ...]

A bias is the worst over Pauli eigenstates and Pauli observables. The emitted Qiskit circuits are
followed through every branch under an Aer noise model, by the tests' judge, which shares no code
with the compiler, and the chances go through the decoder. The final readout is noisy too.
"""

import copy
import os
import sys
import time
import warnings
from collections.abc import Callable
from functools import cache, partial
from itertools import product
from pathlib import Path
from statistics import median

os.environ["OMP_NUM_THREADS"] = "1"
sys.path.append(str(Path(__file__).parents[1]))

import cirq
import numpy as np
import qiskit
from common import print_table, weak_noise
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator, noise
from qiskit_ibm_runtime.fake_provider import FakeKingston
from qiskit_ibm_runtime.utils.utils import is_isa_circuit
from tqdm import tqdm

import hptp_qasm as hq
from hptp_qasm import catalogue
from hptp_qasm.circuit.gates.operation import Operation
from tests.compiler.fitting import judges

# On FakeKingston these are in a line of the heavy-hex lattice.
PAIR = cirq.LineQubit.range(28, 30)
DAMPING = catalogue.amplitude_damping(0.05)
# Each map with the noise that comes before it, if it undoes one.
ROWS: dict[str, list[tuple[hq.Map, hq.Map | None]]] = {
    "Inverse of 5 % damping": [(DAMPING.inverse(), DAMPING)],
    **{
        f"Inverse of weak noise, {name}, {seeds} seeds": [
            (each.inverse(), each) for each in (weak_noise(qubits, seed) for seed in range(seeds))
        ]
        for name, qubits, seeds in (("1 qubit", 1, 12), ("2 qubits", 2, 5))
    },
    "Transpose": [(catalogue.transpose(), None)],
    "Partial transpose": [(catalogue.partial_transpose(), None)],
    "Virtual broadcasting": [(catalogue.broadcasting(), None)],
}


@cache
def fake_kingston() -> tuple[hq.Device, noise.NoiseModel, FakeKingston]:
    backend = FakeKingston()
    model = noise.NoiseModel.from_backend(backend)
    return hq.Device.from_qiskit(backend, model), model, backend


def typed() -> tuple[hq.Device, noise.NoiseModel, None]:
    return judges.KINGSTON, judges.aer_model_of(judges.KINGSTON, 40), None


def alone(map: hq.Map, qubits: list[cirq.LineQubit] = PAIR) -> cirq.Circuit:
    return cirq.Circuit(hq.MapGate(hq.compile(map)).on(*qubits[: len(map.output_dims)]))


def timed(call: Callable[[], object]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def measured(map: hq.Map, before: hq.Map | None, source: Callable) -> dict[str, float]:
    device, model, backend = source()
    qubits = PAIR[: len(map.output_dims)]
    found = {"perfect": hq.compile(map).gamma}
    found["time"] = timed(lambda: hq.build(alone(map), "Z" * len(qubits), device=device))
    for coins in ("circuit", "classical"):
        bias, work = judges.worst_bias(map, qubits, device, model, before, coins=coins)
        found |= {f"{coins} bias": bias, coins: work.gamma}
        for program in work.programs if backend else ():
            if fault := is_isa_circuit(program.to_qiskit(), backend.target):
                sys.exit(fault)
    if map.input_dims == map.output_dims:
        place = {"qubits": qubits, "inverse": before is not None, "fitted": False}
        ways = hq.forecast(before or map, device, **place).ways
        found |= {"plain": ways["dynamic"].bias, "plain family": ways["classical"].bias}
    return found


def table(source: Callable) -> None:
    rows = []
    for name, maps in ROWS.items():
        runs = [measured(*each, source) for each in tqdm(maps, name, disable=None, leave=False)]

        def cell(key: str, form: str, runs: list[dict[str, float]] = runs) -> str:
            values = [run[key] for run in runs if key in run]
            worst = f" ({max(values):{form}})" if values[1:] else ""
            return f"{median(values):{form}}{worst}" if values else ""

        bias = " / ".join(
            f"{max(r[f'{k} bias'] for r in runs):.0e}" for k in ("circuit", "classical")
        )
        plain = " / ".join(filter(None, (cell(key, ".2g") for key in ("plain", "plain family"))))
        gammas = (cell(key, ".3f") for key in ("perfect", "circuit", "classical"))
        rows.append([name, plain, bias, *gammas, cell("time", ".2g")])
    biases = ["Plain: circuit / family", "Fitted, worst"]
    print_table(["Map", *biases, "Perfect gamma", "One circuit", "Family", "CPU s"], rows)


def shots() -> None:
    """Z after the state 1 is damped and that is undone. Aer runs the circuits as they are."""
    device, model, _ = fake_kingston()
    simulator, rows = AerSimulator(noise_model=model, seed_simulator=1), []
    for coins, count in (("circuit", 200_000), ("classical", 1_000_000)):
        work = hq.batch(alone(DAMPING.inverse()), "Z", shots=count, coins=coins, device=device)
        results = []
        for program, repetitions in zip(work.programs, work.shots, strict=True):
            circuit = program.to_qiskit()
            start = circuit.copy_empty_like()
            start.append(noise.pauli_error([("X", 0.95), ("I", 0.05)]), [PAIR[0].x])
            results.append(simulator.run(start.compose(circuit), shots=repetitions).result())
        found = work.decode(results)
        rows.append([coins, str(found), f"{(found.value + 1) / found.standard_error:.1f}"])
    print_table(["Coins", "Aer's shots; the truth is -1", "Standard errors off"], rows)


def two_qubit_gates(circuit: qiskit.QuantumCircuit) -> tuple[int, int]:
    """In the whole program, and in the shot that has the most."""

    def count(block: qiskit.QuantumCircuit, path: int | None, known: int) -> int:
        total = 0
        for each in block.data:
            if each.name == "if_else":
                tested, value = each.operation.condition
                if path is None:
                    is_taken = True
                elif isinstance(tested, qiskit.ClassicalRegister):
                    is_taken = path % 2**known == value
                else:
                    is_taken = path >> circuit.find_bit(tested).index & 1 == value
                total += count(each.operation.blocks[0], path, known) * is_taken
            known += each.name.startswith("measure")
            total += each.name == "cz"
        return total

    paths = range(2 ** circuit.cregs[0].size)
    return count(circuit, None, 0), max(count(circuit, path, 0) for path in paths)


def gates() -> None:
    """Qiskit's is the best of five seeds at its highest level, on a line of any length."""
    device, _, backend = fake_kingston()
    route = partial(
        qiskit.transpile,
        coupling_map=CouplingMap.from_line(8),
        basis_gates=["rz", "sx", "x", "cz", "if_else", "reset"],
        optimization_level=3,
    )
    rows = []
    for seed, dynamic in product(range(3), (True, False)):
        map = weak_noise(2, seed).inverse()
        plain = hq.build(alone(map, cirq.LineQubit.range(2)), "ZZ", dynamic=dynamic).to_qiskit()
        routed = min(two_qubit_gates(route(plain, seed_transpiler=k)) for k in range(5))
        start = time.process_time()
        program = hq.build(alone(map), "ZZ", dynamic=dynamic, device=device)
        seconds, circuit = time.process_time() - start, program.to_qiskit()
        if fault := is_isa_circuit(circuit, backend.target):
            sys.exit(fault)
        counts = (
            f"{a} / {b}" for a, b in (two_qubit_gates(plain), routed, two_qubit_gates(circuit))
        )
        figures = f"{program.gamma:.3f}", f"{program.bias_bound:.1g}", f"{seconds:.0f}"
        rows.append([str(seed), "dynamic" if dynamic else "static", *counts, *figures])
    counted = ["Unrouted: all / worst shot", "Qiskit's router", "Fitted"]
    print_table(["Seed", "Form", *counted, "Gamma", "Bias bound", "CPU s"], rows)


def with_waits(circuit: qiskit.QuantumCircuit, device: hq.Device) -> qiskit.QuantumCircuit:
    """The data wait while an ancilla is measured or reset, which Aer counts only as a delay."""
    timed, data = circuit.copy_empty_like(), [qubit.x for qubit in PAIR]
    for each in circuit.data:
        timed.append(each)
        site = circuit.find_bit(each.qubits[0]).index
        if each.name in ("measure", "reset") and site not in data:
            seconds = device.duration(Operation(each.name, (site,)))
            timed.delay(seconds, data, unit="s")
    return timed


def entanglement() -> None:
    """A Werner state's least eigenvalue after a partial transpose, which is negative if entangled.

    It is the weight of the Bell state (1 + XX - YY + ZZ) / 4. The plain tree is given a perfect
    final readout, so that only its own noise counts against it.
    """
    witness, circuit = "0.25 + 0.25*XX - 0.25*YY + 0.25*ZZ", alone(catalogue.partial_transpose())
    singlet, rows = np.outer([0, 1, -1, 0], [0, 1, -1, 0]) / 2, []
    for name, source in (("typed", typed), ("FakeKingston", fake_kingston)):
        device, model, backend = source()
        fitted = hq.batch(circuit, witness, shots=10**6, device=device)
        plain = hq.batch(circuit, witness, shots=10**6, ancillas=cirq.LineQubit(30))
        native = (
            {"backend": backend}
            if backend
            else {"basis_gates": [*model.basis_gates, "if_else", "reset"]}
        )
        native |= {"initial_layout": list(range(31))} if backend else {}
        circuits = [
            with_waits(qiskit.transpile(each.to_qiskit(), optimization_level=1, **native), device)
            for each in plain.programs
        ]
        ideal_reading = copy.copy(model)
        errors = {
            (k,): model._local_readout_errors.get((k,), model._default_readout_error) for k in [30]
        }
        ideal_reading._local_readout_errors, ideal_reading._default_readout_error = errors, None
        sites = [qubit.x for qubit in PAIR]
        followed = [judges.AerJudge(each, ideal_reading, sites) for each in circuits]
        for share in (0.32, 0.34, 0.36):
            rho = share * singlet + (1 - share) * np.eye(4) / 4
            old = plain.decode([judge.result(rho) for judge in followed], source="qiskit")
            new = judges.estimates_of(fitted, model, PAIR)(rho)
            cells = (f"{each.value:+.4f} +/- {each.standard_error:.4f}" for each in (old, new))
            rows.append([name, f"{share}", f"{(1 - 3 * share) / 4:+.4f}", *cells])
    print_table(["Device", "Singlet's share", "True", "Plain tree", "Fitted tree"], rows)


PARTS = {
    "typed": lambda: table(typed),
    "kingston": lambda: table(fake_kingston),
    "shots": shots,
    "gates": gates,
    "entanglement": entanglement,
}

if __name__ == "__main__":
    # For plain trees the decoder rightly warns that the mean weight is off.
    warnings.filterwarnings("ignore", ".*mean weight")
    for part in sys.argv[1:] or PARTS:
        print(f"{part}:")
        PARTS[part]()
