"""A program with its maps left as they were given, until they are fitted to a device."""

from __future__ import annotations

from dataclasses import dataclass

from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.circuit.ir import Fence, Foreign


@dataclass(frozen=True)
class AsGiven(Fence):
    """A Cirq operation that must stay as it is, with what a device makes of it."""

    statement: Foreign
    operation: Operation
