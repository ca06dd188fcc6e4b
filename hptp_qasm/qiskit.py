"""Error mitigation behind Qiskit's Estimator interface. Importing this module needs Qiskit."""

from __future__ import annotations

import uuid
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.foreign import require
from hptp_qasm.mitigation.adaptive import AdaptiveRun, run_to_precision
from hptp_qasm.mitigation.learning.experiment import learn
from hptp_qasm.mitigation.learning.layers import layers_key
from hptp_qasm.mitigation.plan import mitigate
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.given import is_from_qiskit

require("qiskit", "hptp_qasm.qiskit")

from qiskit.primitives import (  # noqa: E402
    BaseEstimatorV2,
    BasePrimitiveJob,
    DataBin,
    PrimitiveResult,
    PubResult,
)
from qiskit.primitives.containers.estimator_pub import EstimatorPub  # noqa: E402
from qiskit.providers import JobStatus  # noqa: E402
from qiskit.quantum_info import SparseObservable  # noqa: E402

__all__ = ["Estimator"]


class Estimator(BaseEstimatorV2):  # type: ignore[misc]
    """A ``BaseEstimatorV2`` that gives the values of a perfect device.

    It adds shots until each standard error is within the precision. A result's metadata have the
    ``target_precision``, the ``shots`` spent, the largest ``gamma`` and ``bias_bound``, and
    ``estimates``, an array with the whole `Estimate` of each value.

    Args:
        sampler: The ``SamplerV2`` that runs the rows.
        noise: As for `mitigate`, or with ``learning_shots`` the ``device`` of `learn`.
        default_precision: The standard error for pubs and calls that name none.
        learning_shots: Learn the noise from the sampler, with this many shots, once for each set
            of layers that the circuits have.
        seed: Fixes the rows.

    >>> from qiskit import QuantumCircuit
    >>> from qiskit_aer.primitives import SamplerV2
    >>> from qiskit_ibm_runtime.fake_provider import FakeManilaV2
    >>> backend, circuit = FakeManilaV2(), QuantumCircuit(1)
    >>> _ = circuit.x(0)
    >>> estimator = Estimator(SamplerV2.from_backend(backend, seed=1), backend, seed=1)
    >>> round(float(estimator.run([(circuit, "Z")]).result()[0].data.evs), 1)
    -1.0
    """

    def __init__(
        self,
        sampler: object,
        noise: Any,
        *,
        default_precision: float = 1 / 64,
        learning_shots: int | None = None,
        seed: int | None = None,
    ) -> None:
        self._sampler = sampler
        # A back end is read once, and not again for each circuit.
        self._noise = Device.from_qiskit(noise) if is_from_qiskit(noise) else noise
        self._default_precision = _check_precision(default_precision, "default_precision")
        if learning_shots is not None:
            learning_shots = fields.whole(learning_shots, "learning_shots", 1)
        elif noise is None:
            raise HptpError("give the noise, such as the back end, or learning_shots to learn it")
        self._learning_shots = learning_shots
        self._learned: dict[Hashable, Device] = {}
        generator = np.random.default_rng(None if seed is None else fields.whole(seed, "seed", 0))
        self._seeds = iter(lambda: int(generator.integers(2**63)), None)

    @property
    def default_precision(self) -> float:
        """The standard error for pubs and calls that name none."""
        return self._default_precision

    def run(self, pubs: Iterable[Any], *, precision: float | None = None) -> BasePrimitiveJob:
        """Run the pubs. The job has finished when this returns."""
        precision = self._default_precision if precision is None else precision
        coerced = [EstimatorPub.coerce(pub, precision) for pub in pubs]
        parts = []
        for number, pub in enumerate(coerced):
            with fields.about(f"pub {number}"):
                parts.append(self._plan(pub))
        run_to_precision([run for own in parts for run, _ in own], self._sampler, self._seeds)
        results = list(map(_result, coerced, parts))
        return _FinishedJob(PrimitiveResult(results, metadata={"version": 2}))

    def _plan(self, pub: EstimatorPub) -> list[tuple[AdaptiveRun, list[int]]]:
        """For each parameter point its run, and the flat places of its estimates in the result.

        Parameters are bound first, as the twirl cannot cross a gate whose angle is still open.
        """
        precision = _check_precision(pub.precision, "precision")
        values, observables = pub.parameter_values, pub.observables.ravel()
        points, wanted = (
            np.broadcast_to(np.arange(each.size).reshape(each.shape), pub.shape).ravel()
            for each in (values, pub.observables)
        )
        runs = []
        for point in np.unique(points).tolist():
            circuit = values.bind(pub.circuit, np.unravel_index(point, values.shape))
            places = np.flatnonzero(points == point).tolist()
            sums = [
                SparseObservable.from_list([*observables[k].items()])
                for k in wanted[places].tolist()
            ]
            plan = mitigate(circuit, self._noise_of(circuit))
            runs.append((AdaptiveRun(plan._measure(sums), precision), places))
        return runs

    def _noise_of(self, circuit: Any) -> Any:
        if self._learning_shots is None:
            return self._noise
        if (key := layers_key(circuit, self._noise)) not in self._learned:
            experiment = learn(
                circuit, self._noise, shots=self._learning_shots, seed=next(self._seeds)
            )
            self._learned[key] = experiment._run(self._sampler, None, next(self._seeds))
        return self._learned[key]


def _check_precision(precision: Any, name: str) -> float:
    if fields.number(precision, name) <= 0:
        fields.refuse(name, "above 0: one standard error, such as 0.01", precision)
    return float(precision)


def _result(pub: EstimatorPub, runs: list[tuple[AdaptiveRun, list[int]]]) -> PubResult:
    flat = np.empty(pub.size, object)
    for run, places in runs:
        flat[places] = run.estimates
    evs, stds, biases = (
        np.array([getattr(each, name) for each in flat], float).reshape(pub.shape)
        for name in ("value", "standard_error", "bias_bound")
    )
    metadata = {
        "target_precision": pub.precision,
        "shots": sum(run.shots for run, _ in runs),
        "gamma": max((run.gamma for run, _ in runs), default=1.0),
        "bias_bound": float(biases.max(initial=0)),
        "estimates": flat.reshape(pub.shape),
        "circuit_metadata": pub.circuit.metadata,
    }
    return PubResult(DataBin(evs=evs, stds=stds, shape=pub.shape), metadata)


class _FinishedJob(BasePrimitiveJob):  # type: ignore[misc]
    def __init__(self, result: PrimitiveResult) -> None:
        super().__init__(str(uuid.uuid4()))
        self._finished = result

    def result(self) -> PrimitiveResult:
        return self._finished

    def status(self) -> JobStatus:
        return JobStatus.DONE

    def done(self) -> bool:
        return True

    def in_final_state(self) -> bool:
        return True

    def running(self) -> bool:
        return False

    def cancelled(self) -> bool:
        return False

    def cancel(self) -> bool:
        return False
