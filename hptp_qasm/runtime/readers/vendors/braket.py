"""Braket: the result of a task or of a program set, live or as the service saves it."""

from __future__ import annotations

import functools
import posixpath
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.runtime.readers.forms import Plain, parameters_of
from hptp_qasm.runtime.readers.vendors.shapes import Origin, has, has_keys

_MEASURE = re.compile(r"(\w+)\[(\d+)\]\s*=\s*measure\s+(\$|\w+\[)(\d+)")
# The inputs by which a program set rotates each qubit to the basis of an observable.
_OBSERVABLE_INPUT = "_OBSERVABLE_"


def read(results: Any, origin: Origin) -> list[Any] | None:
    if has(results, "entries", "num_executables"):
        return list(results.entries)
    if has(results, "entries", "shots_per_executable"):
        return [_entry(each, results.shots_per_executable) for each in results.entries]
    if has(results, "measured_qubits", "measurements_from_device"):
        return [_entry(results, len(results.measurements))]
    if has(results, "measured_qubits", "measurement_probabilities"):
        return [_task(results)]
    if has(results, "braketSchemaHeader", "dict"):
        results = results.dict()
    if has_keys(results, "programResults"):
        return list(_program_set(results, origin))
    if has_keys(results, "executableResults"):
        return list(_program(results, None, "", origin))
    if has_keys(results, "measuredQubits") or has_keys(results, "failureMetadata"):
        action = (results.get("additionalMetadata") or {}).get("action") or {}
        shots = (results.get("taskMetadata") or {}).get("shots")
        return [_run(results, action.get("source"), action.get("inputs"), shots)]
    return None


def _task(result: Any) -> Plain:
    # Where the device gave probabilities, the SDK makes up shots by rounding them.
    real = result.measurements_copied_from_device is not False
    data = {
        "measurements": result.measurements if real else None,
        "measurementProbabilities": result.measurement_probabilities,
        "measuredQubits": result.measured_qubits,
    }
    action = getattr(result.additional_metadata, "action", None)
    text, inputs = getattr(action, "source", None), getattr(action, "inputs", None)
    return _run(data, text, inputs, result.task_metadata.shots)


def _entry(entry: Any, shots: int) -> Plain:
    if has(entry, "failureMetadata"):
        return _run(entry.dict(), None, None, shots)
    data = {
        "measurements": entry.measurements if entry.measurements_from_device else None,
        "measurementProbabilities": entry.probabilities,
        "measuredQubits": entry.measured_qubits,
    }
    return _run(data, entry.program, entry.inputs, shots)


def _part(part: Any, folder: str, origin: Origin) -> Any:
    """The service saves each part of a program set in a file, and names it in its place."""
    return origin.neighbour(posixpath.join(folder, part)) if isinstance(part, str) else part


def _program_set(results: Mapping[str, Any], origin: Origin) -> Iterator[Plain]:
    task = _part(results["taskMetadata"], "", origin)
    executables = sum(len(program["executables"]) for program in task["programMetadata"])
    shots = task["requestedShots"] // max(executables, 1)
    for part in results["programResults"]:
        folder = posixpath.dirname(part) if isinstance(part, str) else ""
        yield from _program(_part(part, "", origin), shots, folder, origin)


def _program(result: Any, shots: int | None, folder: str, origin: Origin) -> Iterator[Plain]:
    program = _part(result["source"], folder, origin)
    executables = [_part(each, folder, origin) for each in result["executableResults"]]
    for each in sorted(executables, key=lambda each: each["inputsIndex"]):
        inputs = {k: v[each["inputsIndex"]] for k, v in (program.get("inputs") or {}).items()}
        yield _run(each, program["source"], inputs, shots)


def _run(data: Mapping[str, Any], program: str | None, inputs: Any, shots: int | None) -> Plain:
    if "failureMetadata" in data:
        reason = data["failureMetadata"]["failureReason"]
        raise HptpError(
            f"a program of the set failed ({reason!s:.200}). Run it again, and pass a list with "
            "its new result in its place among the entries of the others"
        )
    parameters = parameters_of(inputs)
    if any(name.startswith(_OBSERVABLE_INPUT) for name, _ in parameters):
        raise HptpError(
            "the program set was given observables, which rotate the qubits before they are "
            "measured; run it without them, as each program measures its own"
        )
    order = _columns(_measured_qubits(program or ""), list(data["measuredQubits"] or ()))
    rows = data.get("measurements")
    if rows is not None and len(rows):
        rows = np.asarray(rows)[:, order] if order else rows
        return Plain(rows, source="braket", parameters=parameters)
    chances = data.get("measurementProbabilities") or {}
    keys = ["".join(key[k] for k in order) if order else key for key in chances]
    return Plain(keys, list(chances.values()), source="braket", shots=shots, parameters=parameters)


@functools.lru_cache(maxsize=1)
def _measured_qubits(program: str) -> list[int]:
    """The qubit of each bit, if the program has one register of each."""
    measures = _MEASURE.findall(re.sub("//.*", "", program))
    if len({(bits, register) for bits, _, register, _ in measures}) != 1:
        return []
    return [int(qubit) for *_, qubit in sorted(measures, key=lambda found: int(found[1]))]


def _columns(by_bit: list[int], qubits: list[int]) -> list[int] | None:
    """The column of each bit, where a device lists the qubits in an order of its own."""
    column = {qubit: k for k, qubit in enumerate(qubits)}
    if by_bit != qubits and sorted(by_bit) == sorted(column) == sorted(qubits):
        return [column[qubit] for qubit in by_bit]
    return None
