"""IBM calibration snapshots, as `backend.properties().to_dict()` gives them, in seconds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm._support.fields import choices, number, sequence, whole

# The micro sign and the Greek letter look alike, and both occur.
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "\u00b5s": 1e-6, "\u03bcs": 1e-6, "ns": 1e-9}


@dataclass(frozen=True)
class QubitCalibration:
    """Times in seconds, and probabilities. What the snapshot lacks is None."""

    t1: float | None
    t2: float | None
    readout_length: float | None
    readout_error: float | None
    prob_meas0_prep1: float | None
    prob_meas1_prep0: float | None
    operational: bool = True


@dataclass(frozen=True)
class GateCalibration:
    """``error`` is the average infidelity, or 1 for a dead gate. What is missing is None."""

    gate: str
    qubits: tuple[int, ...]
    error: float | None
    length: float | None


@dataclass(frozen=True)
class Snapshot:
    backend: str
    qubits: tuple[QubitCalibration, ...]
    gates: tuple[GateCalibration, ...]

    def relaxation_times(self, qubit: int) -> tuple[float, float]:
        """T1 and T2. They are measured hours apart, so T2 can pass 2 T1; it is then capped."""
        found = self.qubits[whole(qubit, "each qubit of the snapshot", 0, len(self.qubits) - 1)]
        if not found.t1 or not found.t2:
            raise HptpError(f"the snapshot lacks T1 or T2 for qubit {qubit}; pick other qubits")
        if found.t2 > 2 * found.t1:
            warn(
                f"qubit {qubit} has T2 = {found.t2 * 1e6:.4g} us, above the physical limit of "
                f"2 T1 = {2 * found.t1 * 1e6:.4g} us, which is used in its place"
            )
        return found.t1, min(found.t2, 2 * found.t1)


def is_snapshot(data: object) -> bool:
    return isinstance(data, dict) and "qubits" in data and bool({"backend_name", "gates"} & {*data})


def parse_snapshot(data: Any) -> Snapshot:
    """From parsed JSON, or the dict that Qiskit gives."""
    if not is_snapshot(data):
        raise HptpError('a calibration snapshot must be a JSON object with "qubits" and "gates"')
    qubits = []
    for index, entries in enumerate(sequence(data["qubits"], '"qubits"')):
        calibration = _Calibration(entries, f"qubit {index}")
        t1, t2, length = map(calibration.time, ("T1", "T2", "readout_length"))
        names = "readout_error", "prob_meas0_prep1", "prob_meas1_prep0"
        error, falls, rises = map(calibration.probability, names)
        qubits.append(QubitCalibration(t1, t2, length, error, falls, rises, calibration.works()))
    if not qubits:
        raise HptpError("the snapshot lists no qubits")
    gates = [_gate(entry, len(qubits)) for entry in sequence(data.get("gates", []), '"gates"')]
    return Snapshot(str(data.get("backend_name", "")), tuple(qubits), tuple(gates))


def _gate(entry: object, qubit_count: int) -> GateCalibration:
    if not isinstance(entry, dict) or not isinstance(entry.get("gate"), str):
        raise HptpError(f'each of "gates" must be an object with a "gate", not {entry!r:.60}')
    name = f"the gate {entry['gate']:.40}"
    given = sequence(entry.get("qubits"), f"the qubits of {name}")
    qubits = tuple(whole(qubit, f"each qubit of {name}", 0, qubit_count - 1) for qubit in given)
    calibration = _Calibration(entry.get("parameters", []), f"{name} on {list(qubits)}")
    error = calibration.probability("gate_error") if calibration.works() else 1.0
    return GateCalibration(entry["gate"], qubits, error, calibration.time("gate_length"))


class _Calibration:
    """One qubit's or gate's list of {"name", "unit", "value"}."""

    def __init__(self, entries: object, owner: str) -> None:
        self.owner = owner
        self.entries: dict[str, list[dict[str, Any]]] = {}
        for entry in sequence(entries, f"the calibration of {owner}"):
            if not isinstance(entry, dict) or not isinstance(entry.get("name"), str):
                raise HptpError(f'each entry of {owner} must have a "name": {entry!r:.60}')
            if entry.get("value") is not None:
                self.entries.setdefault(entry["name"], []).append(entry)

    def works(self) -> bool:
        return self._entry("operational").get("value") != 0

    def probability(self, name: str) -> float | None:
        entry = self._entry(name)
        return number(entry["value"], f"{name} of {self.owner}", 0, 1) if entry else None

    def time(self, name: str) -> float | None:
        entry = self._entry(name)
        if not entry:
            return None
        unit = entry.get("unit")
        if not isinstance(unit, str) or unit not in SECONDS:
            raise HptpError(
                f"{name} of {self.owner} has the unit {unit!r:.20}. {choices(unit, SECONDS)}"
            )
        return number(entry["value"], f"{name} of {self.owner}", 0) * SECONDS[unit]

    def _entry(self, name: str) -> dict[str, Any]:
        """The entry of this name, or an empty one."""
        first, *others = self.entries.get(name, [{}])
        if any(other.get(key) != first.get(key) for other in others for key in ("value", "unit")):
            raise HptpError(f"{self.owner} has two different values of {name}; keep the right one")
        return first
