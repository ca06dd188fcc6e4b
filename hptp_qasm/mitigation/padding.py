"""What a scheduler has put into a circuit's idle time: delays and decoupling pulses.

A plan fills idle time by itself, layer by layer. Delays that only filled the old schedule would
come on top of that, and make the circuit longer and noisier.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from hptp_qasm._support.errors import warn
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.circuit.ir import Delay, Statement
from hptp_qasm.circuit.schedule import NO_TIME, duration_of
from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.layers import LayerStep
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.operations import name_qubits

# A gate that leaves less than this amplitude in 0 is a pi pulse. Exporters round their angles.
_FULL_FLIP = 1e-6


def without_padding(
    body: Sequence[Statement], qubits: Sequence[PhysicalQubit], device: Device
) -> Sequence[Statement]:
    """The statements less their delays, if the circuit takes just as long without them."""
    bare = [statement for statement in body if not isinstance(statement, Delay)]
    if len(bare) == len(body):
        return body
    padded, alone = (duration_of(each, qubits, device.duration) for each in (body, bare))
    return bare if padded is not None and alone is not None and padded - alone < NO_TIME else body


def warn_of_decoupling(steps: Iterable[LayerStep], qubits: Sequence[PhysicalQubit]) -> None:
    """A pi pulse between two delays is an echo, which no twirled row can keep.

    Rows merge one-qubit gates and put random Paulis around each wait, so nothing refocuses.
    """
    # For each qubit that has had only one-qubit gates since a delay, the product of those gates.
    since_delay: dict[int, Array] = {}
    decoupled: set[int] = set()
    for step in steps:
        for qubit in step.qubits:
            product = since_delay.pop(qubit, None)
            if step.unitary is None or len(step.qubits) > 1:
                continue
            if step.operations[0].name == "delay":
                since_delay[qubit] = np.eye(2)
                if product is not None and abs(product[0, 0]) < _FULL_FLIP:
                    decoupled.add(qubit)
            elif product is not None:
                since_delay[qubit] = step.unitary @ product
    if names := [qubits[k] for k in sorted(decoupled)]:
        warn(
            f"the circuit has decoupling pulses on {name_qubits(names)}. "
            "The rows merge them with the other single-qubit gates and twirl each wait, so they "
            "no longer suppress idle noise. Mitigate the circuit without those pulses, and give "
            "noise that was measured without them."
        )
