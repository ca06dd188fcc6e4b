"""Fill a `MomentTable` by asking a live Cirq model, and check it against that model."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import listing
from hptp_qasm.gates.native import NATIVE, Operation, Site
from hptp_qasm.hardware.calibration import Place
from hptp_qasm.hardware.channel import MomentNoise
from hptp_qasm.hardware.cirq_model import CirqNoise
from hptp_qasm.hardware.moment_table import (
    EMPTY,
    TABLED_DELAY,
    Background,
    MomentTable,
    OwnChannel,
    OwnNoise,
)
from hptp_qasm.hardware.probe_circuits import (
    covering_moments,
    probe,
    random_moments,
    special_moments,
)
from hptp_qasm.hardware.source import Moments, named, width_of

# Cirq drops Kraus operators below 1e-10 of a thermal channel, so its own noise is no finer.
_AGREEMENT = 1e-8
# Stand-ins for any qubits, and others on which a model that has none of its own is then tried.
_STAND_INS: tuple[Site, ...] = (0, 1, 2, 3)
_OTHERS: tuple[tuple[Site, ...], ...] = (
    tuple(range(160)),
    tuple((row, column) for row in range(13) for column in range(15)),
    ("a", "b", "q", "q0", "q1", "anc0"),
)
_COMMON_GATES = ("phxz", "measure", "cz")
# Where all qubits are coupled, a table has entries for the square of their number.
_MOST_PAIRS = 1000


def tabulated(live: CirqNoise, qubits: Sequence[Site] | None) -> MomentTable:
    known = live.qubits if qubits is None else tuple(qubits)
    sites = known or _STAND_INS
    places: list[tuple[Site, ...]] = [(site,) for site in sites]
    places += [(a, b) for a in sites for b in live.coupled_to(a) or sites if b != a and b in sites]
    if len(places) - len(sites) > _MOST_PAIRS:
        raise HptpError(
            f"all {len(sites)} qubits of this device are coupled, which is too many pairs to save. "
            "Give from_cirq a cirq.Device, or save the qubits that you use with qubits=."
        )
    names = [
        name for name in (*NATIVE, "measure", "reset", "delay") if _is_known(live, name, places)
    ]
    backgrounds = {name: _background(live, name, sites) for name in (*names, EMPTY)}
    entries: dict[tuple[str, Place], OwnNoise] = {}
    for place in places if known else [(0,), (0, 1)]:
        probes = [probe(name, place) for name in names if width_of(name) == len(place)]
        probes = [each for each in probes if not live.refusal(each)]
        for each, noise in zip(probes, live.noise_in([[p] for p in probes], place), strict=True):
            own = _own(each, noise, backgrounds[each.name])
            entries[each.name, place if known else None] = own._replace(
                duration=live.duration(each)
            )
    pairs = [place for place in places if len(place) == 2] if known else [(0, 1)]
    longer = _background(live, "delay", sites, 2 * TABLED_DELAY) if "delay" in names else {}
    table = MomentTable(
        entries,
        {name: dict(at.items()) if known else {None: at[0]} for name, at in backgrounds.items()},
        {site if known else None: live.misreads(site, "measure") for site in known or (0,)},
        {pair if known else None: tuple(g.name for g in live.entanglers(*pair)) for pair in pairs},
        known,
        live.one_qubit_form,
        live.feed_forward,
        delays_grow=not all(
            _is_same(at, backgrounds["delay"][site]) for site, at in longer.items()
        ),
    )
    return _checked(table, live, places)


def _is_known(live: CirqNoise, name: str, places: Sequence[tuple[Site, ...]]) -> bool:
    """A model may raise for a gate that its device lacks, and the table then lacks it too."""
    candidates = (probe(name, place) for place in places if len(place) == width_of(name))
    found = next((each for each in candidates if not live.refusal(each)), None)
    return found is not None and _answer(live, [[found]], found.qubits) is not None


def _answer(source: CirqNoise | MomentTable, moments: Moments, sites: Sequence[Site]) -> Any:
    try:
        return source.noise_in(moments, sites)
    except HptpError:
        return None


def _background(
    live: CirqNoise, name: str, sites: Sequence[Site], seconds: float = TABLED_DELAY
) -> dict[Site, Background]:
    """What each qubit suffers while the operation runs on others."""
    found: dict[Site, Background] = dict.fromkeys(sites, ((), ()))
    width = width_of(name) if name else 0
    # The operation stands on the first qubits, and then on others, so that each is idle once.
    few = sites[: 2 * width]
    for k, place in enumerate(itertools.combinations(few, width)):
        idle = [site for site in (few if k else sites) if site not in place]
        moment = [probe(name, place, seconds)] if name else []
        ((before, after),) = live.noise_in([moment], [*place, *idle])
        sides: list[dict[Any, list[Any]]] = [defaultdict(list), defaultdict(list)]
        for side, channels in zip(sides, (before, after), strict=True):
            for channel in channels:
                side[channel.qubits].append(channel.transfer)
        found |= {site: (tuple(sides[0][site,]), tuple(sides[1][site,])) for site in idle}
    return found


def _own(operation: Operation, noise: MomentNoise, background: dict[Site, Background]) -> OwnNoise:
    """The noise of an operation that stands alone, less the background."""
    parts: list[tuple[OwnChannel, ...]] = []
    spared: set[int] = set()
    for side, channels in enumerate(noise):
        shared: list[int] = []
        for position, site in enumerate(operation.qubits):
            for transfer in background[site][side]:
                alike = (
                    k
                    for k, channel in enumerate(channels)
                    if k not in shared and _is_same(channel, ((site,), transfer))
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


def _checked(
    table: MomentTable, live: CirqNoise, places: Sequence[tuple[Site, ...]]
) -> MomentTable:
    rng = np.random.default_rng(0)

    def probes_on(places: Sequence[tuple[Site, ...]], names: Iterable[str]) -> list[Operation]:
        found = (probe(n, place) for n in names for place in places if width_of(n) == len(place))
        return [each for each in found if not table.refusal(each)]

    names = sorted({name for name, _ in table.entries})
    probes = probes_on(places, names)
    if not probes:
        raise _not_held("single gates", table)
    sweeps = [probes]
    if table.qubits is None:
        sweeps += [probes_on(_chain(live.named_qubits), names)]
        sweeps += [probes_on(_chain(sites), _COMMON_GATES) for sites in _OTHERS]
    for moments in (*(covering_moments(s, rng) for s in sweeps), *random_moments(probes, rng)):
        if where := _difference(table, live, moments):
            raise _not_held(where, table)
    for each in (each for sweep in sweeps for each in sweep if each.name == "measure"):
        if live.misreads(each.qubits[0], each.name) != table.misreads(each.qubits[0], each.name):
            raise _not_held(f"measure on {named(each.qubits)}", table)
    blind = {kind for kind, moments in special_moments(probes) if _difference(table, live, moments)}
    return replace(table, blind_spots=tuple(sorted(blind)))


def _chain(sites: Sequence[Site]) -> list[tuple[Site, ...]]:
    pairs = list(itertools.pairwise(sites))
    return [*((site,) for site in sites), *pairs, *(pair[::-1] for pair in pairs[:8])]


def _difference(table: MomentTable, live: CirqNoise, moments: Moments) -> str | None:
    """Where the two first disagree on a circuit."""
    sites = list(dict.fromkeys(site for m in moments for each in m for site in each.qubits))
    answers = _answer(table, moments, sites), _answer(live, moments, sites)
    if answers[1] is None and len(moments) > 1:
        # Several of Cirq's models refuse a moment that holds both measurements and gates.
        apart = [
            [op for op in m if (op.name == "measure") == is_read]
            for m in moments
            for is_read in (False, True)
        ]
        moments = [moment for moment in apart if moment]
        answers = _answer(table, moments, sites), _answer(live, moments, sites)
    if None in answers:
        return "some circuits"
    for moment, *noise in zip(moments, *answers, strict=True):
        ours, theirs = (_histories(moment, each) for each in noise)
        for site in {**ours, **theirs}:
            if not _is_same(ours[site], theirs[site]):
                return f"{named([site])} in a moment of {listing({op.name for op in moment})}"
    return None


def _histories(moment: Sequence[Operation], noise: MomentNoise) -> dict[Site, list[Any]]:
    """All that happens to each qubit, in order."""
    histories: dict[Site, list[Any]] = defaultdict(list)
    for step in (*noise.before, *(op[1:2] for op in moment), *noise.after):
        for site in step[0]:
            histories[site].append(step)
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
