"""A device as versioned JSON. Each distinct transfer matrix is stored once, under an index."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hptp_qasm._support.fields import entries, flag, items, number, refuse, sequence, text, whole
from hptp_qasm._support.files import check_format
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.calibration import (
    Calibration,
    GateFigures,
    Place,
    QubitFigures,
    StatedNoise,
)
from hptp_qasm.noise.channel import MOST_CHANNEL_QUBITS, shared
from hptp_qasm.noise.model import NoiseModel
from hptp_qasm.noise.moment_table import Background, MomentTable, OwnChannel, OwnNoise
from hptp_qasm.noise.source import Misreads, checked_qubit, width_of
from hptp_qasm.noise.uniform import TypicalValues, UniformNoise

FORMAT, VERSION = "hptp-qasm-device", 1
_MOST_QUBITS = 10**6
# How far the first row of a transfer matrix may be from that of one that keeps the trace.
_TRACE_ERROR = 1e-6


def encode_device(source: NoiseModel, figures: TypicalValues, factor: float) -> dict[str, Any]:
    writer = _DeviceWriter()
    data: dict[str, Any] = {"format": FORMAT, "version": VERSION, "figures": figures._asdict()}
    if isinstance(source, Calibration):
        data["calibration"] = writer.calibration(source)
    elif isinstance(source, MomentTable):
        data["moments"] = writer.table(source)
    if not isinstance(source, UniformNoise):
        data |= {"scale": factor, "transfers": writer.transfers}
    return {key: _plain(value) for key, value in data.items()}


def decode_device(data: Any) -> tuple[NoiseModel, TypicalValues]:
    check_format(data, FORMAT, VERSION)
    known = {"format", "version", "figures"}
    given = entries(entries(data, "a device", "figures")[0], '"figures"', *TypicalValues._fields)
    t1, t2, *others = given
    # An endless t2 is the same as none.
    figures = TypicalValues(math.inf if t1 is None else t1, t2, *others)
    kind = next((key for key in ("calibration", "moments") if key in data), None)
    if extra := [
        key for key in data if key not in known | ({kind, "scale", "transfers"} if kind else set())
    ]:
        refuse("each key of a device", "one that this release writes", extra[0])
    if kind is None:
        return UniformNoise(figures), figures
    scale, transfers = entries(data, "a device", "scale", "transfers")
    reader = _DeviceReader(transfers)
    source = reader.table(data[kind]) if kind == "moments" else reader.calibration(data[kind])
    factor = number(scale, '"scale"', 0)
    return source if factor == 1 else source.scaled(factor), figures


class _DeviceWriter:
    def __init__(self) -> None:
        self.transfers: list[Any] = []
        self._indices: dict[bytes, int] = {}

    def calibration(self, source: Calibration) -> dict[str, Any]:
        stated = source.stated and {
            "channels": [[*key, self._index(t)] for key, t in source.stated.channels.items()],
            "waits": source.stated.waits,
        }
        return {
            "size": source.size,
            "dt": source.dt,
            "feed_forward": source.feed_forward,
            "mid_circuit_measurement": source.mid_circuit_measurement,
            "most_rzz": source.most_rzz,
            "coherence": source.coherence,
            "gates": [[n, p, *g] for n, at in source.gates.items() for p, g in at.items()],
            "readout": [[*key, *chances] for key, chances in source.readout.items()],
            "noise": stated,
        }

    def table(self, source: MomentTable) -> dict[str, Any]:
        def channels(own: OwnNoise) -> list[Any]:
            return [[[on, self._index(t)] for on, t in part] for part in own.channels]

        return {
            "qubits": source.qubits,
            "one_qubit_form": source.one_qubit_form,
            "feed_forward": source.feed_forward,
            "delays_grow": source.delays_grow,
            "blind_spots": source.blind_spots,
            "operations": [[*k, channels(own), *own[1:]] for k, own in source.entries.items()],
            "backgrounds": [
                [name, qubit, *([*map(self._index, side)] for side in sides)]
                for name, at in source.backgrounds.items()
                for qubit, sides in at.items()
                if any(sides)
            ],
            "readout": [[qubit, *chances] for qubit, chances in source.readout.items()],
            "pairs": list(source.pairs.items()),
        }

    def _index(self, transfer: Array) -> int:
        index = self._indices.setdefault(transfer.tobytes(), len(self._indices))
        if index == len(self.transfers):
            self.transfers.append(transfer.tolist())
        return index


class _DeviceReader:
    def __init__(self, transfers: Any) -> None:
        self._transfers = [_transfer(each) for each in sequence(transfers, '"transfers"')]

    def calibration(self, data: Any) -> Calibration:
        keys = "size", "dt", "feed_forward", "mid_circuit_measurement", "most_rzz", "coherence"
        size, dt, feeds, measure, rzz, coherence, stated = entries(
            data, '"calibration"', *keys, "noise"
        )
        gates: dict[str, dict[Place, GateFigures]] = {}
        for name, place, error, time in _rows(data, "gates", 4):
            figures = GateFigures(
                _optional(error, "a gate's error", 1), _optional(time, "a duration")
            )
            gates.setdefault(text(name, "a gate's name"), {})[_place(place)] = figures
        if measure not in ("measure", "measure_2"):
            refuse('"mid_circuit_measurement"', '"measure" or "measure_2"', measure)
        return Calibration(
            gates,
            whole(size, '"size"', 0, _MOST_QUBITS),
            _coherence(coherence),
            {(text(r[0], "a name"), _place(r[1])): _misreads(r) for r in _rows(data, "readout", 4)},
            None if stated is None else self._stated(stated),
            _optional(dt, '"dt"'),
            flag(feeds, '"feed_forward"'),
            measure,
            _optional(rzz, '"most_rzz"'),
        )

    def table(self, data: Any) -> MomentTable:
        keys = "qubits", "one_qubit_form", "feed_forward", "delays_grow", "blind_spots"
        qubits, form, feeds, grows, blind_spots = entries(data, '"moments"', *keys)
        if form not in ("zsx", "phxz"):
            refuse('"one_qubit_form"', '"zsx" or "phxz"', form)
        backgrounds: dict[str, dict[PhysicalQubit | None, Background]] = {}
        for name, qubit, *sides in _rows(data, "backgrounds", 4):
            before, after = (
                tuple(self._at(k, 1) for k in sequence(s, "a background")) for s in sides
            )
            at = backgrounds.setdefault(text(name, "a gate's name", may_be_empty=True), {})
            at[_any_qubit(qubit)] = before, after
        return MomentTable(
            dict(map(self._entry, _rows(data, "operations", 5))),
            backgrounds,
            {_any_qubit(row[0]): _misreads(row) for row in _rows(data, "readout", 3)},
            {
                _place(p, 2): items(names, "a pair's gates", str)
                for p, names in _rows(data, "pairs", 2)
            },
            _place(qubits),
            form,
            flag(feeds, '"feed_forward"'),
            flag(grows, '"delays_grow"'),
            items(blind_spots, '"blind_spots"', str),
        )

    def _stated(self, data: Any) -> StatedNoise:
        channels = {}
        for name, given, index in _rows(data, "channels", 3):
            place = _place(given)
            channels[text(name, "a gate's name"), place] = self._at(
                index, len(place) if place else None
            )
        waits = sequence(entries(data, '"noise"', "waits")[0], '"waits"')
        return StatedNoise(channels, tuple(map(_coherence, waits)))

    def _entry(self, row: list[Any]) -> tuple[tuple[str, Place], OwnNoise]:
        name, place = text(row[0], "a gate's name"), _place(row[1])
        width = len(place) if place else width_of(name)

        def positions(given: Any) -> tuple[int, ...]:
            found = [whole(k, f"a qubit of {name}", 0, width - 1) for k in sequence(given, name)]
            return tuple(dict.fromkeys(found))

        def channel(given: Any) -> OwnChannel:
            on, index = _row(given, "a channel", 2)
            return positions(on), self._at(index, len(positions(on)))

        parts = (sequence(part, "channels") for part in _row(row[2], f"the noise of {name}", 4))
        channels = tuple(tuple(map(channel, part)) for part in parts)
        return (name, place), OwnNoise(channels, positions(row[3]), _optional(row[4], "a duration"))

    def _at(self, index: Any, qubits: int | None) -> Array:
        transfer = self._transfers[whole(index, "a matrix's index", 0, len(self._transfers) - 1)]
        if qubits is not None and len(transfer) != 4**qubits:
            refuse(f"transfer matrix {index}", f"on {qubits} qubits", f"{len(transfer)} rows")
        return transfer


def _plain(value: Any) -> Any:
    """Tuples as lists, and an endless time as null, which JSON has in place of infinity."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if value == math.inf else value


def _transfer(given: Any) -> Array:
    rows = sequence(given, "a transfer matrix")
    if len(rows) not in [4**k for k in range(1, MOST_CHANNEL_QUBITS + 1)]:
        refuse("a transfer matrix's number of rows", "4, 16 or another power of 4", len(rows))
    checked = (_row(row, "a transfer matrix's row", len(rows)) for row in rows)
    matrix = np.array([[number(x, "a transfer matrix's entry", -2, 2) for x in r] for r in checked])
    if np.abs(matrix[0] - np.eye(len(rows))[0]).max() > _TRACE_ERROR:
        refuse("a transfer matrix's first row", "1, 0, 0, ...", rows[0])
    return shared(matrix)


def _row(given: Any, name: str, length: int) -> list[Any]:
    row = sequence(given, name)
    return row if len(row) == length else refuse(name, f"a list of {length} entries", given)


def _rows(data: Any, key: str, length: int) -> Iterator[list[Any]]:
    for row in sequence(entries(data, "a device", key)[0], f'"{key}"'):
        yield _row(row, f'each of "{key}"', length)


def _optional(value: Any, name: str, most: float = 1e300) -> float | None:
    return None if value is None else number(value, name, 0, most)


def _any_qubit(given: Any) -> PhysicalQubit | None:
    return None if given is None else checked_qubit(given)


def _place(given: Any, length: int | None = None) -> Place:
    if given is None:
        return None
    qubits = sequence(given, "qubits") if length is None else _row(given, "qubits", length)
    return tuple(map(checked_qubit, qubits))


def _misreads(row: list[Any]) -> Misreads:
    return number(row[-2], "a misread's chance", 0, 1), number(row[-1], "a misread's chance", 0, 1)


def _coherence(given: Any) -> tuple[QubitFigures, ...]:
    rows = (_row(row, "a qubit's T1, T2 and excited share", 3) for row in sequence(given, "times"))
    return tuple(
        QubitFigures(_optional(t1, "T1"), _optional(t2, "T2"), number(p, "an excited share", 0, 1))
        for t1, t2, p in rows
    )
