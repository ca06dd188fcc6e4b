"""A matrix in some convention, to and from this package's Choi matrix."""

from __future__ import annotations

import math

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import whole
from hptp_qasm.maps.arguments import Dims
from hptp_qasm.maps.conventions.table import Convention
from hptp_qasm.maps.dense import choi_to_superoperator, superoperator_to_choi
from hptp_qasm.maps.linalg import Array, dagger, pauli_basis, qubits_for


def dimensions(shape: tuple[int, ...], form: str, input_dim: int | None) -> tuple[int, int]:
    """The input and output dimension of the map that a matrix of this shape holds."""
    if input_dim is not None:
        input_dim = whole(input_dim, "input_dim= (--input-dim)", 2)
    if len(shape) != 2 or (form in ("choi", "chi") and shape[0] != shape[1]):
        kind = "a square matrix" if form in ("choi", "chi") else "a matrix"
        raise HptpError(f"the {form} form must be {kind}, but this has the shape {shape}")
    if shape == (2, 2):
        raise HptpError(
            f"a {form} matrix of a qubit is 4 x 4. A 2 x 2 matrix is an operator, for "
            'Map.from_kraus (for a file form="unitary", --form unitary)'
        )
    outputs, inputs = map(math.isqrt, shape)
    if form == "choi" and input_dim is not None:
        if shape[0] % input_dim:
            raise HptpError(
                f"input_dim= (--input-dim) is {input_dim}, which does not divide "
                f"the Choi matrix's size {shape[0]}"
            )
        return input_dim, shape[0] // input_dim
    if (outputs**2, inputs**2) != shape:
        way_out = ""
        if form == "choi" and any(shape[0] % size == 0 for size in range(2, shape[0] // 2 + 1)):
            way_out = "; if input and output differ, pass input_dim= (--input-dim)"
        raise HptpError(
            f"each side of a {form} matrix must be the square of a dimension, "
            f"but the shape is {shape}{way_out}"
        )
    if input_dim not in (None, inputs):
        raise HptpError(
            f"the input dimension is given as {input_dim}, but a {form} matrix "
            f"of shape {shape} has {inputs}"
        )
    return inputs, outputs


def read_matrix(matrix: Array, form: str, style: Convention, inputs: Dims, outputs: Dims) -> Array:
    """Our Choi matrix, from a matrix of this form in this convention."""
    input_dim, output_dim = math.prod(inputs), math.prod(outputs)
    if form == "choi":
        choi = matrix * input_dim if style.unit_trace else matrix
        if style.input_first:
            choi = _permute(choi, (input_dim, output_dim), [1, 0])
    elif form == "superoperator":
        choi = superoperator_to_choi(matrix)
        choi = choi.T if style.stacks_columns else choi
    else:
        left, right, scale = _pauli_frame(form, style, input_dim, output_dim)
        choi = left @ (matrix.T if style.transposed_chi else matrix) @ dagger(right) / scale
        choi = superoperator_to_choi(choi) if form == "ptm" else choi
    return _mirror(choi, inputs[::-1], outputs[::-1]) if style.qubit_0_right else choi


def write_matrix(choi: Array, form: str, style: Convention, inputs: Dims, outputs: Dims) -> Array:
    """The inverse of `read_matrix`."""
    input_dim, output_dim = math.prod(inputs), math.prod(outputs)
    choi = _mirror(choi, inputs, outputs) if style.qubit_0_right else choi.copy()
    if form == "choi":
        choi = choi / input_dim if style.unit_trace else choi
        return _permute(choi, (output_dim, input_dim), [1, 0]) if style.input_first else choi
    if form == "superoperator":
        return choi_to_superoperator(choi.T if style.stacks_columns else choi, input_dim)
    left, right, scale = _pauli_frame(form, style, input_dim, output_dim)
    matrix = choi_to_superoperator(choi, input_dim) if form == "ptm" else choi
    written: Array = dagger(left) @ matrix @ right * (scale / (input_dim * output_dim))
    written = written.T if style.transposed_chi else written
    return written.real if form == "ptm" else written


def mirror_operators(operators: Array, inputs: Dims, outputs: Dims) -> Array:
    """Reverse the order of the subsystems, for operators that have subsystem 0 rightmost."""
    tensor = operators.reshape(-1, *outputs[::-1], *inputs[::-1])
    axes = [1 + axis for axis in _mirror_order(inputs, outputs)]
    return tensor.transpose(0, *axes).reshape(operators.shape)


def two_step_choi(matrix: Array) -> Array:
    """A qubit's process matrix, ordered in 1, out 1, in 2, out 2, as QuTiP's Choi matrix."""
    if matrix.shape != (16, 16):
        raise HptpError(f"the two-step form must have the shape (16, 16), not {matrix.shape}")
    return _permute(matrix, (2, 2, 2, 2), [0, 2, 1, 3])


def _pauli_frame(
    form: str, style: Convention, input_dim: int, output_dim: int
) -> tuple[Array, Array, float]:
    """The output's and the input's Pauli strings as columns, and the form's normalisation."""
    on_qubits = input_dim.bit_count() == output_dim.bit_count() == 1
    if not on_qubits or (form == "chi" and input_dim != output_dim):
        raise HptpError(
            f"the {form} form cannot hold a map from dimension {input_dim} to {output_dim}, "
            "as it is written in Pauli strings; use the choi or superoperator form"
        )
    left, right = (
        pauli_basis(qubits_for(dim)).reshape(dim**2, -1).T for dim in (output_dim, input_dim)
    )
    if style.negated_y:
        left, right = left.conj(), right.conj()
    return left, right, input_dim if form == "ptm" else input_dim**style.chi_power


def _mirror_order(inputs: Dims, outputs: Dims) -> list[int]:
    order = list(range(len(outputs) + len(inputs)))
    return order[: len(outputs)][::-1] + order[len(outputs) :][::-1]


def _mirror(choi: Array, inputs: Dims, outputs: Dims) -> Array:
    return _permute(choi, outputs + inputs, _mirror_order(inputs, outputs))


def _permute(matrix: Array, dims: Dims, order: list[int]) -> Array:
    axes = order + [len(dims) + axis for axis in order]
    return np.transpose(matrix.reshape(dims + dims), axes).reshape(matrix.shape)
