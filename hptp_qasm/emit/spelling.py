"""The names under which a target's text declares and uses qubits and bits."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.listing import Listing
from hptp_qasm.circuit.qasm_names import free_name, is_legal
from hptp_qasm.emit.targets import Target
from hptp_qasm.runtime.manifest import Register


@dataclass(frozen=True)
class Spelling:
    """What to declare, the operand of each numbered qubit, and those of each bit register."""

    qubit_registers: Sequence[Register]
    bit_registers: Sequence[Register]
    qubits: Sequence[str]
    bits: Mapping[str, Sequence[str]]


def spelling_of(listing: Listing, target: Target) -> Spelling:
    bit_registers = listing.manifest.registers
    if target.registers != "one":
        for register in bit_registers:
            check_register(register, target)
    # Results are found by the names of bits, but nothing hangs on the names of qubits.
    taken = {register.name for register in (*listing.qubit_registers, *bit_registers)}
    qubit_registers = []
    for register in listing.qubit_registers:
        name = register.name if accepts(register.name, target) else free_name(register.name, taken)
        taken.add(name)
        qubit_registers.append(Register(name, register.size))
    declared_qubits, qubits = declared(qubit_registers, target, "q")
    declared_bits, bits = declared(bit_registers, target, "b")
    flat = [operand for operands in qubits.values() for operand in operands]
    return Spelling(declared_qubits, declared_bits, flat, bits)


def accepts(name: str, target: Target) -> bool:
    return is_legal(name) and re.fullmatch(target.name_pattern, name) is not None


def check_register(register: Register, target: Target) -> None:
    if not accepts(register.name, target):
        raise HptpError(
            f"the target {target.name} cannot name a register {register.name!r:.60}: a name must "
            f"match {target.name_pattern} and be neither a keyword nor a standard gate. Rename "
            f"it, say to {free_name(register.name, ())!r:.60}."
        )
    if target.max_register_bits is not None and register.size > target.max_register_bits:
        raise HptpError(
            f"the register {register.name} has {register.size} bits, and the target {target.name} "
            f"allows {target.max_register_bits}. Measure into several smaller registers, or "
            "choose another target= (--target)."
        )


def declared(
    registers: Sequence[Register], target: Target, merged_name: str
) -> tuple[list[Register], dict[str, list[str]]]:
    """What the target declares for these registers, and the operands of each of them."""
    registers = [register for register in registers if register.size]
    if target.registers == "scalars":
        operands = {r.name: [f"{r.name}_{k}" for k in range(r.size)] for r in registers}
        return [Register(name, 1) for names in operands.values() for name in names], operands
    if target.registers == "several":
        return registers, {r.name: [f"{r.name}[{k}]" for k in range(r.size)] for r in registers}
    operands, total = merged(registers, merged_name, 0), sum(r.size for r in registers)
    return [Register(merged_name, total)] if total else [], operands


def merged(registers: Sequence[Register], name: str, start: int) -> dict[str, list[str]]:
    """The operands of registers that lie one after another in ``name``, from ``start`` on."""
    operands = {}
    for register in registers:
        operands[register.name] = [f"{name}[{start + k}]" for k in range(register.size)]
        start += register.size
    return operands
