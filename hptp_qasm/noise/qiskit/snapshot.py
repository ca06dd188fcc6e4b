"""The calibration in an IBM snapshot."""

from __future__ import annotations

import math

from hptp_qasm.maps.files.snapshot import Snapshot
from hptp_qasm.noise.calibration import Calibration, GateFigures, Place, QubitFigures
from hptp_qasm.noise.source import Misreads


def snapshot_calibration(snapshot: Snapshot) -> Calibration:
    gates: dict[str, dict[Place, GateFigures]] = {"delay": {None: GateFigures()}, "measure": {}}
    readout: dict[tuple[str, Place], Misreads] = {}
    for gate in snapshot.gates:
        works = all(snapshot.qubits[physical].operational for physical in gate.qubits)
        figures = GateFigures(gate.error if works else 1.0, gate.length)
        gates.setdefault(gate.gate, {})[gate.qubits] = figures
        if gate.gate == "measure_2" and gate.error is not None:
            readout[gate.gate, gate.qubits] = gate.error, gate.error
    for physical, qubit in enumerate(snapshot.qubits):
        listed, error = gates["measure"].get((physical,), GateFigures()), qubit.readout_error
        error = listed.error if error is None else error
        if qubit.prob_meas1_prep0 is not None and qubit.prob_meas0_prep1 is not None:
            readout["measure", (physical,)] = qubit.prob_meas1_prep0, qubit.prob_meas0_prep1
            error = sum(readout["measure", (physical,)]) / 2 if error is None else error
        elif error is not None:
            readout["measure", (physical,)] = error, error
        length = listed.duration if qubit.readout_length is None else qubit.readout_length
        gates["measure"][physical,] = GateFigures(error, length)
    return Calibration(
        gates,
        size=len(snapshot.qubits),
        coherence=tuple(QubitFigures(qubit.t1, qubit.t2) for qubit in snapshot.qubits),
        readout=readout,
        # A snapshot does not list control flow, but a reset is made of it.
        feed_forward="reset" in gates,
        mid_circuit_measurement="measure_2" if "measure_2" in gates else "measure",
        most_rzz=math.pi / 2,
    )
