"""Options of IBM's sampler that would defeat a batch or multiply its shots."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.circuit.ir import Branch
from hptp_qasm.circuit.statements import walk
from hptp_qasm.interop.jobs import Request, RowRange

# With measurement twirling, IBM's sampler by default rounds a row's shots up to a multiple of this.
_TWIRL_SHOTS, _TWIRLS = 64, 32
# Rounding may add this share to the shots without a word.
_FAIR_ROUNDING = 0.1


def check_options(
    sampler: Any, requests: Sequence[Request], jobs: Sequence[Sequence[RowRange]]
) -> None:
    """Refuse or warn, before any shot is spent."""
    options = getattr(sampler, "options", None)

    def option(group: str, name: str) -> Any:
        value = getattr(getattr(options, group, None), name, None)
        return value if isinstance(value, bool | int | str) else None

    def refuse(name: str, wanted: object, reason: str) -> None:
        raise HptpError(f"{reason}. Set sampler.options.{name} = {wanted!r}")

    if option("twirling", "enable_gates"):
        reason = "the sampler twirls gates, which changes those whose noise is being undone"
        refuse("twirling.enable_gates", False, f"{reason}; rows bring their own twirl")
    if option("execution", "meas_type") not in (None, "classified"):
        refuse("execution.meas_type", "classified", "the sampler would not return bits")
    if option("execution", "init_qubits") is False:
        refuse("execution.init_qubits", True, "the sampler would not start each shot from 0")
    has_conditions = any(
        isinstance(statement, Branch)
        for circuit in {id(each.circuit): each.circuit for each in requests}.values()
        for statement in walk(circuit.body)
    )
    for group, name in (("twirling", "enable_measure"), ("dynamical_decoupling", "enable")):
        if has_conditions and option(group, name):
            refuse(
                f"{group}.{name}", False, "the sampler cannot do this in a circuit with conditions"
            )
    if option("dynamical_decoupling", "enable") and any(
        r.circuit.physical_qubits for r in requests
    ):
        warn(
            "the sampler adds decoupling pulses, so waiting qubits do not have the noise that is "
            "undone, unless it was learned that way. Set "
            "sampler.options.dynamical_decoupling.enable = False"
        )
    if option("twirling", "enable_measure"):
        twirls, each = (
            option("twirling", n) for n in ("num_randomizations", "shots_per_randomization")
        )
        pieces = [(piece.stop - piece.start, piece.shots) for job in jobs for piece in job]
        asked = sum(rows * shots for rows, shots in pieces)
        spent = sum(rows * _twirled_shots(shots, twirls, each) for rows, shots in pieces)
        if spent > (1 + _FAIR_ROUNDING) * asked:
            warn(
                f"measurement twirling rounds up the shots of every row, from {asked:,} in all to "
                f"{spent:,}. Set sampler.options.twirling.enable_measure = False"
            )


def _twirled_shots(shots: int, twirls: object, each: object) -> int:
    """Either option may be left to the sampler."""
    if not isinstance(each, int):
        count = twirls if isinstance(twirls, int) else _TWIRLS
        each = max(math.ceil(shots / count), 1 if isinstance(twirls, int) else _TWIRL_SHOTS)
    return each * (twirls if isinstance(twirls, int) else math.ceil(shots / each))
