"""The noise of layers, preparation and readout that `learn` found together, with its covariance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.one_qubit import FormName
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.layered import LayeredNoise, LearnedLayer, NamedGate
from hptp_qasm.noise.lindblad import LETTERS, PauliLindblad
from hptp_qasm.noise.model import NoiseModel


def local_strings(width: int, pairs: Array) -> tuple[Array, Array]:
    """The qubits and letters of X, Y and Z on each qubit, then of XX, XY ... ZZ on each pair."""
    singles = np.repeat(np.arange(width), 3)
    qubits = np.vstack([np.column_stack([singles, singles]), np.repeat(pairs, 9, axis=0)])
    alone = [[1, 0], [2, 0], [3, 0]]
    together = [[first, second] for first in (1, 2, 3) for second in (1, 2, 3)]
    return qubits, np.vstack([np.tile(alone, (width, 1)), np.tile(together, (len(pairs), 1))])


@dataclass(frozen=True, eq=False)
class RateLayout:
    """What a model has rates for.

    The rates come in this order: a flip of each qubit at preparation, the same at readout, and
    then for each layer its `local_strings` on all the qubits and couplers.

    Attributes:
        couplers: Pairs of places in ``qubits``.
        layers: The `timed_key` of each.
        form: The form of the single-qubit gates, whose noise is part of each layer's.
    """

    qubits: tuple[PhysicalQubit, ...]
    couplers: Array
    layers: tuple[frozenset[NamedGate], ...]
    form: FormName

    @property
    def layer_size(self) -> int:
        return 3 * len(self.qubits) + 9 * len(self.couplers)

    @property
    def size(self) -> int:
        return 2 * len(self.qubits) + len(self.layers) * self.layer_size

    def indices_of(self, layer: int) -> Array:
        return 2 * len(self.qubits) + layer * self.layer_size + np.arange(self.layer_size)


class Goodness(NamedTuple):
    """How well a model fits the results that it was learned from.

    Attributes:
        ratio: The weighted sum of the squared residuals, over what chance alone would give.
        is_significant: Whether chance cannot explain that. The covariance is then wider by it.
        misfits: The places of the qubits where the model is far off.
    """

    ratio: float = 1.0
    is_significant: bool = False
    misfits: tuple[int, ...] = ()


class LearnedModel(LayeredNoise):
    """The covariance of ``rates`` is ``factor``, which has few columns, times its transpose.

    A generator's `PauliLindblad.indices` is its place in both. A direction of the rates that no
    experiment can see has no variance, as it does not change a mitigated value either.
    """

    origin = "a learning experiment"

    def __init__(
        self,
        base: NoiseModel | None,
        layout: RateLayout,
        rates: Array,
        factor: Array,
        shots: int,
        goodness: Goodness,
    ) -> None:
        self.layout, self.rates, self.factor = layout, rates, factor
        self.shots, self.goodness = shots, goodness
        width = len(layout.qubits)
        strings = local_strings(width, layout.couplers)
        flips = np.arange(width)[:, None], np.ones((width, 1), np.intp)
        super().__init__(
            base,
            [
                self._layer(key, *strings, layout.indices_of(k))
                for k, key in enumerate(layout.layers)
            ],
            self._layer(None, *flips, np.arange(width)),
            self._layer(None, *flips, width + np.arange(width)),
            layout.form,
        )

    def variance(self, indices: Sequence[int] | Array, gradient: Sequence[float] | Array) -> Any:
        """The variance of a value that has these derivatives by the rates at ``indices``.

        Repeated indices add. A matrix with a row for each of several values gives their covariance.
        """
        shifts = np.asarray(gradient, float) @ self.factor[np.asarray(indices, np.intp)]
        return float(shifts @ shifts) if shifts.ndim == 1 else shifts @ shifts.T

    def restricted(self, indices: Sequence[int] | Array) -> Array:
        """A factor of the covariance of these rates alone, with no more columns than rows."""
        rows = self.factor[np.asarray(indices, np.intp)].astype(float)
        return rows if len(rows) >= rows.shape[1] else np.linalg.qr(rows.T).R.T

    def scaled(self, factor: float) -> LearnedModel:
        base, sizes = self.base and self.base.scaled(factor), self.factor * np.float32(factor)
        return LearnedModel(
            base, self.layout, self.rates * factor, sizes, self.shots, self.goodness
        )

    def to_qiskit(self) -> dict[Any, Any]:
        if find_spec("qiskit") is None:
            raise HptpError("a PauliLindbladMap needs Qiskit: pip install qiskit")
        from qiskit.quantum_info import PauliLindbladMap

        def convert(noise: PauliLindblad) -> Any:
            rows = zip(noise.letters.tolist(), noise.qubits.tolist(), noise.rates, strict=True)
            terms = [
                ("".join(LETTERS[k] for k in letters if k), on[: np.count_nonzero(letters)], rate)
                for letters, on, rate in rows
            ]
            return PauliLindbladMap.from_sparse_list(terms, len(self.layout.qubits))

        layers = {tuple(sorted(key, key=str)): self.layers[key] for key in self.layout.layers}
        parts = [("preparation", self.preparation), *layers.items(), ("readout", self.readout)]
        return {name: convert(each.noise) for name, each in parts}

    def __eq__(self, other: object) -> bool:
        def plain(model: LearnedModel) -> list[object]:
            layout = model.layout
            arrays = model.layout.couplers, model.rates, model.factor
            parts = layout.qubits, layout.layers, layout.form, model.shots, model.goodness
            return [model.base, *parts, *(each.tobytes() for each in arrays)]

        return isinstance(other, LearnedModel) and plain(self) == plain(other)

    @cached_property
    def _standard_errors(self) -> Array:
        return np.asarray(np.linalg.norm(self.factor, axis=1), float)

    def _layer(
        self, gates: frozenset[NamedGate] | None, qubits: Array, letters: Array, indices: Array
    ) -> LearnedLayer:
        rates, errors = self.rates[indices], self._standard_errors[indices]
        noise = PauliLindblad(qubits, letters, rates, errors, indices)
        return LearnedLayer(gates, self.layout.qubits, noise)
