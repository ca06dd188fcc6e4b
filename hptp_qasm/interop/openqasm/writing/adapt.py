"""Exact rewrites that bring a circuit's statements within what a target accepts."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.circuit.gates.operation import Gates, Operation
from hptp_qasm.circuit.gates.table import GATES, STANDARD, TREE_GATES, decompose
from hptp_qasm.circuit.ir import (
    Apply,
    Barrier,
    Branch,
    Circuit,
    Delay,
    Fence,
    Foreign,
    HostCode,
    Measure,
    Reset,
    Statement,
)
from hptp_qasm.circuit.qasm_names import free_name
from hptp_qasm.circuit.statements import (
    Body,
    at_line,
    branch,
    qubits_of,
    walk,
)
from hptp_qasm.circuit.static_form import static_form
from hptp_qasm.compiler.synthesis import with_cx
from hptp_qasm.interop.openqasm.writing.natives import in_gates
from hptp_qasm.interop.openqasm.writing.spelling import operand_numbers
from hptp_qasm.interop.openqasm.writing.targets import (
    TARGETS,
    TWO_QUBIT_GATES,
    USE_PORTABLE,
    Target,
)
from hptp_qasm.runtime.manifest import Bit, Register

_SYNTHESISED = frozenset(TREE_GATES) - {"cx"}


def adapt_to_target(
    circuit: Circuit, target: Target, two_qubit_gate: str | None, *, keeps_matrices: bool = False
) -> Circuit:
    """The same program, with only the target's gates and the host code that it keeps.

    With ``keeps_matrices`` a gate that is known only by its matrix stays as it is.
    """
    if two_qubit_gate is not None and two_qubit_gate not in TWO_QUBIT_GATES:
        raise HptpError(
            f'two_qubit_gate (--two-qubit-gate) must be "cz" or "cx"; found {two_qubit_gate!r:.60}'
        )
    if two_qubit_gate in target.missing_gates:
        raise HptpError(
            f"the target {target.name} has no {two_qubit_gate}. Leave out two_qubit_gate "
            "(--two-qubit-gate)."
        )
    for label in circuit.labels:
        if label.dimension != 2:
            raise HptpError(
                f"OpenQASM and Qiskit have only qubits, and {label} is a qudit. Put the map on "
                "qubits (level k is k in binary), or use to_cirq()."
            )
    body = circuit.body
    if any(isinstance(statement, Foreign) for statement in walk(body)):
        from hptp_qasm.interop.cirq.lowering import lower_foreign  # Cirq is slow to import.

        body = lower_foreign(circuit)
    if not circuit.dynamic:
        body = static_form(body)
    elif not target.feed_forward:
        try:
            body = static_form(body)
        except HptpError:
            static = "Make the program with dynamic=False (--static)"
            raise HptpError(
                f"the target {target.name} has no conditions, resets or measurements before the "
                f"end. {static if circuit.manifest.maps else f'Take them out, or {USE_PORTABLE}'}."
            ) from None
        circuit = replace(circuit, dynamic=False)
    # A gate that the user asks for holds for the host's gates too, if they can all be translated.
    if two_qubit_gate and all(s.meaning is not None for s in walk(body) if isinstance(s, HostCode)):
        target = replace(target, keeps="nothing")
    translator = _Translator(target, two_qubit_gate, keeps_matrices, circuit.noisy_gates)
    body = translator.body(body, None)
    for lost, consequence in translator.lost.items():
        warn(
            f"the target {target.name} has no {lost}, so the program's are left out, and "
            f"{consequence}. To keep them, {USE_PORTABLE}."
        )
    foreign = (s for s in circuit.body if isinstance(s, Foreign) and circuit.noisy_gates)
    wide = {s.handle.on_device().name for s in foreign if len(s.qubits) > 2 and not s.as_gate}
    if replaced := (translator.replaced | wide) & circuit.noisy_gates:
        _warn_of_other_noise(min(replaced), target, two_qubit_gate, keeps_matrices)
    if target.resets_after_measurement:
        body = _reset_before_reuse(body)
    if target.fences_measurements:
        body = _fence_measurements(body, {weights.register for weights in circuit.manifest.maps})
    # The ancillas of a program that was spliced into text are new qubits, as spare ones may be.
    is_placed = bool(circuit.physical_qubits) and not any(
        isinstance(s, HostCode) for s in circuit.body
    )
    circuit = replace(circuit, body=body)
    if target.measures_every_bit and translator.all_bits_known:
        circuit = _measure_remaining(circuit, target, translator.measured, is_placed)
    return circuit


def _warn_of_other_noise(
    gate: str, target: Target, two_qubit_gate: str | None, is_qiskit: bool
) -> None:
    portable = TARGETS["portable"]
    who = "Qiskit" if is_qiskit else f"the target {target.name}"
    cause, way_out = f"{who} has no {gate}", "use to_cirq()"
    if two_qubit_gate and gate in target.gates | target.native_gates:
        cause = f"two_qubit_gate rules out {gate}"
        way_out = "leave out two_qubit_gate (--two-qubit-gate)"
    elif gate in portable.gates | portable.native_gates:
        way_out = USE_PORTABLE
    elif gate == "measure_2":
        way_out = "use to_qiskit()"
    warn(
        f"{cause}, so other operations take its place, whose noise is not the noise that this "
        f"program undoes. To keep it, {way_out}."
    )


class _Translator:
    def __init__(
        self,
        target: Target,
        two_qubit_gate: str | None,
        keeps_matrices: bool,
        noisy_gates: frozenset[str],
    ) -> None:
        self._target = target
        self._keeps_matrices = keeps_matrices
        self._wants_cx = (two_qubit_gate or target.two_qubit_gate) == "cx"
        self._available = target.gates
        if two_qubit_gate:
            self._available = frozenset(
                name
                for name in target.gates
                if STANDARD[name].qubits == 1 or name == two_qubit_gate
            )
        self._natives = self._available | (
            target.native_gates & {"id"} if two_qubit_gate else target.native_gates
        )
        if not two_qubit_gate:
            # The device evidently has these, and the target has a name for them.
            self._natives |= noisy_gates & target.gate_names.keys()
        self.replaced: set[str] = set()
        self.lost: dict[str, str] = {}
        # By identity, as a repeated tree shares its gates and hashing them costs as much.
        self._gates: dict[int, Gates] = {}
        self.all_bits_known = True
        self.measured: set[Bit] = set()

    def body(self, statements: Iterable[Statement], within: Branch | None) -> Body:
        result: list[Statement] = []
        for statement in statements:
            if isinstance(statement, Apply):
                gates = self._translate(statement.gates)
                if gates:
                    same = gates is statement.gates
                    result.append(statement if same else Apply(gates, statement.qubits))
            elif isinstance(statement, Operation):
                name = statement.name
                if name in self._natives or (self._keeps_matrices and name not in GATES):
                    result.append(statement)
                else:
                    self.replaced.add(name)
                    result += in_gates(statement, self._natives)
            elif isinstance(statement, Barrier):
                if self._target.barriers:
                    result.append(statement)
                elif not isinstance(statement, Fence):
                    self.lost["barriers"] = "a compiler may cancel gates across them"
            elif isinstance(statement, Delay) and not self._target.delays:
                self.lost["waits (delay)"] = "the noise of waiting will not happen"
            elif isinstance(statement, Branch):
                result += self._branch(statement)
            elif isinstance(statement, HostCode):
                result += self._host_code(statement, within)
            else:
                if isinstance(statement, Measure | Reset):
                    self._check_place(statement, within)
                if isinstance(statement, Measure):
                    self.measured.add(statement.bit)
                    if not self._keeps_matrices:  # Text has only the plain measurement.
                        self.replaced |= {statement.name} - {"measure"}
                result.append(statement)
        return tuple(result)

    def _translate(self, gates: Gates) -> Gates:
        if id(gates) not in self._gates:
            names = {gate.name for gate in gates}
            if self._wants_cx and "cz" in names and names <= _SYNTHESISED:
                self._gates[id(gates)] = with_cx(gates)
            elif names <= self._available:
                self._gates[id(gates)] = gates
            else:
                self._gates[id(gates)] = decompose(gates, self._available)
        return self._gates[id(gates)]

    def _branch(self, statement: Branch) -> Body:
        # Several readers refuse a condition on a bit that has not been measured. It is 0.
        if self.all_bits_known and statement.bit not in self.measured:
            return self.body(statement.zero, statement)
        zero, one = self.body(statement.zero, statement), self.body(statement.one, statement)
        return branch(statement.bit, zero, one, statement.line)

    def _host_code(self, code: HostCode, within: Branch | None) -> Body:
        keeps = self._target.keeps
        if code.reader:
            keeps = "everything" if self._target.name.startswith(code.reader) else "nothing"
        if keeps == "everything" or (keeps == "gates" and not code.classical):
            self.all_bits_known &= code.qubits is not None
            return (code,)
        if code.meaning is None:
            use = USE_PORTABLE.replace("portable", code.reader or "portable")
            raise HptpError(
                f"{at_line(code.line)}the target {self._target.name} has no form for "
                f"{code.obstacle}. Take it out of your program, or {use}, which keeps it."
            )
        return self.body(code.meaning, within)

    def _check_place(self, statement: Measure | Reset, within: Branch | None) -> None:
        if within is not None and not self._target.measures_in_branch:
            what = "measurement" if isinstance(statement, Measure) else "reset"
            raise HptpError(
                f"{at_line(statement.line)}the target {self._target.name} allows no {what} under "
                f"a condition. Move it out of the condition, or {USE_PORTABLE}."
            )


def _reset_before_reuse(body: Body) -> Body:
    """Reset each measured qubit that is used again, and flip it back to the value it gave."""
    result: list[Statement] = []
    holds: dict[int, Bit] = {}
    for statement in body:
        if isinstance(statement, Reset):
            holds.pop(statement.qubit, None)
        elif holds:
            due = qubits_of([statement]) & holds.keys()
            if isinstance(statement, Measure):
                # The value must be put back before its bit is overwritten.
                due |= {qubit for qubit, bit in holds.items() if bit == statement.bit}
            for qubit in sorted(due):
                flip = Apply((Operation("x", (0,)),), (qubit,))
                result += [Reset(qubit), Branch(holds.pop(qubit), (), (flip,))]
        if isinstance(statement, Measure):
            holds[statement.qubit] = statement.bit
        result.append(statement)
    return tuple(result)


def _fence_measurements(body: Body, trees: set[str]) -> Body:
    """Put a barrier where only the order of the text keeps a measurement after a condition.

    pytket's offline emulator at times moves a measurement ahead of gates on other qubits whose
    condition reads its register.
    """
    result: list[Statement] = []
    readers: dict[str, list[Statement]] = {}
    for statement in body:
        if isinstance(statement, Branch):
            readers.setdefault(statement.bit.register, []).append(statement)
        elif isinstance(statement, Measure):
            qubit, register = statement.qubit, statement.bit.register
            late: set[int] = set()
            for part in walk(readers.pop(register, ())):
                # Where a tree's branch leaves the ancilla alone, the bit is 0 before and after.
                if isinstance(part, Apply | Operation) and (
                    register not in trees or qubit in qubits_of([part])
                ):
                    late |= _not_leading_to(qubit, part)
            if late:
                result.append(Barrier(tuple(sorted({qubit, *late}))))
        result.append(statement)
    return tuple(result)


def _not_leading_to(qubit: int, statement: Apply | Operation) -> set[int]:
    """The qubits of the gates that a measurement of ``qubit`` need not wait for."""
    if isinstance(statement, Operation):
        return set() if qubit in statement.qubits else set(statement.qubits)
    awaited = {qubit}
    late: set[int] = set()
    for gate in reversed(statement.gates):
        on = {statement.qubits[k] for k in gate.qubits}
        (awaited if awaited & on else late).update(on)
    return late


def _measure_remaining(
    circuit: Circuit, target: Target, measured: set[Bit], is_placed: bool
) -> Circuit:
    """Read a qubit in 0 into each bit that nothing else writes."""
    bits = [Bit(r.name, k) for r in circuit.manifest.registers for k in range(r.size)]
    missing = [bit for bit in bits if bit not in measured]
    if not missing:
        return circuit
    if is_placed and operand_numbers(
        circuit, target
    ):  # No qubit of the device is known to be spare.
        if target.registers == "one":
            raise HptpError(
                f"nothing is measured into {missing[0].register}[{missing[0].index}], and the "
                f"target {target.name} would drop it from the results. Take that bit out of your "
                f"circuit, or {USE_PORTABLE}."
            )
        return circuit
    count = sum(register.size for register in circuit.qubit_registers)
    if circuit.dynamic and circuit.manifest.maps and not is_placed:
        last = count - 1  # The trees' ancilla, which is free by now.
        return replace(
            circuit, body=(*circuit.body, Reset(last), *(Measure(last, b) for b in missing))
        )
    taken = {r.name for r in (*circuit.qubit_registers, *circuit.manifest.registers)}
    # A static program may measure each qubit only once.
    spare = Register(free_name("spare", taken), 1 if circuit.dynamic else len(missing))
    reads = (Measure(count + k % spare.size, bit) for k, bit in enumerate(missing))
    return replace(
        circuit,
        qubit_registers=(*circuit.qubit_registers, spare),
        body=(*circuit.body, *reads),
        physical_qubits=circuit.physical_qubits
        if is_placed or not circuit.physical_qubits
        else tuple(range(count + spare.size)),
    )
