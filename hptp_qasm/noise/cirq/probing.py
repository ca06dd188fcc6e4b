"""Fill a `MomentTable` by asking a live Cirq model, and check it against that model."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import comma_list
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.circuit.gates.table import NATIVE
from hptp_qasm.noise.channel import MomentNoise
from hptp_qasm.noise.cirq.model import CirqNoise
from hptp_qasm.noise.cirq.probe_circuits import (
    covering_moments,
    probe,
    random_moments,
    special_moments,
)
from hptp_qasm.noise.moment_table import (
    EMPTY,
    TABLED_DELAY,
    Background,
    MomentTable,
    OwnChannel,
    OwnNoise,
)
from hptp_qasm.noise.operations import Moments, Place, name_qubits, width_of

# Cirq drops Kraus operators below 1e-10 of a thermal channel, so its own noise is no finer.
_AGREEMENT = 1e-8
# Stand-ins for any qubits, and others on which a model that has none of its own is then tried.
_STAND_INS: tuple[PhysicalQubit, ...] = (0, 1, 2, 3)
_OTHERS: tuple[tuple[PhysicalQubit, ...], ...] = (
    tuple(range(160)),
    tuple((row, column) for row in range(13) for column in range(15)),
    ("a", "b", "q", "q0", "q1", "anc0"),
)
_COMMON_GATES = ("phxz", "measure", "cz")
# Where all qubits are coupled, a table has entries for the square of their number.
_MOST_PAIRS = 1000


def tabulate(live: CirqNoise, qubits: Sequence[PhysicalQubit] | None) -> MomentTable:
    """The table for these qubits, or with None for all that the model has."""
    if unknown := [qubit for qubit in qubits or () if qubit not in (live.qubits or [qubit])]:
        raise HptpError(
            f"the device has no qubit {comma_list(unknown)}; its qubits are "
            f"{comma_list(live.qubits or ())}"
        )
    known = live.qubits if qubits is None else tuple(qubits)
    physical_qubits = known or _STAND_INS
    places: list[tuple[PhysicalQubit, ...]] = [(qubit,) for qubit in physical_qubits]
    places += [
        (a, b)
        for a in physical_qubits
        for b in live.coupled_to(a) or physical_qubits
        if b != a and b in physical_qubits
    ]
    if len(places) - len(physical_qubits) > _MOST_PAIRS:
        raise HptpError(
            f"all {len(physical_qubits)} qubits of this device are coupled, which is too many "
            "pairs to save. Give from_cirq a cirq.Device, or save the qubits that you use with "
            "qubits=."
        )
    names = [
        name for name in (*NATIVE, "measure", "reset", "delay") if _is_known(live, name, places)
    ]
    backgrounds = {name: _background(live, name, physical_qubits) for name in (*names, EMPTY)}
    entries: dict[tuple[str, Place], OwnNoise] = {}
    for place in places if known else [(0,), (0, 1)]:
        probes = [probe(name, place) for name in names if width_of(name) == len(place)]
        probes = [each for each in probes if not live.refusal(each)]
        for each, noise in zip(probes, live.noise_in([[p] for p in probes], place), strict=True):
            own = _own_noise(each, noise, backgrounds[each.name])
            entries[each.name, place if known else None] = own._replace(
                duration=live.duration(each)
            )
    pairs = [place for place in places if len(place) == 2] if known else [(0, 1)]
    longer = (
        _background(live, "delay", physical_qubits, 2 * TABLED_DELAY) if "delay" in names else {}
    )
    table = MomentTable(
        entries,
        {name: dict(at.items()) if known else {None: at[0]} for name, at in backgrounds.items()},
        {qubit if known else None: live.misreads(qubit, "measure") for qubit in known or (0,)},
        {pair if known else None: tuple(g.name for g in live.entanglers(*pair)) for pair in pairs},
        known,
        live.one_qubit_form,
        live.feed_forward,
        delays_grow=not all(
            _is_same(at, backgrounds["delay"][qubit]) for qubit, at in longer.items()
        ),
    )
    return _verify(table, live, places)


def _is_known(live: CirqNoise, name: str, places: Sequence[tuple[PhysicalQubit, ...]]) -> bool:
    """A model may raise for a gate that its device lacks, and the table then lacks it too."""
    candidates = (probe(name, place) for place in places if len(place) == width_of(name))
    found = next((each for each in candidates if not live.refusal(each)), None)
    return found is not None and _answer(live, [[found]], found.qubits) is not None


def _answer(
    source: CirqNoise | MomentTable, moments: Moments, qubits: Sequence[PhysicalQubit]
) -> Any:
    try:
        return source.noise_in(moments, qubits)
    except HptpError:
        return None


def _background(
    live: CirqNoise, name: str, qubits: Sequence[PhysicalQubit], seconds: float = TABLED_DELAY
) -> dict[PhysicalQubit, Background]:
    """What each qubit suffers while the operation runs on others."""
    wanted = qubits
    if len(qubits) == 1:  # It can be idle only beside a second qubit.
        qubits = [*qubits, *[q for q in live.qubits or _STAND_INS if q not in qubits][:1]]
    found: dict[PhysicalQubit, Background] = dict.fromkeys(qubits, ((), ()))
    width = width_of(name) if name else 0
    # The operation stands on the first qubits, and then on others, so that each is idle once.
    few = qubits[: 2 * width]
    for k, place in enumerate(itertools.combinations(few, width)):
        idle = [qubit for qubit in (few if k else qubits) if qubit not in place]
        moment = [probe(name, place, seconds)] if name else []
        ((before, after),) = live.noise_in([moment], [*place, *idle])
        sides: list[dict[Any, list[Any]]] = [defaultdict(list), defaultdict(list)]
        for side, channels in zip(sides, (before, after), strict=True):
            for channel in channels:
                side[channel.qubits].append(channel.transfer)
        found |= {qubit: (tuple(sides[0][qubit,]), tuple(sides[1][qubit,])) for qubit in idle}
    return {qubit: found[qubit] for qubit in wanted}


def _own_noise(
    operation: Operation, noise: MomentNoise, background: dict[PhysicalQubit, Background]
) -> OwnNoise:
    """The noise of an operation that stands alone, less the background."""
    parts: list[tuple[OwnChannel, ...]] = []
    spared: set[int] = set()
    for side, channels in enumerate(noise):
        shared: list[int] = []
        for position, qubit in enumerate(operation.qubits):
            for transfer in background[qubit][side]:
                alike = (
                    k
                    for k, channel in enumerate(channels)
                    if k not in shared and _is_same(channel, ((qubit,), transfer))
                )
                if (index := next(alike, None)) is None:
                    spared.add(position)
                else:
                    shared.append(index)
        # With no background to go by, an operation's own noise stays next to it.
        middle = max(shared, default=len(channels) if side else -1)
        own = [
            (k, (tuple(map(operation.qubits.index, channel.qubits)), channel.transfer))
            for k, channel in enumerate(channels)
            if k not in shared
        ]
        parts += (tuple(c for k, c in own if k < middle), tuple(c for k, c in own if k > middle))
    return OwnNoise(tuple(parts), tuple(sorted(spared)))


def _verify(
    table: MomentTable, live: CirqNoise, places: Sequence[tuple[PhysicalQubit, ...]]
) -> MomentTable:
    """Refuse a table that differs from its model on other circuits, or note its blind spots."""
    rng = np.random.default_rng(0)

    def probes_on(
        places: Sequence[tuple[PhysicalQubit, ...]], names: Iterable[str]
    ) -> list[Operation]:
        found = (probe(n, place) for n in names for place in places if width_of(n) == len(place))
        return [each for each in found if not table.refusal(each)]

    names = sorted({name for name, _ in table.entries})
    probes = probes_on(places, names)
    if not probes:
        raise _not_held("single gates", table)
    sweeps = [probes]
    if table.qubits is None:
        sweeps += [probes_on(_chain(live.named_qubits), names)]
        sweeps += [probes_on(_chain(qubits), _COMMON_GATES) for qubits in _OTHERS]
    for moments in (*(covering_moments(s, rng) for s in sweeps), *random_moments(probes, rng)):
        if where := _difference(table, live, moments):
            raise _not_held(where, table)
    for each in (each for sweep in sweeps for each in sweep if each.name == "measure"):
        if live.misreads(each.qubits[0], each.name) != table.misreads(each.qubits[0], each.name):
            raise _not_held(f"measure on {name_qubits(each.qubits)}", table)
    blind = {kind for kind, moments in special_moments(probes) if _difference(table, live, moments)}
    return replace(table, blind_spots=tuple(sorted(blind)))


def _chain(qubits: Sequence[PhysicalQubit]) -> list[tuple[PhysicalQubit, ...]]:
    pairs = list(itertools.pairwise(qubits))
    return [*((qubit,) for qubit in qubits), *pairs, *(pair[::-1] for pair in pairs[:8])]


def _difference(table: MomentTable, live: CirqNoise, moments: Moments) -> str | None:
    """Where the two first disagree on a circuit."""
    qubits = list(dict.fromkeys(qubit for m in moments for each in m for qubit in each.qubits))
    answers = _answer(table, moments, qubits), _answer(live, moments, qubits)
    if answers[1] is None and len(moments) > 1:
        # Several of Cirq's models refuse a moment that holds both measurements and gates.
        apart = [
            [op for op in m if (op.name == "measure") == is_read]
            for m in moments
            for is_read in (False, True)
        ]
        moments = [moment for moment in apart if moment]
        answers = _answer(table, moments, qubits), _answer(live, moments, qubits)
    if None in answers:
        return "some circuits"
    for moment, *noise in zip(moments, *answers, strict=True):
        ours, theirs = (_histories(moment, each) for each in noise)
        for qubit in {**ours, **theirs}:
            if not _is_same(ours[qubit], theirs[qubit]):
                names = comma_list({op.name for op in moment})
                return f"{name_qubits([qubit])} in a moment of {names}"
    return None


def _histories(moment: Sequence[Operation], noise: MomentNoise) -> dict[PhysicalQubit, list[Any]]:
    """All that happens to each qubit, in order."""
    histories: dict[PhysicalQubit, list[Any]] = defaultdict(list)
    for step in (*noise.before, *(op[1:2] for op in moment), *noise.after):
        for qubit in step[0]:
            histories[qubit].append(step)
    return histories


def _is_same(a: Any, b: Any) -> bool:
    if a is b:
        return True
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return a.shape == b.shape and bool(np.abs(a - b).max() < _AGREEMENT)
    if isinstance(a, tuple | list) and isinstance(b, tuple | list):
        return len(a) == len(b) and all(map(_is_same, a, b))
    return type(a) is type(b) and bool(a == b)


def _not_held(where: str, table: MomentTable) -> HptpError:
    way_out = (
        "If it depends on the qubits, name them with qubits=. Otherwise use"
        if table.qubits is None
        else "Use"
    )
    return HptpError(
        f"a file cannot hold this noise model: its noise on {where} depends on more than each "
        f"gate's kind and place, as on angles, neighbours or earlier moments. {way_out} the "
        "Device from Python, where the model itself is asked."
    )
