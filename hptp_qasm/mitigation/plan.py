"""`mitigate`: a circuit and its noise, as a plan for undoing it."""

from __future__ import annotations

import html
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import cirq

from hptp_qasm._support import fields
from hptp_qasm._support.confidence import checked_precision, normal_quantile
from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.circuit.gates.one_qubit import FormName
from hptp_qasm.compiler.instrument.instrument import check_method
from hptp_qasm.interop.cirq.user_circuit import as_circuit
from hptp_qasm.mitigation.reading import is_native
from hptp_qasm.mitigation.report import report_of, spelled
from hptp_qasm.mitigation.strata import FEWEST_ROWS
from hptp_qasm.mitigation.trees import TreeCorrections
from hptp_qasm.mitigation.work import NoisyCircuit
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.given import as_device, is_from_qiskit
from hptp_qasm.noise.qiskit.learned import is_learned
from hptp_qasm.sampling.batch import MOST_SHOTS, Batch

DEFAULT_MOST_ROWS = 1000

# These models give noise to whatever runs, and so to the trees that would undo it.
_DEVICE_MODELS = (cirq.NoiseModelFromNoiseProperties, cirq.devices.ThermalNoiseModel)


class Mitigation:
    """A plan for undoing a circuit's noise. `mitigate` makes one; print it to see what it costs.

    >>> import cirq
    >>> a, b = cirq.LineQubit.range(2)
    >>> bell = cirq.Circuit(cirq.H(a), cirq.CNOT(a, b))
    >>> plan = mitigate(bell, {cirq.CNOT: cirq.depolarize(0.03, 2)})
    >>> plan
    <Mitigation: gamma 1.062>
    >>> round(plan.batch("ZZ", shots=1000).gamma, 3)  # Half of the errors leave ZZ alone.
    1.033
    """

    def __init__(self, circuit: Any, noise: Any, method: str, device: Device | None) -> None:
        check_method(method)
        native = is_native(circuit)
        self._circuit = circuit if native else as_circuit(circuit).freeze()
        self._noise = dict(noise) if isinstance(noise, Mapping) else noise
        self._method, self._device = method, device
        self._has_trees = not (
            native or isinstance(noise, Device) or is_learned(noise) or is_from_qiskit(noise)
        )
        self._is_layered = isinstance(noise, Mapping) and any(
            isinstance(k, cirq.Moment) for k in noise
        )
        if not self._has_trees or self._is_layered or device is not None:
            strikes = self._noisy.has_noise
        else:
            strikes = isinstance(noise, _DEVICE_MODELS) or self._trees.has_noise
        if not strikes:
            warn(
                "the noise strikes nowhere in this circuit, so nothing is undone. Do its keys "
                "match your gates? Some of Cirq's models need require_physical_tag=False."
            )

    def batch(
        self,
        observable: Any,
        *,
        shots: int | None = None,
        precision: float | None = None,
        confidence: float = 0.95,
        max_programs: int | None = None,
        seed: int | None = None,
        bias_budget: float = 0.0,
    ) -> Batch:
        """Twirled rows whose results give what a perfect device would.

        Args:
            observable: As for `batch`, or a ``SparsePauliOp``.
            shots: The total, rounded down so that every row has the same.
            precision: In place of ``shots`` and ``bias_budget``: the fewest shots, and the budget,
                for which the interval at ``confidence`` is the value plus or minus this.
            max_programs: The most rows for each measurement setting. By default 1,000, or for a
                precision the cheapest number if a row costs as much as 100 shots.
            seed: Fixes the rows.
            bias_budget: Noise that barely reaches the observable is left, within this bias.
        """
        if observable is None:
            fields.refuse("observable", "Pauli strings such as 'ZZ', or a matrix", observable)
        most = None if max_programs is None else fields.whole(max_programs, "max_programs", 2)
        seed = None if seed is None else fields.whole(seed, "seed", 0, 2**128)
        budget = fields.number(bias_budget, "bias_budget", 0)
        if (shots is None) == (precision is None) or (budget and shots is None):
            raise HptpError("give shots, perhaps with a bias_budget, or else a precision")
        measurement = self._noisy.measurement_plan(observable)
        if precision is not None:
            goal = checked_precision(precision), normal_quantile(confidence)
            budget, shots, most = measurement.costing.need(*goal, most)
        most = most or DEFAULT_MOST_ROWS
        least = min(FEWEST_ROWS, most) * len(measurement.readings)
        shots = fields.whole(shots, "shots", least, MOST_SHOTS)
        return self._noisy.batch(measurement, shots, most, seed, budget)

    def report(
        self, observable: Any = None, *, precision: float = 0.01, confidence: float = 0.95
    ) -> str:
        """The gamma, shots and rows of `batch`, and the noise that it does not undo.

        With no observable, the figures are the worst for any one Pauli string.
        """
        measurement = self._noisy.measurement_plan(observable)
        about = "any Pauli string" if observable is None else spelled(measurement, self._noisy)
        return report_of(self._noisy, measurement, about, checked_precision(precision), confidence)

    @cached_property
    def gamma(self) -> float:
        """The cost of undoing all the noise. The shots needed grow as its square.

        It is that of `circuit` where the plan has one, and `batch` usually costs less.
        """
        if self._has_trees and not self._is_layered:
            return self._trees.gamma
        log_gamma = self._noisy.widest_cone.within(0).log_gamma
        return math.exp(min(log_gamma, 700)) * self._noisy.maps.gamma

    @cached_property
    def circuit(self) -> cirq.Circuit:
        """The circuit with a `MapGate` for each piece of noise; its trees are taken as perfect."""
        trees = self._trees
        if isinstance(self._noise, _DEVICE_MODELS):
            warn(
                "plan.circuit undoes this device's noise with trees whose own gates are just as "
                "noisy, which can be worse than doing nothing. Use plan.batch instead."
            )
        return trees.circuit

    @property
    def noisy_circuit(self) -> cirq.Circuit:
        """For a simulator: `circuit` with the noise written in, and none on the trees."""
        return self._trees.noisy_circuit

    @cached_property
    def _trees(self) -> TreeCorrections:
        if not self._has_trees:
            raise HptpError(
                "plan.circuit is for a Cirq circuit under Cirq's channels. On a device, trees "
                "would bring more noise than they undo: use plan.batch(observable, shots=...)."
            )
        return TreeCorrections(self._circuit, self._noise, self._method)

    @cached_property
    def _noisy(self) -> NoisyCircuit:
        form: FormName = "zsx" if is_native(self._circuit) else "phxz"
        return NoisyCircuit(
            self._circuit, as_device(self._noise, self._circuit, self._device, form)
        )

    def __repr__(self) -> str:
        return f"<Mitigation: gamma {self.gamma:.4g}>"

    def __str__(self) -> str:
        try:
            return self.report()
        except HptpError as error:
            return f"{self!r}\nplan.batch cannot run: {error}"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def mitigate(
    circuit: Any, noise: Any, *, method: str = "optimal", device: Device | None = None
) -> Mitigation:
    """Plan how to undo known noise wherever it strikes.

    Args:
        circuit: The ideal circuit: Cirq's, a ``QuantumCircuit``, or OpenQASM as text or a path,
            already on the device's qubits and gates.
        noise: A `Device`; a Cirq or Aer noise model; learned layers; a channel that follows every
            moment on every qubit; or a dict from gates, gate types, operations or moments to the
            channel or `Map` that follows each.
        method: As for `compile`, for the trees of ``plan.circuit``.
        device: Adds its gates, couplers and readout errors to learned layers or a dict.

    >>> import cirq
    >>> q, noise = cirq.LineQubit(0), cirq.amplitude_damp(0.1)
    >>> work = mitigate(cirq.Circuit(cirq.X(q)), noise).batch("Z", shots=40_000, max_programs=20)
    >>> round(work.run(cirq.DensityMatrixSimulator(noise=noise, seed=1)).value, 1)
    -1.0
    """
    return Mitigation(circuit, noise, method, device)
