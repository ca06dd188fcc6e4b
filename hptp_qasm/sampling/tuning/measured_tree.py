"""`MeasuredTree`: what a tree was found to run, and the tree that is tuned by it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hptp_qasm.compiler.fitting.process import Process
from hptp_qasm.compiler.fitting.tuned import TunedFactor, Tuning
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.maps import Map
from hptp_qasm.maps.dense import factor_from_kraus
from hptp_qasm.maps.factor import Factor
from hptp_qasm.maps.kraus import signed_kraus
from hptp_qasm.maps.transfer import choi_of_transfer
from hptp_qasm.noise.operations import name_qubits
from hptp_qasm.sampling.tuning.correction import (
    FactorEstimate,
    correct,
    departs_from_model,
    estimate_alone,
    pool,
)
from hptp_qasm.sampling.tuning.tomography import LeafMaps, worst_value


class MeasuredTree:
    """The result of a `Characterization`.

    >>> import hptp_qasm as hq
    >>> tree = hq.compile(hq.catalogue.transpose())
    >>> work = hq.characterize(tree, hq.Device(), qubits=[0], shots=10**5, seed=1)
    >>> found = work.run(hq.BranchSampler(seed=1))
    >>> found.distance < found.uncertainty < 0.15
    True
    >>> found.map.to_ptm().diagonal().round().tolist()
    [1.0, 1.0, -1.0, 1.0]
    """

    def __init__(
        self,
        tree: Tree,
        tuning: Tuning,
        measured: Sequence[LeafMaps],
        processes: Sequence[Process],
        shots: int,
    ) -> None:
        self._tree, self._tuning, self._processes = tree, tuning, processes
        self._estimates = [
            estimate_alone(*each) for each in zip(tuning.factors, measured, strict=True)
        ]
        self._shots = shots

    @property
    def distance(self) -> float:
        """The worst bias of the measured map, over Pauli eigenstates and Pauli observables.

        Shot noise alone makes it about half of `uncertainty`.
        """
        return _combine(self._estimates, lambda each: each.bias)

    @property
    def uncertainty(self) -> float:
        """With a chance of about 99 %, no such value of the map is further from the truth."""
        return _combine(self._estimates, lambda each: each.error_limit)

    @property
    def shots(self) -> int:
        """Those of the experiment."""
        return self._shots

    @cached_property
    def map(self) -> Map:
        """The weighted map that ran, on the tree's qubits. It need not keep the trace."""
        outputs = (2,) * len(self._tuning.qubits)
        factors = tuple(self._as_factor(each.factor) for each in self._estimates)
        return Map(factors, outputs[: self._tree._inputs(qudits=False)], outputs, False)

    def tune(self) -> Tree:
        """The tree after one step of tuning. A factor that follows its model keeps its angles."""
        tuning = self._tuning
        pooled = [pool(*each) for each in zip(tuning.factors, self._estimates, strict=True)]
        estimates = [
            correct(estimate, process) if departs_from_model(estimate, process) else estimate
            for estimate, process in zip(pooled, self._processes, strict=True)
        ]
        is_corrected = any(new is not old for new, old in zip(estimates, pooled, strict=True))
        before = tuning.bias_before if tuning.corrections else _combine(pooled, lambda e: e.bias)
        tuned = replace(
            tuning,
            factors=tuple(each.factor for each in estimates),
            bias_before=before,
            bias=_combine(estimates, lambda each: each.bias),
            uncertainty=_combine(estimates, lambda each: each.bias_limit),
            shots=tuning.shots + self.shots,
            corrections=tuning.corrections + is_corrected,
        )
        return replace(self._tree, tuning=tuned)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON data, with the Pauli transfer matrix of each factor."""
        factors = [
            {"qubits": list(f.wiring.physical_qubits[: f.wiring.data]), "ptm": f.runs.tolist()}
            for f in (each.factor for each in self._estimates)
        ]
        names = "distance", "uncertainty", "shots"
        return {name: getattr(self, name) for name in names} | {"factors": factors}

    def __repr__(self) -> str:
        return f"<MeasuredTree: distance {self.distance:.2g}, uncertainty {self.uncertainty:.2g}>"

    def __str__(self) -> str:
        return (
            f"on {name_qubits(self._tuning.qubits)} with {self.shots:,} shots: {self.distance:.2g} "
            f"from the wanted map, uncertainty {self.uncertainty:.2g}"
        )

    def _as_factor(self, factor: TunedFactor) -> Factor:
        wiring = factor.wiring
        inputs, outputs = (2,) * wiring.inputs, (2,) * wiring.data
        kraus = signed_kraus(choi_of_transfer(factor.runs), 2**wiring.data, 2**wiring.inputs)
        wires = map(self._tuning.qubits.index, wiring.physical_qubits[: wiring.inputs])
        return replace(factor_from_kraus(*kraus, inputs, outputs), wires=tuple(wires))


def _combine(
    estimates: Sequence[FactorEstimate], error: Callable[[FactorEstimate], float]
) -> float:
    """The error of a product of values, each as large as its factor can make it."""
    sizes = np.array([worst_value(each.factor.target) for each in estimates])
    return float(math.prod(sizes + list(map(error, estimates))) - math.prod(sizes))
