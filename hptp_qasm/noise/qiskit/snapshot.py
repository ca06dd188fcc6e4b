"""The calibration in an IBM snapshot, which is what ``backend.properties()`` gives.

A snapshot does not say how its back end was opened, or whether that is a fake one that Aer runs.
So only those operations are chosen for it that run in every case.
"""

from __future__ import annotations

from collections import defaultdict
from statistics import median
from typing import Any

from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.maps.files.snapshot import Snapshot
from hptp_qasm.noise.calibration import (
    IBM_ANGLE_BOUNDS,
    Calibration,
    GateProperties,
    QubitProperties,
)
from hptp_qasm.noise.model import NoiseModel
from hptp_qasm.noise.operations import Misreads, Place

# A back end has these only with use_fractional_gates=True, but a fake one's snapshot lists them.
_FRACTIONAL_GATES = ("rx", "rzz")
# How far two operations may differ on the length of a time step. Durations are rounded to steps.
_DT_AGREEMENT = 1e-3


def snapshot_calibration(snapshot: Snapshot) -> Calibration:
    gates: dict[str, dict[Place, GateProperties]] = {
        "delay": {None: GateProperties()},
        "measure": {},
    }
    readout: dict[tuple[str, Place], Misreads] = {}
    for gate in snapshot.gates:
        works = all(snapshot.qubits[number].operational for number in gate.qubits)
        properties = GateProperties(gate.error if works else 1.0, gate.length)
        gates.setdefault(gate.gate, {})[gate.qubits] = properties
        if gate.gate == "measure_2" and gate.error is not None:
            readout[gate.gate, gate.qubits] = gate.error, gate.error
    for number, qubit in enumerate(snapshot.qubits):
        listed = gates["measure"].get((number,), GateProperties())
        error = listed.error if qubit.readout_error is None else qubit.readout_error
        if qubit.prob_meas1_prep0 is not None and qubit.prob_meas0_prep1 is not None:
            readout["measure", (number,)] = qubit.prob_meas1_prep0, qubit.prob_meas0_prep1
            error = sum(readout["measure", (number,)]) / 2 if error is None else error
        elif error is not None:
            readout["measure", (number,)] = error, error
        length = listed.duration if qubit.readout_length is None else qubit.readout_length
        gates["measure"][number,] = GateProperties(error, length)
    return Calibration(
        gates,
        size=len(snapshot.qubits),
        coherence=tuple(QubitProperties(qubit.t1, qubit.t2) for qubit in snapshot.qubits),
        readout=readout,
        # A snapshot does not list control flow, but a reset is made of it.
        feed_forward="reset" in gates,
        angle_bounds=IBM_ANGLE_BOUNDS,
        optional_gates=tuple(name for name in _FRACTIONAL_GATES if name in gates and "sx" in gates),
    )


def scheduled_dt(circuit: Any, model: NoiseModel) -> float | None:
    """The time step, which a snapshot lacks, from a Qiskit circuit that was scheduled for it.

    The schedule has each gate's length in steps, and the model has it in seconds. The result is
    None unless the circuit has a schedule and all of its gates agree.
    """
    starts = getattr(circuit, "op_start_times", None)
    if not starts or len(starts) != len(circuit.data):
        return None
    running: dict[int, tuple[float, float | None]] = defaultdict(lambda: (0, None))
    found = []
    for start, instruction in zip(starts, circuit.data, strict=True):
        qubits = tuple(circuit.find_bit(qubit).index for qubit in instruction.qubits)
        is_gate = instruction.is_standard_gate()
        seconds = model.duration(Operation(instruction.name, qubits)) if is_gate else None
        for qubit in qubits:
            began, lasted = running[qubit]
            if lasted and start > began:
                found.append(lasted / (start - began))
            running[qubit] = start, seconds
    if not found or max(found) > min(found) * (1 + _DT_AGREEMENT):
        return None
    return float(median(found))
