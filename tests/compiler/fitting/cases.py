"""Devices, each with the vendor's own model of it, and maps to fit to them."""

from functools import cache

import cirq
import numpy as np
from qiskit_aer import noise as aer

import hptp_qasm as hq
from hptp_qasm import catalogue
from tests.cases import weak_noise
from tests.compiler.fitting.judges import KINGSTON, aer_model_of
from tests.noise import cases as vendors

EXACT = 1e-9
TYPED = KINGSTON, aer_model_of(KINGSTON)
DAMPING = catalogue.amplitude_damping(0.05)
UNDO = hq.MapGate(hq.compile(DAMPING.inverse()))
LINE = cirq.LineQubit.range(5)
WAYS = {
    "dynamic": {},
    "static": {"dynamic": False},
    "classical": {"coins": "classical"},
    "classical-static": {"coins": "classical", "dynamic": False},
}


@cache
def ibm(name):
    backend = vendors.fake(name)
    model = aer.NoiseModel.from_backend(backend)
    return hq.Device.from_qiskit(backend, model), model


@cache
def google(name):
    model, grid = vendors.google(name)
    return hq.Device.from_cirq(model, grid), model


def random_noise(qubits, seed):
    return hq.Map.from_kraus(weak_noise(2**qubits, seed))


def random_state(qubits, seed=0):
    return cirq.testing.random_density_matrix(2**qubits, random_state=seed)


def expectation(observable, rho):
    return np.trace(observable @ rho).real
