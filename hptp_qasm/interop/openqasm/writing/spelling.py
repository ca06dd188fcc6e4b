"""The names under which a target's text declares and uses qubits and bits."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.ir import Circuit, Delay
from hptp_qasm.circuit.qasm_names import free_name, is_legal
from hptp_qasm.circuit.statements import symbols_of
from hptp_qasm.interop.openqasm.writing.targets import USE_PORTABLE, Target
from hptp_qasm.runtime.manifest import Register

# A larger number is a label, and not a place on a device.
_MOST_QUBITS = 10_000


@dataclass(frozen=True)
class Spelling:
    """What to declare, the operand of each numbered qubit, and those of each bit register.

    ``parameters`` has the name in the text of each symbol.
    """

    qubit_registers: Sequence[Register]
    bit_registers: Sequence[Register]
    qubits: Sequence[str]
    bits: Mapping[str, Sequence[str]]
    parameters: Mapping[str, str] = field(default_factory=dict)


def spelling_of(circuit: Circuit, target: Target) -> Spelling:
    bit_registers = circuit.manifest.registers
    if target.registers != "one":
        for register in bit_registers:
            check_register(register, target)
    # Results are found by the names of bits, but nothing hangs on the names of qubits.
    taken = {register.name for register in (*circuit.qubit_registers, *bit_registers)}
    qubit_registers = []
    for register in circuit.qubit_registers:
        name = register.name if accepts(register.name, target) else free_name(register.name, taken)
        taken.add(name)
        qubit_registers.append(Register(name, register.size))
    declared_qubits, qubits = declare(qubit_registers, target, "q")
    declared_bits, bits = declare(bit_registers, target, "b")
    flat = [operand for operands in qubits.values() for operand in operands]
    if physical_qubits := operand_numbers(circuit, target):
        if target.physical_qubits == "$n":
            declared_qubits, flat = [], [f"${qubit}" for qubit in physical_qubits]
        else:
            wide = Register(declared_qubits[0].name, max(physical_qubits) + 1)
            declared_qubits, flat = [wide], [f"{wide.name}[{qubit}]" for qubit in physical_qubits]
    taken = {register.name for register in (*declared_qubits, *declared_bits)}
    return Spelling(declared_qubits, declared_bits, flat, bits, _parameters(circuit, target, taken))


def device_numbers(circuit: Circuit) -> list[int]:
    """The device's number for each qubit, or none if it does not number them."""
    numbers = [qubit for qubit in circuit.physical_qubits if isinstance(qubit, int) and qubit >= 0]
    return numbers if len(numbers) == len(circuit.physical_qubits) else []


def qubit_numbers(circuit: Circuit) -> list[int]:
    """The device's or the user's number for each qubit, or none if they are just 0, 1, 2, ...

    Ancillas that the user did not number follow the highest.
    """
    if numbers := device_numbers(circuit):
        return numbers
    names: list[Any] = [label.name for label in circuit.labels]
    numbers = list(takewhile(lambda name: isinstance(name, int), names))
    if not qubit_names(circuit) or len(numbers) < circuit.qubit_registers[0].size:
        return []
    if min(numbers) < 0 or (highest := max(numbers)) >= _MOST_QUBITS:
        return []
    return [*numbers, *range(highest + 1, highest + 1 + len(names) - len(numbers))]


def operand_numbers(circuit: Circuit, target: Target) -> list[int]:
    """The device's number for each qubit, if the target's text can use those."""
    if target.physical_qubits == "comment" or not circuit.physical_qubits:
        return []
    return device_numbers(circuit)


def qubit_names(circuit: Circuit) -> list[str]:
    """What the user or the device calls each qubit, or none if they are just 0, 1, 2, ..."""
    given = circuit.physical_qubits or circuit.labels
    names = [re.sub(r"^q\((\d+)\)$", r"\1", str(each)) for each in given]
    ours = (
        name in (str(k), f"anc{k - circuit.qubit_registers[0].size}")
        for k, name in enumerate(names)
    )
    return [] if all(ours) else names


def nanoseconds(seconds: float) -> float:
    """Convert, and round off the last digit, so that 50 us is exactly 50000 ns."""
    return float(f"{seconds * 1e9:.15g}")


def length_and_unit(delay: Delay) -> tuple[float, str]:
    """The length of a delay, and the unit in which OpenQASM gives it."""
    if delay.steps:
        return int(delay.steps) if delay.steps % 1 == 0 else delay.steps, "dt"
    return nanoseconds(delay.seconds), "ns"


def _parameters(circuit: Circuit, target: Target, taken: set[str]) -> dict[str, str]:
    names = sorted({name for symbol in symbols_of(circuit.body) for name in symbol.free_names})
    if names and not target.parameters:
        raise HptpError(
            f"the target {target.name} has no parameters, and the program has unresolved ones "
            f"({fields.comma_list(names)}). Give your own their values before you make the program "
            "(cirq.resolve_parameters, assign_parameters); for a sweep's rows take the batch's "
            f"programs. Or {USE_PORTABLE}."
        )
    taken |= target.native_gates
    spelled = {name: name for name in names if accepts(name, target) and name not in taken}
    taken.update(spelled)
    for name in names:
        if name not in spelled:
            spelled[name] = free_name(name, taken)
            taken.add(spelled[name])
    return {name: spelled[name] for name in names}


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


def declare(
    registers: Sequence[Register], target: Target, merged_name: str
) -> tuple[list[Register], dict[str, list[str]]]:
    """What the target declares for these registers, and the operands of each of them."""
    registers = [register for register in registers if register.size]
    if target.registers == "scalars":
        operands = {r.name: [f"{r.name}_{k}" for k in range(r.size)] for r in registers}
        return [Register(name, 1) for names in operands.values() for name in names], operands
    if target.registers == "several":
        return registers, {r.name: [f"{r.name}[{k}]" for k in range(r.size)] for r in registers}
    operands, total = merge_registers(registers, merged_name, 0), sum(r.size for r in registers)
    return [Register(merged_name, total)] if total else [], operands


def merge_registers(registers: Sequence[Register], name: str, start: int) -> dict[str, list[str]]:
    """The operands of registers that lie one after another in ``name``, from ``start`` on."""
    operands = {}
    for register in registers:
        operands[register.name] = [f"{name}[{start + k}]" for k in range(register.size)]
        start += register.size
    return operands
