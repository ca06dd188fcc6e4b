"""`mitigate`: a circuit and its noise, as a plan for undoing it."""

from __future__ import annotations

import contextlib
import html
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import cirq

from hptp_qasm._support import fields
from hptp_qasm._support.confidence import checked_precision, normal_quantile
from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.circuit.gates.one_qubit import FormName
from hptp_qasm.compiler.instrument.instrument import check_method
from hptp_qasm.interop.cirq.user_circuit import as_circuit
from hptp_qasm.mitigation.batching import draw_batch
from hptp_qasm.mitigation.costing import Costing, Need
from hptp_qasm.mitigation.measurement import MeasurementPlan
from hptp_qasm.mitigation.noisy_circuit import NoisyCircuit
from hptp_qasm.mitigation.observables import measurable_on
from hptp_qasm.mitigation.reading import is_native
from hptp_qasm.mitigation.report import Report, gamma_of
from hptp_qasm.mitigation.strata import FEWEST_ROWS
from hptp_qasm.mitigation.trees import TreeCorrections
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.given import as_device, is_from_qiskit
from hptp_qasm.noise.qiskit.learned import is_learned
from hptp_qasm.sampling.batch import MOST_SHOTS, Batch
from hptp_qasm.sampling.observables import read_observables
from hptp_qasm.sampling.simplification.hints import describe_saving, find_saving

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
    <Mitigation: gamma 1.063 for plan.batch, 1.062 for plan.circuit>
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
            has_noise = self._noisy.has_noise
        else:
            has_noise = isinstance(noise, _DEVICE_MODELS) or self._trees.has_noise
        if not has_noise:
            warn(
                "the noise acts nowhere in this circuit, so nothing is undone. Do its keys "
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
            observable: As for `batch`. A list or a dict of them share the rows, each term at the
                cost of its own light cone, and give a list or a dict of estimates.
            shots: The total, rounded down so that every row has the same.
            precision: In place of ``shots`` and ``bias_budget``: the fewest shots, and the budget,
                for which the interval at ``confidence`` is the value plus or minus this, for
                every observable and however its terms are correlated.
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
        costing = Costing(self._measure(observable))
        if precision is not None:
            need = costing.need(checked_precision(precision), normal_quantile(confidence), most)
            return draw_batch(costing, need, seed)
        most = most or DEFAULT_MOST_ROWS
        least = min(FEWEST_ROWS, most) * len(costing.plan.settings)
        need = Need(budget, fields.whole(shots, "shots", least, MOST_SHOTS), most)
        return draw_batch(costing, need, seed)

    def report(
        self, observable: Any = None, *, precision: float = 0.01, confidence: float = 0.95
    ) -> str:
        """The gamma, shots and rows of `batch`, and the noise that it does not undo.

        With no observable, the figures are the worst for any one Pauli string.
        """
        text = str(self._report(observable, precision, confidence))
        if observable is None or self._noisy.maps.gamma == 1 or self._is_layered:
            return text
        saving = find_saving(self._circuit, observable, eigenbasis=False)
        return f"{text}\n{describe_saving(saving)}".rstrip()

    @cached_property
    def gamma(self) -> float:
        """The cost of undoing all the noise. The shots needed grow as its square.

        It is that of `circuit` where the plan has one, and `batch` usually costs less.
        """
        return self._trees.gamma if self._gamma_is_of_trees else gamma_of(self._measure(None))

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

    @property
    def _gamma_is_of_trees(self) -> bool:
        return self._has_trees and not self._is_layered

    def _measure(self, observable: Any) -> MeasurementPlan:
        noisy, observables = self._noisy, None
        if observable is not None:
            read = partial(measurable_on, circuit=noisy.circuit)
            observables = read_observables(observable, read, noisy.maps.trace_preserving)
        return MeasurementPlan(noisy, observables)

    def _report(self, observable: Any, precision: float = 0.01, confidence: float = 0.95) -> Report:
        costing, gammas = Costing(self._measure(observable)), ""
        if observable is None and self._gamma_is_of_trees:
            with contextlib.suppress(HptpError):
                gammas = self._gammas()
        return Report(costing, checked_precision(precision), confidence, gammas)

    def _gammas(self) -> str:
        """Rows and trees undo the same noise at different costs, so each gamma says whose it is."""
        own = f"{self.gamma:.4g}"
        if not self._gamma_is_of_trees:
            return own
        try:
            of_rows = f"{gamma_of(self._measure(None)):.4g}"
        except HptpError:
            return f"{own} for plan.circuit"
        return own if own == of_rows else f"{of_rows} for plan.batch, {own} for plan.circuit"

    def __repr__(self) -> str:
        return f"<Mitigation: gamma {self._gammas()}>"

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
    """Plan how to undo known noise wherever it acts.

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
