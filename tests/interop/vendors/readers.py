"""Each vendor's own reader and local simulator, from our text to its raw result."""

from collections.abc import Callable
from typing import NamedTuple
from unittest import mock

import cirq
import numpy as np
import pennylane as qml
import qirrunner
import qiskit.qasm2
import qiskit.qasm3
from braket.devices import LocalSimulator
from braket.ir.openqasm import Program
from cirq.contrib.qasm_import import circuit_from_qasm
from pytket.extensions.quantinuum import QuantinuumAPIOffline, QuantinuumBackend
from pytket.qasm import circuit_from_qasm_str
from qdk import TargetProfile
from qdk import openqasm as qdk_openqasm
from qdk.simulation import run_qir
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

SEED = 7


def run_aer(text, shots, **options):
    simulator = AerSimulator(seed_simulator=SEED, **options)
    circuit = qiskit.transpile(qiskit.qasm3.loads(text), simulator, optimization_level=0)
    return simulator.run(circuit, shots=shots).result()


def run_qdk(text, shots):
    return qdk_openqasm.run(text, shots=shots, seed=SEED)


def run_qdk_qir(text, shots):
    """Static text must compile under the Base profile, which has no feed-forward."""
    profile = TargetProfile.Base if "// A static" in text else TargetProfile.Adaptive_RI
    qir = qdk_openqasm.compile(text, target_profile=profile)
    return run_qir(qir, shots=shots, seed=SEED, type="cpu")


def run_qasm2(text, shots):
    circuit = qiskit.qasm2.loads(text, strict=True)
    simulator = AerSimulator(seed_simulator=SEED)
    return simulator.run(
        qiskit.transpile(circuit, simulator, optimization_level=0), shots=shots
    ).result()


def run_own_qir(text, shots):
    return run_qir(text, shots=shots, seed=SEED, type="cpu")


def run_qirrunner(text, shots):
    output = qirrunner.OutputHandler()
    qirrunner.run_bytes(text.encode(), shots=shots, rng_seed=SEED, output_fn=output.handle)
    return output.get_output()


def run_sampler(text, shots):
    circuit = qiskit.transpile(qiskit.qasm3.loads(text), AerSimulator(), optimization_level=0)
    return SamplerV2(seed=SEED).run([circuit], shots=shots).result()


def run_braket(text, shots):
    # The local simulator takes no seed.
    with mock.patch("numpy.random.default_rng", return_value=np.random.default_rng(SEED)):
        return LocalSimulator().run(Program(source=text), shots=shots).result()


def run_cirq(text, shots):
    return cirq.Simulator(seed=SEED).run(circuit_from_qasm(text), repetitions=shots)


def run_pennylane(text, shots, **inputs):
    program = qml.from_qasm3(text)

    @qml.set_shots(shots)
    @qml.qnode(qml.device("default.qubit", seed=SEED), mcm_method="one-shot")
    def circuit():
        return {
            name: qml.sample(bit.val)
            for name, bit in program(**inputs).vars.items()
            if name not in inputs
        }

    return circuit()


def run_quantinuum(text, shots):
    backend = QuantinuumBackend("H2-1LE", api_handler=QuantinuumAPIOffline())
    circuit = circuit_from_qasm_str(text, maxwidth=63)
    compiled = backend.get_compiled_circuit(circuit, optimisation_level=0)
    return backend.run_circuit(compiled, n_shots=shots, seed=SEED)


class Reader(NamedTuple):
    target: str
    run: Callable
    shots: int


READERS = {
    "aer": Reader("portable", run_aer, 4000),
    "sampler": Reader("ibm", run_sampler, 4000),
    "qdk": Reader("portable", run_qdk, 2000),
    "qir": Reader("portable", run_qdk_qir, 2000),
    "braket": Reader("braket", run_braket, 2000),
    "cirq": Reader("cirq", run_cirq, 1000),
    "pennylane": Reader("pennylane", run_pennylane, 1000),
    "quantinuum": Reader("quantinuum", run_quantinuum, 1000),
    "qasm2": Reader("qasm2", run_qasm2, 4000),
    "own_qir": Reader("qir", run_own_qir, 2000),
    "qirrunner": Reader("qir", run_qirrunner, 2000),
}
