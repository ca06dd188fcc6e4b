"""The --device option: a saved Device, an IBM snapshot, or typed values; and its qubits."""

from __future__ import annotations

import os
import re
from argparse import Namespace
from dataclasses import fields

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import parse_json, read_text
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.maps.files.snapshot import SECONDS, is_snapshot
from hptp_qasm.noise.device import Device

_VALUE = re.compile(r"\s*([\w-]+)\s*=\s*((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(\S*)\s*")
_TIMES = ("t1", "t2", "measurement_time", "reset_time")


def device_of(options: Namespace) -> Device | None:
    """The device that --device and --device-qubits describe, if any."""
    text, qubits = options.device, options.device_qubits
    is_file = text is not None and ("=" not in text or os.path.isfile(text))
    if qubits is not None:
        data = parse_json(read_text(text), text) if is_file else None
        if not (is_snapshot(data) and re.fullmatch(r"\d+(, ?\d+)*", qubits)):
            raise HptpError("--device-qubits takes numbers such as 0,2, and a snapshot as --device")
        return Device.from_snapshot(data, [int(k) for k in qubits.split(",")])
    if is_file:
        return Device.load(text)
    return None if text is None else Device(**_parse_values(text))


def named_qubits(options: Namespace, count: int) -> list[PhysicalQubit] | None:
    """The qubits of the device that --qubits names, for a map on ``count``."""
    if options.qubits is None:
        return None
    if options.device is None:
        raise HptpError("--qubits names qubits of a device, so it needs --device")
    qubits = [_parse_qubit(name.strip()) for name in options.qubits.split(",")]
    if len(qubits) != count or len(set(qubits)) != count or "" in qubits:
        raise HptpError(
            f"--qubits must name {count} different qubit(s) of the device, as in 27,28 or, on a "
            f"grid, 6_4,6_5; found {options.qubits!r:.80}"
        )
    return qubits


def _parse_qubit(name: str) -> PhysicalQubit:
    if match := re.fullmatch(r"\$?([0-9]{1,9})(?:_([0-9]{1,9}))?", name):
        return (int(match[1]), int(match[2])) if match[2] else int(match[1])
    return name


def _parse_values(text: str) -> dict[str, float]:
    known = [field.name for field in fields(Device)]
    values: dict[str, float] = {}
    for part in text.split(","):
        match = _VALUE.fullmatch(part)
        name = match[1].lower().replace("-", "_") if match else ""
        if not match or name not in known or name in values:
            raise HptpError(
                f"cannot read {part.strip()!r} in --device. Write name=value, once each, with "
                f"names among {', '.join(known)}."
            )
        units = SECONDS if name in _TIMES else {"": 1.0, "%": 0.01}
        if match[3] not in units:
            wanted = (
                "a unit: s, ms, us or ns" if name in _TIMES else "a plain number or a percentage"
            )
            raise HptpError(f"{name} in --device needs {wanted}; found {part.strip()!r}")
        values[name] = float(match[2]) * units[match[3]]
    return values
