"""The map of a time-local master equation between two times.

The equation is integrated for a whole basis of matrices, from the identity map at the start. No
earlier map is inverted, so the result is accurate even where that map is singular.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Generic, TypeVar

import numpy as np
import scipy

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.foreign import is_a
from hptp_qasm.maps import arguments
from hptp_qasm.maps.arguments import MAX_MAGNITUDE, Dims
from hptp_qasm.maps.construction import parts_from_choi
from hptp_qasm.maps.defects import ROUNDING
from hptp_qasm.maps.dense import superoperator_to_choi
from hptp_qasm.maps.libraries.inputs import read_operator
from hptp_qasm.maps.libraries.qutip_objects import qutip_subsystems
from hptp_qasm.maps.linalg import Array, dagger
from hptp_qasm.maps.parts import MapParts

_Value = TypeVar("_Value", float, Array)

# A larger error of integration would show as faint Kraus operators, each of which costs a branch.
_RELATIVE_ERROR, _ABSOLUTE_ERROR = 1e-13, 1e-15
# An adaptive step could jump over a pulse. Each of these steps looks at twelve times.
_FEWEST_STEPS = 50
_MOST_STEPS = 50_000
# A term is searched for poles at this many times. Each sharp peak is then magnified until it is
# flat, which a pole never is.
_SCANNED_TIMES = 257
_MAGNIFICATIONS = 13
_FLAT = 0.9
_FINEST_TIME = 1e-12


@dataclass(frozen=True)
class _Term(Generic[_Value]):
    """A rate or an operator. ``function`` gives it at any time, and is None if it is constant."""

    name: str
    initial: _Value
    function: Callable[[float], _Value] | None
    dims: Dims | None

    def at(self, time: float) -> _Value:
        return self.initial if self.function is None else self.function(time)


@dataclass(frozen=True)
class _Equation:
    hamiltonian: _Term[Array] | None
    jumps: list[tuple[_Term[Array], _Term[float]]]

    @property
    def operators(self) -> list[_Term[Array]]:
        jumps = [operator for operator, _ in self.jumps]
        return jumps if self.hamiltonian is None else [self.hamiltonian, *jumps]

    @property
    def terms(self) -> list[_Term[Any]]:
        return [*self.operators, *(rate for _, rate in self.jumps)]

    def derivative(self, time: float, matrices: Array) -> Array:
        """d rho / dt for each rho in a stack."""
        change, drift = np.zeros_like(matrices), np.zeros_like(matrices[0])
        if self.hamiltonian is not None:
            drift -= 1j * self.hamiltonian.at(time)
        for operator, rate in self.jumps:
            jump, strength = operator.at(time), rate.at(time)
            change += (strength * jump) @ matrices @ dagger(jump)
            drift -= strength / 2 * dagger(jump) @ jump
        total: Array = change + drift @ matrices + matrices @ dagger(drift)
        return total


def solve_master_equation(
    hamiltonian: Any, jumps: Any, start: float, time: float, input_dims: Sequence[int] | None
) -> MapParts:
    start = fields.number(start, "start")
    if fields.number(time, "time") < start:
        fields.refuse("time", f"at least start = {start:g}", time)
    equation = _read_equation(hamiltonian, jumps, start)
    dims = _subsystems(equation.operators, input_dims)
    size = math.prod(dims)
    units = np.eye(size**2, dtype=complex).reshape(-1, size, size)
    varying = [term for term in equation.terms if term.function is not None]
    with np.errstate(all="ignore"):
        if varying and time > start:
            for term in varying:
                _check_finite(term, start, float(time))
            images = _integrate(equation, units, start, float(time))
        else:
            generator = equation.derivative(start, units).reshape(size**2, -1)
            images = scipy.linalg.expm(generator * (float(time) - start))
    _check_bounded(images, float(time))
    choi = superoperator_to_choi(images.reshape(size**2, -1).T)
    return parts_from_choi(choi, dims, dims, "from_lindblad", ROUNDING)


def _read_equation(hamiltonian: Any, jumps: Any, start: float) -> _Equation:
    pairs = []
    for k, pair in enumerate(fields.sequence(jumps, "jumps")):
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise HptpError(
                f"each of jumps must be a pair (operator, rate), but jump {k} is {pair!r:.60}. "
                "For a collapse operator that includes its rate, give (operator, 1)"
            )
        operator = _read_term(pair[0], f"the operator of jump {k}", read_operator, start)
        pairs.append((operator, _read_term(pair[1], f"the rate of jump {k}", _read_rate, start)))
    if hamiltonian is None:
        return _Equation(None, pairs)
    if _is_qutip_list(hamiltonian):
        hamiltonian = import_module("qutip").QobjEvo(hamiltonian)
    return _Equation(_read_term(hamiltonian, "hamiltonian", _read_hamiltonian, start), pairs)


def _is_qutip_list(hamiltonian: Any) -> bool:
    """Whether it is QuTiP's [H0, [H1, f]], which stands for H0 + f(t) H1."""
    first = hamiltonian
    while isinstance(first, list) and first:
        first = first[0]
    return first is not hamiltonian and is_a(first, "Qobj")


def _read_term(
    given: Any, name: str, read: Callable[[Any, str], _Value], start: float
) -> _Term[_Value]:
    # A Qobj can be called too, but on a state.
    if not callable(given) or is_a(given, "Qobj"):
        return _Term(name, read(given, name), None, qutip_subsystems(given))
    first = _evaluate(given, name, start)
    initial = read(first, f"{name} at t = {start:.6g}")

    def function(time: float) -> _Value:
        value = read(_evaluate(given, name, time), f"{name} at t = {time:.6g}")
        if not isinstance(value, float) and np.shape(value) != np.shape(initial):
            raise HptpError(f"{name} changes its shape at t = {time:.6g}")
        return value

    return _Term(name, initial, function, qutip_subsystems(first))


def _evaluate(function: Callable[[float], Any], name: str, time: float) -> Any:
    try:
        with np.errstate(all="ignore"):
            value = function(time)
    except (ZeroDivisionError, OverflowError):
        raise _divergence(name, time) from None
    except Exception as error:
        raise HptpError(
            f"{name} fails when it is called with the time alone, t = {time:.6g}: {error!r:.200}"
        ) from error
    if isinstance(value, float) and math.isinf(value):
        raise _divergence(name, time)
    return value


def _read_rate(rate: Any, name: str) -> float:
    # QuTiP's coefficients are complex, and so is a formula whose square root turns imaginary.
    if isinstance(rate, complex) and abs(rate.imag) <= ROUNDING * abs(rate):
        rate = rate.real
    return fields.number(rate, name)


def _read_hamiltonian(given: Any, name: str) -> Array:
    matrix = read_operator(given, name)
    if np.abs(matrix - dagger(matrix)).max() > ROUNDING * np.abs(matrix).max():
        raise HptpError(f"{name} must be Hermitian; give any decay as one of jumps")
    return matrix


def _subsystems(operators: list[_Term[Array]], input_dims: Sequence[int] | None) -> Dims:
    if not operators:
        raise HptpError("the equation is empty; give a hamiltonian or at least one of jumps")
    sizes = {len(each.initial): each.name for each in operators}
    stated = {each.dims: each.name for each in operators if each.dims}
    for found, what in ((sizes, "size"), (stated, "subsystems")):
        if len(found) > 1:
            listed = ", and ".join(f"{name} has {value}" for value, name in found.items())
            raise HptpError(f"the operators must have the same {what}, but {listed}")
    [size] = sizes
    dims = next(iter(stated), None) if input_dims is None else input_dims
    return arguments.subsystems(size, size, dims)[0]


def _check_finite(term: _Term[Any], start: float, end: float) -> None:
    """Refuse a term with a pole, which the integrator could step over without noticing."""

    def scan(low: float, high: float, count: int) -> tuple[Array, Array]:
        times = np.linspace(low, high, count)
        return times, np.array([np.abs(term.at(t)).max() for t in times.tolist()])

    def around(values: Array, k: int) -> Array:
        return values[max(k - 1, 0) : k + 2]

    all_times, all_sizes = scan(start, end, _SCANNED_TIMES)
    for peak in range(_SCANNED_TIMES):
        times, sizes = around(all_times, peak), around(all_sizes, peak)
        if all_sizes[peak] < sizes.max():
            continue
        heights = [sizes.max()]
        while sizes.min() < _FLAT * sizes.max() and len(heights) <= _MAGNIFICATIONS:
            times, sizes = scan(times[0], times[-1], 17)
            top = int(sizes.argmax())
            times, sizes = around(times, top), around(sizes, top)
            heights.append(sizes.max())
        is_resolved = times[-1] - times[0] > _FINEST_TIME * max(abs(start), abs(end))
        # A jump between two values is never resolved either, but it does not grow.
        if not is_resolved and heights[-1] > 10 * heights[-7:][0]:
            raise _divergence(term.name, times[sizes.argmax()])


def _integrate(equation: _Equation, units: Array, start: float, end: float) -> Array:
    # Time is counted from the start, so that late intervals keep their resolution.
    solver: Any = scipy.integrate.DOP853(
        lambda t, flat: equation.derivative(start + t, flat.reshape(units.shape)).ravel(),
        0.0,
        units.ravel(),
        end - start,
        max_step=(end - start) / _FEWEST_STEPS,
        rtol=_RELATIVE_ERROR,
        atol=_ABSOLUTE_ERROR,
    )
    for _ in range(_MOST_STEPS):
        solver.step()
        _check_bounded(solver.y, start + solver.t)
        if solver.status == "finished":
            return np.asarray(solver.y)
        if solver.status == "failed":
            break
    raise HptpError(
        f"the integration stalls at t = {start + solver.t:.6g}, where a rate or the hamiltonian "
        "diverges or changes too fast. If it is only fast, split the interval there and join the "
        "maps with then()"
    )


def _check_bounded(images: Array, time: float) -> None:
    if not np.abs(images).max() < MAX_MAGNITUDE:
        raise HptpError(
            f"the map has grown past {MAX_MAGNITUDE:g} by t = {time:.6g}; check the signs and the "
            "units of the rates"
        )


def _divergence(name: str, time: float) -> HptpError:
    return HptpError(
        f"{name} diverges at t = {time:.6g}, so the equation does not say what happens there. "
        "End the interval before that time, or start it after"
    )
