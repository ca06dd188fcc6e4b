"""`estimate`: build, run and decode in one call."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import cirq

from hptp_qasm._support import fields
from hptp_qasm._support.confidence import checked_precision, normal_quantile
from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.interop.observables.placing import circuit_qubits
from hptp_qasm.interop.observables.reading import measurable
from hptp_qasm.interop.reading import read_circuit
from hptp_qasm.runtime import Estimate, HptpWarning
from hptp_qasm.sampling import running
from hptp_qasm.sampling.batch import DEFAULT_MOST_PROGRAMS, Batch
from hptp_qasm.sampling.batching import batch
from hptp_qasm.sampling.drawing import apportion
from hptp_qasm.sampling.observables import read_observables
from hptp_qasm.sampling.parameters import Point
from hptp_qasm.sampling.simplification.hints import describe_saving, find_saving
from hptp_qasm.sampling.sweep import single_row
from hptp_qasm.simulation.simplify import exact_variance_for
from hptp_qasm.simulation.simulator.sampler import BranchSampler, generator

# The default budget: the shots behind one of the paper's variances, and hours on a device.
DEFAULT_MAX_SHOTS = 10**7
# Enough to know a variance to about a tenth.
FIRST_SHOTS, FIRST_SHOTS_A_SETTING = 1000, 20
# The total grows at least this fast, so that there are few jobs, and at most this fast, so that
# a rough variance does not order many more shots than are needed.
LEAST_GROWTH, MOST_GROWTH = 1.1, 20.0
# Each program is built and submitted separately.
MAX_DRAWN_PROGRAMS = 20_000
# At this confidence, all that is left of an interval is the bias of an error budget.
_NO_CONFIDENCE = 1e-15


def estimate(
    circuit: cirq.AbstractCircuit,
    observable: Any,
    *,
    shots: int | None = None,
    precision: float | None = None,
    confidence: float = 0.95,
    max_shots: int = DEFAULT_MAX_SHOTS,
    sampler: cirq.Sampler | None = None,
    seed: int | None = None,
    dynamic: bool = True,
    coins: str = "circuit",
    ancillas: Any = None,
    max_programs: int = DEFAULT_MOST_PROGRAMS,
) -> Any:
    """The `Estimate` of an observable at the end of a circuit with maps.

    A list or a dict of observables gives a list or a dict of estimates.

    Args:
        circuit: As for `batch`, like ``observable``, ``dynamic``, ``coins`` and ``ancillas``.
        shots: The total over all programs. Give this or ``precision``.
        precision: Run until the interval at ``confidence`` is at most ``value ± precision``.
        max_shots: The budget for a precision. Once the shots so far show that it will not do,
            the run is refused; a run that only just misses warns.
        sampler: Any `cirq.Sampler`. By default a `BranchSampler`.
        max_programs: As for `batch`. A run to a precision starts there and draws more.
        seed: For the default sampler, and for drawing programs.

    >>> import hptp_qasm as hq
    >>> q, noise = cirq.LineQubit(0), cirq.amplitude_damp(0.2)
    >>> undo = hq.MapGate(hq.compile(hq.Map.from_cirq(noise).inverse()))
    >>> circuit = cirq.Circuit(cirq.X(q), noise(q), undo(q))
    >>> round(estimate(circuit, cirq.Z(q), precision=0.01, seed=1).value, 1)
    -1.0
    """
    if (shots is None) == (precision is None):
        raise HptpError(
            "estimate needs either shots or precision, such as shots=10_000 or precision=0.01; "
            f"found {'neither' if shots is None else 'both'}."
        )
    if not isinstance(sampler, cirq.Sampler | None):
        fields.refuse("sampler", "a cirq.Sampler, such as cirq.Simulator()", sampler)
    normal_quantile(confidence)
    rng = generator(seed)
    chosen = BranchSampler(seed=rng) if sampler is None else sampler
    make = partial(batch, circuit, observable, dynamic=dynamic, coins=coins, ancillas=ancillas)

    def new_batch(total: int, programs: int) -> Batch:
        return make(shots=total, seed=int(rng.integers(2**63)), max_programs=programs)

    if precision is not None:
        budget = fields.whole(max_shots, "max_shots", 2)
        read = partial(measurable, circuit=circuit_qubits(read_circuit(circuit)))
        settings = read_observables(observable, read, True).settings
        first = min(max(FIRST_SHOTS, FIRST_SHOTS_A_SETTING * len(settings)), budget)
        goal = checked_precision(precision), confidence
        saving = partial(find_saving, circuit, observable, exact_variance_for)
        return _to_precision(new_batch, chosen, first, max_programs, budget, *goal, saving)
    work = new_batch(fields.whole(shots, "shots", 2), max_programs)
    return work.manifest.decode(_results(work, chosen))


def _results(work: Batch, sampler: object, shots: Sequence[int] | None = None) -> list[object]:
    """One result for each program, with its own shots or these. Bad input is raised as it is."""
    sweeps = work.sweeps if shots is None else list(map(single_row, work.programs, shots))
    try:
        return running.run([(sweeps, Point())], sampler, None, lambda found: list(found[0]))
    except running.RunError as error:
        if error.results or error.__cause__ is None:
            raise
        raise error.__cause__ from None


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """For a part of the shots, about which warnings would be premature."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HptpWarning)
        yield


def _to_precision(
    new_batch: Callable[[int, int], Batch],
    sampler: cirq.Sampler,
    first: int,
    programs: int,
    budget: int,
    precision: float,
    confidence: float,
    saving: Callable[[], float | None],
) -> Any:
    def width(estimate: Estimate) -> float:
        return estimate.interval(confidence)[1] - estimate.value

    def run(shots: Sequence[int] | None = None) -> list[Estimate]:
        results = _results(work, sampler, shots)
        with quietly():
            return work.manifest.estimates(results)

    work = new_batch(first, programs)
    found, used = run(), sum(work.shots)
    spent = used
    while (growth := _growth(worst := max(found, key=width), precision, confidence)) > 1:
        # More shots of drawn programs do not shrink the spread between them: draw anew.
        is_drawn = any(member.pool is not None for member in work.manifest.members)
        kept = 0 if is_drawn else used
        room = budget - spent + kept
        if growth * used > room * LEAST_GROWTH:
            raise HptpError(
                f"A precision of {precision:g} needs about {growth * used:.2g} shots, past "
                f"max_shots={budget:,}. Raise max_shots or ask for less. So far: {worst}. "
                f"{describe_saving(saving())}".rstrip()
            )
        growth = min(max(growth * LEAST_GROWTH**0.5, LEAST_GROWTH), MOST_GROWTH)
        total = min(math.ceil(growth * used), room)
        if is_drawn and total > used and programs < MAX_DRAWN_PROGRAMS:
            programs = min(math.ceil(growth * programs), MAX_DRAWN_PROGRAMS)
            work = new_batch(total, programs)
            found = run()
        elif kept and total - kept >= len(work.shots):
            more = run(apportion(total - kept, work.shots, [1] * len(work.shots)))
            found = [a + b if a.shots else a for a, b in zip(found, more, strict=True)]
        else:
            warn(
                f"The estimate {worst} falls short of the precision {precision:g}: it has used up "
                f"max_shots={budget:,} or the limit of {MAX_DRAWN_PROGRAMS:,} drawn programs."
            )
            break
        used, spent = total, spent + total - kept
    if (evidence := worst._details.evidence) is not None:
        evidence.warn()
    return work.manifest.arrange(found)


def _growth(found: Estimate, precision: float, confidence: float) -> float:
    """The factor by which the shots must grow, at least, for the interval to be narrow enough."""
    half, bias = (found.interval(level)[1] - found.value for level in (confidence, _NO_CONFIDENCE))
    if bias >= precision:
        raise HptpError(
            f"The error budget of the trees allows a bias of {bias:.2g}, so no number of shots "
            f"gives a precision of {precision:g}. Compile with a smaller error_budget."
        )
    # The normal part of the interval falls as the root of the shots, and the rest in proportion.
    normal = normal_quantile(confidence) * found.standard_error / (precision - bias)
    return max(normal * normal, (half - bias) / (precision - bias))
