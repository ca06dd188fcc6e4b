"""What a tuned tree holds: its gates on a device's qubits, and what they were measured to do."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.compiler.fitting.fit import Fit, Solution
from hptp_qasm.compiler.fitting.operations import Timing
from hptp_qasm.compiler.fitting.patterns import Pattern, Wiring, gates_of_paths
from hptp_qasm.compiler.fitting.solver import Parameters
from hptp_qasm.compiler.instrument.diamond import norm_bound
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.operations import name_qubits


@dataclass(frozen=True, eq=False)
class TunedFactor:
    """One factor's tree. Maps are Pauli transfer matrices.

    Attributes:
        target: The map that is wanted.
        timing: How its data waited while it was measured.
        leaves: The best estimate of the map that each leaf really runs, flattened.
        variance: The variance of the weighted sum of ``leaves``, summed over its entries. It is
            infinite until the tree has been measured.
        modelled: The weighted map that the device's model predicts for the measuring circuit.
    """

    target: Array
    wiring: Wiring
    timing: Timing
    pattern: Pattern
    parameters: Parameters
    leaves: Array
    variance: float
    modelled: Array

    @property
    def runs(self) -> Array:
        """The best estimate of the weighted map that it runs."""
        return np.asarray(self.parameters.weights @ self.leaves).reshape(self.target.shape)

    @property
    def solution(self) -> Solution:
        fit = Fit(self.pattern, self.parameters, self.runs)
        return Solution((fit,), norm_bound(self.runs - self.target))


@dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """The ``tuning`` of a `Tree` that `tune` gave.

    A bias is the worst over Pauli eigenstates and Pauli observables. The other attributes are not
    part of the interface.

    Attributes:
        qubits: The device's qubits that it runs on; likewise ``ancillas``.
        bias_before: The bias that was measured before any tuning.
        bias: The bias that is expected now, but for shot noise.
        uncertainty: The true bias is below this with a chance of about 99 %.
        shots: All the shots that went into it.
        corrections: The number of steps that changed its angles.
    """

    qubits: tuple[PhysicalQubit, ...]
    factors: tuple[TunedFactor, ...]
    one_qubit_form: str
    measurement: str
    bias_before: float = math.inf
    bias: float = math.inf
    uncertainty: float = math.inf
    shots: int = 0
    corrections: int = 0

    @property
    def ancillas(self) -> tuple[PhysicalQubit, ...]:
        return tuple(dict.fromkeys(q for each in self.factors for q in each.wiring.ancillas))

    @property
    def dynamic(self) -> bool:
        return any(factor.timing.rounds for factor in self.factors)

    @property
    def gamma(self) -> float:
        return math.prod(factor.parameters.gamma for factor in self.factors)

    @property
    def depth(self) -> int:
        return sum(len(factor.leaves).bit_length() - 1 for factor in self.factors)

    @property
    def worst_two_qubit_gates(self) -> int:
        return sum(max(gates_of_paths(factor.pattern)) for factor in self.factors)

    @property
    def mean_two_qubit_gates(self) -> float:
        # A map's first entry is the chance of its leaf for a maximally mixed input.
        return sum(float(f.leaves[:, 0] @ gates_of_paths(f.pattern)) for f in self.factors)

    def check_place(self, qubits: Sequence[PhysicalQubit], device: Device) -> None:
        """Refuse other qubits than those it was measured on, and a device with other gates."""
        if tuple(qubits) != self.qubits:
            raise HptpError(
                f"the tree was tuned on {name_qubits(self.qubits)}, and stands on "
                f"{name_qubits(qubits)}. Put it on its own qubits, or tune the compiled tree for "
                "these."
            )
        is_alike = device.one_qubit_form == self.one_qubit_form
        is_alike &= not self.dynamic or device.mid_circuit_measurement == self.measurement
        for wiring in (factor.wiring for factor in self.factors):
            is_alike &= all(device.supports(*gate[:3]) for gate in wiring.couplers.values())
        if not is_alike:
            raise HptpError(
                f"the tree on {name_qubits(qubits)} was tuned with gates or measurements that this "
                "device does not run. Pass the device that it was tuned for."
            )

    def __repr__(self) -> str:
        return f"<Tuning {self}>"

    def __str__(self) -> str:
        return (
            f"on {name_qubits(self.qubits)} with {self.shots:,} shots: bias {self.bias_before:.2g} "
            f"before and {self.bias:.2g} expected now, uncertainty {self.uncertainty:.2g}"
        )
