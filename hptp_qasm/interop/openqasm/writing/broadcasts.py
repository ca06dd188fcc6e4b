"""IBM's budget for sending measured bits to its controllers, which holds for a whole job."""

from __future__ import annotations

from collections import defaultdict

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.ir import Branch, Circuit, Measure
from hptp_qasm.circuit.statements import unroll, walk
from hptp_qasm.interop.openqasm.writing.targets import TARGETS, Target

# IBM documents room for about 300 broadcasts of 60 bits, or eight times as many of one bit.
# Between the two we take the cost to grow evenly.
_FULL_BITS = 60
_ONE_BIT_COST = 1 / 8


def broadcast_share(circuit: Circuit, target: Target = TARGETS["ibm"]) -> float:
    """The part of one job's budget that a program takes. A job's programs may add up to 1."""
    if target.max_broadcasts is None:
        return 0.0
    new_bits: dict[str, set[int]] = defaultdict(set)
    cost = 0.0
    for statement in walk(unroll(circuit.body)):
        if isinstance(statement, Measure):
            new_bits[statement.bit.register].add(statement.bit.index)
        elif isinstance(statement, Branch) and (bits := new_bits.pop(statement.bit.register, ())):
            cost += _ONE_BIT_COST + (1 - _ONE_BIT_COST) * (len(bits) - 1) / (_FULL_BITS - 1)
    return cost / target.max_broadcasts


def check_broadcasts(circuit: Circuit, target: Target) -> None:
    if (share := broadcast_share(circuit, target)) > 1:
        raise HptpError(
            f"the program branches on newly measured bits so often that it needs {share:.2f} times "
            f"the broadcasts that the target {target.name} allows a job. Use fewer maps and "
            "conditions, or for maps dynamic=False (--static)."
        )
