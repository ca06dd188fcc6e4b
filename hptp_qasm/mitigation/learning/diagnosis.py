"""What in an experiment's results makes its noise unknowable or the fit doubtful, and where."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm._support.fields import comma_list
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.learning.design import Design
from hptp_qasm.mitigation.learning.fit import Fit, Observed, residuals_of
from hptp_qasm.noise.learned_model import Goodness, local_strings

# A mean below this, or within so many standard errors of 0, is no signal.
_LEAST_SIGNAL, _SIGMAS = 0.05, 3
# Where shot noise alone hides a signal of this size, the shots are to blame and not the device.
_HIDDEN_SIGNAL = 0.3
# Rows of the wrong sign add at least this much to the mean square that shot noise puts below 0.
_LEAST_SQUARE = 0.025
# A misfit is significant at the first number of standard deviations. One qubit's is at the second,
# as there are many qubits, and the few squares of one have a long tail.
_WHOLE_SIGMAS, _QUBIT_SIGMAS = 4, 8
# No device follows the model exactly; below this ratio the error bars are merely widened.
_BAD_RATIO = 3
# Up to this width, every pair of qubits is tested for errors that the model cannot hold.
_MOST_TESTED_WIDTH = 24
# A smaller excess in a pair's correlation after a long sequence is a rate below about 1e-4.
_LEAST_CORRELATION = 0.01
# Negative rates that add this much to a qubit's log gamma are shot noise that costs real shots.
_MOST_WASTE = 0.25


def check_signals(
    observed: Sequence[Observed], qubits: Sequence[PhysicalQubit], names: Sequence[str]
) -> None:
    """Refuse results in which the sequences that determine the model have no signal."""
    for each, name in zip(observed, names, strict=True):
        if len(foreign := _foreign_qubits(each)):
            raise HptpError(
                f"the results of {name} do not follow its rows on {_name_qubits(foreign, qubits)}, "
                "so they seem to be of another experiment, or in another order of rows or bits. "
                "Decode them with the experiment that made them, which has its own seed."
            )
        if each.equations.sequence.depth <= 1:
            _check_signal(each, qubits)


def _foreign_qubits(observed: Observed) -> Array:
    """Another experiment's twirls give each row a random sign, where decay would give it 0."""
    equations = observed.equations
    singles = equations.is_single[equations.strings]
    means, qubits = observed.means[singles], equations.qubits[equations.strings[singles], 0]
    shot_noise = means.shape[1] * len(equations.sequence.measured) / observed.shots
    below_zero = np.bincount(qubits, np.mean(np.minimum(means, 0) ** 2, axis=1))
    is_foreign = below_zero > (2 * shot_noise + _LEAST_SQUARE) * np.bincount(qubits)
    # A large coherent error also turns the sign of some rows, but not in every basis and qubit.
    is_zero = abs(means.mean()) < max(4 * means.std() / np.sqrt(means.size), _LEAST_SIGNAL)
    return np.flatnonzero(is_foreign & (equations.sequence.depth == 0 or is_zero))


def _check_signal(observed: Observed, qubits: Sequence[PhysicalQubit]) -> None:
    equations, means = observed.equations, observed.string_means
    from_shots = _SIGMAS / np.sqrt(observed.string_shots)
    is_lost = means < np.maximum(from_shots, _LEAST_SIGNAL)
    if not is_lost.any():
        return
    where = _name_qubits(equations.qubits[is_lost].ravel(), qubits)
    if from_shots[is_lost].min() > _HIDDEN_SIGNAL:
        raise HptpError(
            f"there are too few shots to tell the signal of {where} from nothing. Learn again "
            "with more shots."
        )
    if equations.sequence.depth == 0:
        raise HptpError(
            f"what is read from {where} does not depend on what was prepared, as with a dead "
            "qubit. Put the circuit on other qubits."
        )
    raise HptpError(
        f"the signal of {where} has decayed to nothing after a single layer, as with a dead "
        "coupler, so its noise cannot be learned or undone. Put the circuit on other qubits."
    )


def distant_pairs(design: Design) -> Array:
    """The pairs of qubits that share no coupler, whose correlations test the model."""
    coupled = set(map(frozenset, design.couplers.tolist()))
    pairs = combinations(range(design.width * (design.width <= _MOST_TESTED_WIDTH)), 2)
    return np.array([p for p in pairs if frozenset(p) not in coupled], np.intp).reshape(-1, 2)


def _correlated_qubits(distant: Sequence[Observed], rates: Array, width: int) -> Array:
    """Those whose errors come together with a distant qubit's more than the model says."""
    totals = np.zeros((3, width, width))
    for each in distant:
        values, variances = residuals_of(each, rates)
        is_pair = ~each.equations.is_single
        for total, part in zip(totals, (values**0, values**2, values**2 / variances), strict=True):
            np.add.at(total, tuple(each.equations.qubits[is_pair].T), part[is_pair])
    counts, sizes, squares = totals
    by_chance = np.maximum(_BAD_RATIO * counts, counts + _QUBIT_SIGMAS * np.sqrt(2 * counts))
    return np.unique(np.nonzero((squares > by_chance) & (sizes > _LEAST_CORRELATION**2 * counts)))


def goodness_of(fit: Fit, distant: Sequence[Observed]) -> Goodness:
    """The residuals beside those of the replicates, which are due to chance alone.

    ``distant`` has the strings on the `distant_pairs`, which had no part in the fit.
    """
    ratio, sigmas = _compare(fit.squares.sum(), fit.chance_squares.sum(axis=0))
    ratios, each = _compare(fit.squares, fit.chance_squares)
    misfits = np.flatnonzero((each > _QUBIT_SIGMAS) & (ratios > _BAD_RATIO))
    is_significant = bool(sigmas > _WHOLE_SIGMAS)
    if is_significant and ratio > _BAD_RATIO and not len(misfits):
        misfits = np.flatnonzero(ratios >= ratio)
    if distant:
        misfits = np.union1d(misfits, _correlated_qubits(distant, fit.rates, len(ratios)))
    return Goodness(float(ratio), is_significant, tuple(misfits.tolist()))


def _compare(found: Array, by_chance: Array) -> tuple[Array, Array]:
    """The ratio, and the excess in standard deviations. Shots with no error at all fit exactly."""
    mean, spread = by_chance.mean(axis=-1), by_chance.std(axis=-1)
    # The weights make a square about 1 where there is shot noise, so far less counts as none.
    return (found + 1e-3) / (mean + 1e-3), (found - mean) / np.maximum(spread, 1)


def warn_of_doubts(
    design: Design,
    observed: Sequence[Observed],
    rates: Array,
    goodness: Goodness,
    qubits: Sequence[PhysicalQubit],
) -> None:
    if goodness.misfits:
        warn(
            "the learned model does not fit the results of "
            f"{_name_qubits(goodness.misfits, qubits)}. The noise there is not local, or it "
            "changed during the experiment, and mitigated values may be off by more than their "
            "error bars."
        )
    decayed = [
        each.equations.qubits[each.equations.is_single & (each.predict(rates) < _LEAST_SIGNAL), 0]
        for each in observed
    ]
    if len(lost := np.concatenate(decayed)):
        warn(
            f"the signal of {_name_qubits(lost, qubits)} has decayed to nothing in the longest "
            "sequences, so the noise there is large, and is known only from the shorter ones. "
            "Put the circuit on other qubits."
        )
    elif len(wasteful := np.flatnonzero(_waste(design, rates) > _MOST_WASTE)):
        warn(
            f"there are too few shots for a circuit of this depth: the rates of "
            f"{_name_qubits(wasteful, qubits)} are so uncertain that they raise gamma by much. "
            "Learn again with more shots."
        )


def _waste(design: Design, rates: Array) -> Array:
    """For each qubit, what its negative rates add to the logarithm of the circuit's gamma."""
    on = local_strings(design.width, design.couplers)[0]
    negative = np.maximum(-rates[2 * design.width :], 0).reshape(-1, len(on))
    return np.bincount(on.ravel(), np.repeat(np.dot(design.uses, negative), 2), design.width)


def _name_qubits(numbers: Iterable[int], qubits: Sequence[PhysicalQubit]) -> str:
    chosen = sorted(set(numbers))
    return f"qubit{'s' * (len(chosen) > 1)} {comma_list(qubits[k] for k in chosen)}"
