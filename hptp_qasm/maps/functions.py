"""A map from a Python function, which is called on a basis of matrices and then checked."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from numbers import Integral
from typing import Any, Unpack

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps import arguments
from hptp_qasm.maps.construction import parts_from_choi
from hptp_qasm.maps.defects import LARGE_REPAIR
from hptp_qasm.maps.dense import superoperator_to_choi
from hptp_qasm.maps.libraries.inputs import read_operator
from hptp_qasm.maps.linalg import Array, dagger
from hptp_qasm.maps.parts import Checks, MapParts
from hptp_qasm.maps.precision import stored_precision

# A relative departure from linearity that even single precision does not explain.
_TOLERANCE = 1e-5

_MAKE_LINEAR = (
    "It must be linear for all complex matrices: write rho.T for rho.conj(), multiply a constant "
    "term by np.trace(rho), and do not normalise"
)


def read_function(
    function: Callable[[Array], Any],
    dims: int | Sequence[int],
    output_dims: Sequence[int] | None,
    **checks: Unpack[Checks],
) -> MapParts:
    if not callable(function):
        fields.refuse("function", "a function from a matrix to a matrix", function)
    if isinstance(dims, Integral):
        inputs = arguments.split(fields.whole(dims, "dims", 2))
    else:
        inputs = arguments.parse_dims(dims, "dims")
    size = math.prod(inputs)
    arguments.check_dense(size)
    units = np.eye(size**2, dtype=complex).reshape(-1, size, size)
    outputs = [_call(function, unit, _unit(*divmod(k, size))) for k, unit in enumerate(units)]
    if len(shapes := {output.shape for output in outputs}) > 1:
        raise HptpError(f"function must give matrices of one size, but gives {sorted(shapes)}")
    images = np.array(outputs).reshape(size, size, *outputs[0].shape)
    shape = arguments.subsystems(size, len(outputs[0]), inputs, output_dims)
    _check_linear(function, images)
    _check_hermitian(images, LARGE_REPAIR if checks.get("repair") else _TOLERANCE)
    choi = superoperator_to_choi(images.reshape(size**2, -1).T)
    return parts_from_choi(choi, *shape, "from_function", stored_precision(choi), **checks)


def _unit(row: int, column: int) -> str:
    return f"|{row}><{column}|"


def _call(function: Callable[[Array], Any], rho: Array, name: str) -> Array:
    try:
        with np.errstate(all="ignore"):
            # It gets a copy, as it may change its argument in place.
            output = function(rho.astype(complex))
    except Exception as error:
        raise HptpError(
            f"function fails for rho = {name}, given as a {len(rho)} x {len(rho)} NumPy array: "
            f"{error!r:.200}"
        ) from error
    if isinstance(output, np.ndarray) and output.dtype.kind in "fc" and np.isnan(output).any():
        raise HptpError(f"function is not linear: for rho = {name} it gives NaN. {_MAKE_LINEAR}")
    return read_operator(output, f"what function gives for rho = {name}")


def _probes(size: int) -> Iterator[tuple[str, Array]]:
    """Inputs outside the basis, the simplest first, each with the code that makes it."""
    yield f"np.zeros(({size}, {size}))", np.zeros((size, size))
    for factor in (2, -1, 1j):
        yield f"{factor} * np.eye({size})", factor * np.eye(size)
    yield f"np.ones(({size}, {size})) / {size}", np.ones((size, size)) / size
    # No two entries of this one have a simple relation.
    generic = np.sin((1 + 1j / size**4) * np.arange(size**2) ** 2).reshape(size, size)
    yield f"np.sin((1 + 1j / {size**4}) * np.arange({size**2}) ** 2).reshape({size}, -1)", generic


def _check_linear(function: Callable[[Array], Any], images: Array) -> None:
    for name, rho in _probes(len(images)):
        found, expected = _call(function, rho, name), np.tensordot(rho, images)
        gap = np.abs(found - expected).max() if found.shape == expected.shape else math.inf
        if gap > _TOLERANCE * max(np.abs(images).max(), np.abs(expected).max()):
            raise HptpError(
                f"function is not linear: for rho = {name} it is off by {gap:.3g} from the sum of "
                f"rho[i, j] * function(|i><j|). {_MAKE_LINEAR}"
            )


def _check_hermitian(images: Array, tolerance: float) -> None:
    """The image of |j><i| must be the adjoint of that of |i><j|."""
    gaps = np.abs(images - dagger(images.swapaxes(0, 1))).max(axis=(2, 3))
    if gaps.max() <= tolerance * np.abs(images).max():
        return
    row, column = divmod(int(gaps.argmax()), len(gaps))
    upper, lower = _unit(row, column), _unit(column, row)
    outputs = {
        f"{upper} + {lower}": images[row, column] + images[column, row],
        f"i{upper} - i{lower}": 1j * (images[row, column] - images[column, row]),
    }
    if row == column:
        outputs = {upper: images[row, row]}
    skews = {name: np.abs(output - dagger(output)).max() for name, output in outputs.items()}
    name = max(skews, key=skews.__getitem__)
    raise HptpError(
        f"function does not preserve Hermiticity: for the Hermitian rho = {name}, its output "
        f"differs from its own adjoint by {skews[name]:.3g}"
    )
