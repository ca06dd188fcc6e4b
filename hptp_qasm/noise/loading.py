"""A device from the JSON that `saved` writes, with every entry checked."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Collection, Container, Iterator, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm._support.fields import (
    check_keys,
    choices,
    entries,
    flag,
    number,
    refuse,
    sequence,
    text,
    whole,
)
from hptp_qasm._support.files import check_format
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.circuit.gates.table import GATES, NATIVE
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.calibration import (
    AngleBounds,
    Calibration,
    GateProperties,
    QubitProperties,
    SimulatorNoise,
)
from hptp_qasm.noise.channel import MOST_CHANNEL_QUBITS, intern_transfer
from hptp_qasm.noise.learned_json import read_entries, read_model
from hptp_qasm.noise.model import NoiseModel
from hptp_qasm.noise.moment_table import EMPTY, Background, MomentTable, OwnChannel, OwnNoise
from hptp_qasm.noise.operations import (
    MEASUREMENTS,
    NOT_GATES,
    Misreads,
    Place,
    checked_qubit,
    width_of,
)
from hptp_qasm.noise.saved import FORMAT, VERSION
from hptp_qasm.noise.uniform import TypicalValues, UniformNoise

_MOST_QUBITS = 10**6
# How far the first row of a transfer matrix may be from that of one that keeps the trace.
_TRACE_ERROR = 1e-6
_TABLED_NAMES = (*NATIVE, "measure", "reset", "delay")
# A back end may have gates of any other name as well.
_STANDARD_NAMES = (*GATES, *NOT_GATES)


def decode_device(data: Any) -> tuple[NoiseModel, TypicalValues]:
    version = check_format(data, FORMAT, VERSION)
    if "learned" in data:
        return _decode_learned(data)
    kind = next((key for key in ("calibration", "moments") if key in data), None)
    own = (kind, "scale", "transfers") if kind else ()
    check_keys(data, "a device", ("format", "version", "figures", *own))
    given = entries(data, "a device", "figures")[0]
    check_keys(given, '"figures"', TypicalValues._fields)
    t1, *others = entries(given, '"figures"', *TypicalValues._fields)
    typical = TypicalValues(math.inf if t1 is None else t1, *others)
    if kind is None:
        return UniformNoise(typical), typical
    scale, transfers = entries(data, "a device", "scale", "transfers")
    reader = _DeviceReader(transfers, version)
    model = reader.table(data[kind]) if kind == "moments" else reader.calibration(data[kind])
    factor = number(scale, '"scale"', 0)
    return model if factor == 1 else model.scaled(factor), typical


def _decode_learned(data: Any) -> tuple[NoiseModel, TypicalValues]:
    *_, given, learned = read_entries(data, "a device", "format", "version", "base", "learned")
    if isinstance(given, Mapping) and "learned" in given:
        refuse('"base"', "a device without learned noise", given)
    base, typical = (None, TypicalValues()) if given is None else decode_device(given)
    return read_model(learned, base), typical


class _DeviceReader:
    """It refuses any entry that it would not use, which may be a misspelling of one that counts."""

    def __init__(self, transfers: Any, version: int) -> None:
        self._transfers = [_transfer(each) for each in sequence(transfers, '"transfers"')]
        self._version = version
        # The device's qubits, once they are read. None stands for any.
        self._qubits: Container[PhysicalQubit] | None = None

    def calibration(self, data: Any) -> Calibration:
        keys = "size", "dt", "feed_forward", "mid_circuit_measurement", "most_rzz", "coherence"
        newer = ("angle_bounds", "optional_gates") if self._version > 1 else ()
        check_keys(data, '"calibration"', (*keys, "noise", "gates", "readout", *newer))
        size, dt, feeds, measure, rzz, coherence, simulated = entries(
            data, '"calibration"', *keys, "noise"
        )
        size = whole(size, '"size"', 0, _MOST_QUBITS)
        self._qubits = set(range(size)) if size else None
        gates: dict[str, dict[Place, GateProperties]] = {}
        for name, place, error, time in _rows(data, "gates", 4, 2):
            if text(name, "a gate's name") not in gates:
                _check_spelling(name)
            gates.setdefault(name, {})[self._place(place, name)] = GateProperties(
                _optional(error, "a gate's error", 1), _optional(time, "a duration")
            )
        readout = {}
        for row in _rows(data, "readout", 4, 2):
            name = _one_of(row[0], "the name of a measurement", MEASUREMENTS)
            readout[name, self._place(row[1], name)] = _misreads(row)
        bounds: dict[str, AngleBounds] = {}
        if most_rzz := _optional(rzz, '"most_rzz"'):
            bounds["rzz"] = ((0.0, most_rzz),)
        for name, given in _rows(data, "angle_bounds", 2, 1) if "angle_bounds" in data else ():
            name = _one_of(name, "a gate with bounds", gates)
            bounds[name] = tuple(map(_bounds, sequence(given, f"the bounds of {name}")))
        optional = sequence(data.get("optional_gates", ()), '"optional_gates"')
        times = _coherence(coherence)
        if size and len(times) not in (0, size):
            refuse('the length of "coherence"', f"the number of qubits, {size}", len(times))
        return Calibration(
            gates,
            size,
            times,
            readout,
            None if simulated is None else self._read_simulator_noise(simulated, gates),
            _optional(dt, '"dt"'),
            flag(feeds, '"feed_forward"'),
            _one_of(measure, '"mid_circuit_measurement"', MEASUREMENTS),
            bounds,
            tuple(_one_of(name, "an optional gate", gates) for name in optional),
        )

    def table(self, data: Any) -> MomentTable:
        keys = "qubits", "one_qubit_form", "feed_forward", "delays_grow", "blind_spots"
        check_keys(data, '"moments"', (*keys, "operations", "backgrounds", "readout", "pairs"))
        given, form, feeds, grows, blind_spots = entries(data, '"moments"', *keys)
        qubits = self._place(given)
        self._qubits = None if qubits is None else set(qubits)
        operations = dict(map(self._entry, _rows(data, "operations", 5, 2)))
        names = list(dict.fromkeys(name for name, _ in operations))
        backgrounds: dict[str, dict[PhysicalQubit | None, Background]] = {}
        for name, qubit, *sides in _rows(data, "backgrounds", 4, 2):
            before, after = (
                tuple(self._at(k, 1) for k in sequence(s, "a background")) for s in sides
            )
            name = _one_of(name, "the gate of a background", (*_TABLED_NAMES, EMPTY))
            backgrounds.setdefault(name, {})[self._any_qubit(qubit)] = before, after
        pairs = {
            self._place(pair, "cz"): tuple(
                _one_of(name, "each gate of a pair", names) for name in sequence(gates, "its gates")
            )
            for pair, gates in _rows(data, "pairs", 2, 1)
        }
        spots = sequence(blind_spots, '"blind_spots"')
        return MomentTable(
            operations,
            backgrounds,
            {self._any_qubit(row[0]): _misreads(row) for row in _rows(data, "readout", 3, 1)},
            pairs,
            qubits,
            _one_of(form, '"one_qubit_form"', ("zsx", "phxz")),
            flag(feeds, '"feed_forward"'),
            flag(grows, '"delays_grow"'),
            tuple(_one_of(each, "each blind spot", ("joint", "conditional")) for each in spots),
        )

    def _read_simulator_noise(self, data: Any, gates: Collection[str]) -> SimulatorNoise:
        check_keys(data, '"noise"', ("channels", "waits"))
        channels = {}
        for name, given, index in _rows(data, "channels", 3, 2):
            if text(name, "a gate's name") not in (*gates, *_STANDARD_NAMES):
                # Earlier releases also kept a model's noise for labels, which no gate here has.
                if self._version > 1 or get_close_matches(name.lower(), gates):
                    _one_of(name, "the gate of a channel", gates)
                warn(f"the device has noise for {name!r:.60}, which is none of its gates")
            place = self._place(given, name)
            width = len(place) if place else _width(name)
            channels[name, place] = self._at(index, width)
        waits = sequence(entries(data, '"noise"', "waits")[0], '"waits"')
        return SimulatorNoise(channels, tuple(map(_coherence, waits)))

    def _place(self, given: Any, name: str = "") -> Place:
        """The qubits of an entry, which is for the operation of this name."""
        if given is None:
            return None
        qubits = tuple(map(self._qubit, sequence(given, "qubits")))
        if len(set(qubits)) != len(qubits) or len(qubits) != (_width(name) or len(qubits) or 1):
            refuse(
                f"the qubits of {name or 'a device'}", f"{_width(name) or 'all'} distinct", given
            )
        return qubits

    def _any_qubit(self, given: Any) -> PhysicalQubit | None:
        return None if given is None else self._qubit(given)

    def _qubit(self, given: Any) -> PhysicalQubit:
        qubit = checked_qubit(given)
        if self._qubits is not None and qubit not in self._qubits:
            refuse("each qubit", "one that the device has", given)
        return qubit

    def _entry(self, row: list[Any]) -> tuple[tuple[str, Place], OwnNoise]:
        name = _one_of(row[0], "a gate's name", _TABLED_NAMES)
        place = self._place(row[1], name)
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


def _transfer(given: Any) -> Array:
    rows = sequence(given, "a transfer matrix")
    if len(rows) not in [4**k for k in range(1, MOST_CHANNEL_QUBITS + 1)]:
        refuse("a transfer matrix's number of rows", "4, 16 or another power of 4", len(rows))
    checked = (_row(row, "a transfer matrix's row", len(rows)) for row in rows)
    matrix = np.array([[number(x, "a transfer matrix's entry", -2, 2) for x in r] for r in checked])
    if np.abs(matrix[0] - np.eye(len(rows))[0]).max() > _TRACE_ERROR:
        refuse("a transfer matrix's first row", "1, 0, 0, ...", rows[0])
    return intern_transfer(matrix)


def _row(given: Any, name: str, length: int) -> list[Any]:
    row = sequence(given, name)
    return row if len(row) == length else refuse(name, f"a list of {length} entries", given)


def _rows(data: Any, key: str, length: int, identifying: int) -> Iterator[list[Any]]:
    """The rows of a table, no two of which may agree in their first ``identifying`` entries."""
    seen = set()
    for given in sequence(entries(data, "a device", key)[0], f'"{key}"'):
        row = _row(given, f'each of "{key}"', length)
        if (start := repr(row[:identifying])) in seen:
            raise HptpError(f'"{key}" has two entries for {start:.80}; keep one')
        seen.add(start)
        yield row


def _one_of(value: Any, name: str, known: Collection[str]) -> Any:
    if not isinstance(value, str) or value not in known:
        raise HptpError(f"{name} cannot be {value!r:.60}. {choices(value, known)}")
    return value


def _check_spelling(name: str) -> None:
    """A back end may have gates of its own, but none is named nearly like a standard operation."""
    bare = re.sub(r"\W", "", unicodedata.normalize("NFKC", name).lower())
    # Without "delay" a device would still run every circuit, only with no noise in its waits.
    if bare in _STANDARD_NAMES or (bare.isalpha() and get_close_matches(bare, ["delay"], 1, 0.8)):
        _one_of(name, "a gate's name", _STANDARD_NAMES)


def _width(name: str) -> int | None:
    """The number of qubits of a standard operation."""
    return 1 if name in NOT_GATES else GATES[name].qubits if name in GATES else None


def _bounds(given: Any) -> tuple[float, float] | None:
    if given is None:
        return None
    least, most = (number(each, "an angle's bound") for each in _row(given, "an angle's bounds", 2))
    return least, number(most, "an angle's upper bound", least)


def _optional(value: Any, name: str, most: float = 1e300) -> float | None:
    return None if value is None else number(value, name, 0, most)


def _misreads(row: list[Any]) -> Misreads:
    return number(row[-2], "a misread's chance", 0, 1), number(row[-1], "a misread's chance", 0, 1)


def _coherence(given: Any) -> tuple[QubitProperties, ...]:
    rows = (_row(row, "a qubit's T1, T2 and excited share", 3) for row in sequence(given, "times"))
    return tuple(
        QubitProperties(
            _optional(t1, "T1"), _optional(t2, "T2"), number(p, "an excited share", 0, 1)
        )
        for t1, t2, p in rows
    )
