"""One branch of a running program, held as operators from the input space."""

import math
from dataclasses import dataclass, replace

import numpy as np

# A part this much less likely than its whole is rounding error: amplitudes of 1e-13.
NEGLIGIBLE = 1e-26


@dataclass(frozen=True)
class Branch:
    """``tensor`` has an axis for each wire, then one for the input and one over Kraus operators.

    An axis of length 1 is a wire known to be in the state ``levels[wire]``.
    """

    tensor: np.ndarray
    dims: tuple
    levels: tuple
    bits: dict
    two_qubit_gates: int = 0

    @classmethod
    def start(cls, dims, inputs):
        """The identity on the wires ``inputs``, which must ascend; all others are in 0."""
        size = math.prod(dims[wire] for wire in inputs)
        shape = [dim if wire in inputs else 1 for wire, dim in enumerate(dims)]
        identity = np.eye(size, dtype=complex).reshape(*shape, size, 1)
        return cls(identity, tuple(dims), (0,) * len(dims), {})

    @property
    def probability(self):
        """For a maximally mixed input."""
        return _squared_norm(self.tensor) / self.tensor.shape[-2]

    def _with_full_axes(self, wires):
        tensor = self.tensor
        for wire in wires:
            if tensor.shape[wire] < self.dims[wire]:
                padding = [(0, 0)] * tensor.ndim
                padding[wire] = (self.levels[wire], self.dims[wire] - 1 - self.levels[wire])
                tensor = np.pad(tensor, padding)
        return tensor

    def _times(self, matrix, wires):
        tensor = self._with_full_axes(wires)
        order = [*wires, *(axis for axis in range(tensor.ndim) if axis not in wires)]
        front = tensor.transpose(order)
        product = matrix @ front.reshape(len(matrix), -1)
        return product.reshape(front.shape).transpose(np.argsort(order))

    def after_gate(self, matrix, wires):
        count = self.two_qubit_gates + (len(wires) == 2)
        return Branch(self._times(matrix, wires), self.dims, self.levels, self.bits, count)

    def after_channel(self, operators, wires):
        return self._mixing([self._times(operator, wires) for operator in operators])

    def after_reset(self, wire):
        parts = [branch.tensor for _, branch in self.measured(wire)]
        return self._mixing(parts)._at_level(wire, 0)

    def measured(self, wire):
        """Each possible outcome with its branch."""
        if self.tensor.shape[wire] == 1:
            return [(self.levels[wire], self)]
        parts = np.split(self.tensor, self.dims[wire], axis=wire)
        floor = NEGLIGIBLE * _squared_norm(self.tensor)
        return [
            (level, replace(self, tensor=part)._at_level(wire, level))
            for level, part in enumerate(parts)
            if _squared_norm(part) > floor
        ]

    def with_bit(self, name, value):
        return replace(self, bits={**self.bits, name: value})

    def _at_level(self, wire, level):
        return replace(self, levels=(*self.levels[:wire], level, *self.levels[wire + 1 :]))

    def _mixing(self, parts):
        tensor = np.concatenate(parts, axis=-1)
        columns = tensor.reshape(-1, tensor.shape[-1])
        if columns.shape[1] > columns.shape[0]:
            # Only C C† matters, and the triangle of a QR decomposition has the same.
            columns = np.linalg.qr(columns.conj().T, mode="r").conj().T
        return replace(self, tensor=columns.reshape(*tensor.shape[:-1], -1))

    def operators(self, outputs):
        """Kraus operators to the wires ``outputs``, the other wires being traced out."""
        tensor = self._with_full_axes(outputs)
        source = tensor.ndim - 2
        traced = [axis for axis in range(tensor.ndim) if axis not in outputs and axis != source]
        size = math.prod(self.dims[wire] for wire in outputs)
        return tensor.transpose(*traced, *outputs, source).reshape(-1, size, tensor.shape[source])


def _squared_norm(tensor):
    return float(np.vdot(tensor, tensor).real)


def weight(manifest, read_bit):
    """The weight of a shot whose bits are given by ``read_bit(register, index)``."""
    total = manifest.get("scale", 1.0)
    for entry in manifest["maps"]:
        longest = max(map(len, entry["leaves"]))
        bits = "".join(str(read_bit(entry["register"], k)) for k in range(longest))
        found = [bits[:k] for k in range(longest + 1) if bits[:k] in entry["leaves"]]
        if len(found) != 1:
            raise ValueError(f"{entry['register']} = {bits} matches the leaves {found}")
        total *= entry["leaves"][found[0]]
    return total


def superoperator(branches, weights, outputs):
    """The sum over branches of weight times K (x) conj(K)."""
    stacks = [branch.operators(outputs) for branch in branches]
    _, rows, columns = stacks[0].shape
    flat = np.concatenate(stacks).reshape(-1, rows * columns)
    each = np.repeat(weights, [len(stack) for stack in stacks])
    choi = (flat.T * each) @ flat.conj()
    return choi.reshape(rows, columns, rows, columns).swapaxes(1, 2).reshape(rows**2, columns**2)
