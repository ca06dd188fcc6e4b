from functools import cache

import numpy as np
import qiskit
import qiskit.qasm3
from qiskit_aer import AerSimulator

import hptp_qasm as hq
from tests.oracle import expectation_of_qasm

HEAD = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'


@cache
def identity():
    return hq.compile(hq.Map.from_kraus([np.eye(2)]))


def translated(program):
    """Asking for a two-qubit gate leaves nothing of the host's own text."""
    return program.to_qasm(two_qubit_gate="cz")


def exact_value(program):
    return expectation_of_qasm(translated(program), program.manifest.to_dict())


def aer_estimate(program, target="portable"):
    simulator = AerSimulator(seed_simulator=3)
    circuit = qiskit.qasm3.loads(program.to_qasm(target))
    result = simulator.run(qiskit.transpile(circuit, simulator, optimization_level=0), shots=4000)
    return program.decode(result.result())
