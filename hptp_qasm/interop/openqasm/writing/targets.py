"""What each reader of OpenQASM or QIR accepts. A target is one entry here and one template."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.table import STANDARD, TREE_GATES

TWO_QUBIT_GATES = ("cz", "cx")
USE_PORTABLE = 'use target="portable" (--target portable)'
# Qiskit's reader gives a gate the name that it is defined under, and devices go by that name.
_QISKIT_GATES = frozenset(
    {"id", "u1", "u2", "u3", "sxdg", "r", "ecr", "iswap", "rxx", "ryy", "rzz", "rzx"}
)
_CHOICES = {
    "conditions": ("nested", "conjunction", "register"),
    "registers": ("several", "one", "scalars"),
    "two_qubit_gate": TWO_QUBIT_GATES,
    "keeps": ("everything", "gates", "nothing"),
    "language": ("OpenQASM", "QIR"),
    "physical_qubits": ("$n", "index", "comment"),
}


@dataclass(frozen=True, repr=False)
class Target:
    """The description of a target, whose template is ``templates/<name>.qasm.j2``.

    Attributes:
        runs_on: Who reads it.
        form: Its spelling, in a few words.
        warning: Where another reader would run it and be wrong.
        conditions: "nested" ``if`` on one bit each, one "conjunction" of bits, or one comparison
            of a whole "register".
        registers: "several" of each kind, "one" of each kind, or only "scalars".
        name_pattern: What a register's name must match.
        missing_gates: Standard gates that it lacks.
        gate_names: Its own names for standard gates.
        keeps: The statements of a host that it takes as written; the rest are translated.
        measures_in_branch: A branch may hold measurements and resets.
        measures_every_bit: A bit that is never measured is dropped from the results, or refused.
        resets_after_measurement: A measured qubit must be reset before it is used again.
        fences_measurements: Its scheduler may overwrite a bit before a condition has read it.
        max_register_bits: The widest bit register.
        max_condition_bits: The widest register in a comparison.
        max_broadcasts: How often conditions may fetch 60 newly measured bits in one job.
        barriers: It has ``barrier``.
        delays: It has ``delay``.
        parameters: It has ``input float``.
        physical_qubits: A device's qubit 27 is ``$27`` ("$n"), or ``q[27]`` ("index"), or is
            named only in a "comment".
        native_gates: Devices' gates that are not translated. One that is neither in
            ``stdgates.inc`` nor in ``gate_names`` gets a definition.
        feed_forward: It runs conditions, resets and measurements before the end.
        tests_bits: Where it compares whole registers, it can also test one bit.
        language: What its text is. The template for QIR is ``templates/<name>.ll.j2``.

    >>> Target("acme", runs_on="Acme's devices", form="OpenQASM 3", conditions="register")
    <Target acme for Acme's devices: OpenQASM 3>
    """

    name: str
    runs_on: str
    form: str
    warning: str = ""
    conditions: Literal["nested", "conjunction", "register"] = "nested"
    registers: Literal["several", "one", "scalars"] = "several"
    name_pattern: str = r"\w+"
    two_qubit_gate: str = "cz"
    missing_gates: frozenset[str] = frozenset()
    gate_names: Mapping[str, str] = field(default_factory=dict)
    keeps: Literal["everything", "gates", "nothing"] = "nothing"
    measures_in_branch: bool = False
    measures_every_bit: bool = False
    resets_after_measurement: bool = False
    fences_measurements: bool = False
    max_register_bits: int | None = None
    max_condition_bits: int | None = None
    max_broadcasts: int | None = None
    barriers: bool = False
    delays: bool = False
    parameters: bool = False
    physical_qubits: Literal["$n", "index", "comment"] = "comment"
    native_gates: frozenset[str] = frozenset()
    feed_forward: bool = True
    tests_bits: bool = True
    language: Literal["OpenQASM", "QIR"] = "OpenQASM"

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                fields.refuse(f"a target's {name}", f"one of {choices}", getattr(self, name))
        needed = TREE_GATES.keys() - TWO_QUBIT_GATES | {self.two_qubit_gate}
        optional = sorted(STANDARD.keys() - needed)
        if not all(name in optional for name in self.missing_gates):
            fields.refuse("missing_gates", f"among {', '.join(optional)}", self.missing_gates)

    def __repr__(self) -> str:
        return f"<Target {self.name} for {self.runs_on}: {self.form}>"

    @property
    def suffix(self) -> str:
        """The ending of its files' names."""
        return ".ll" if self.language == "QIR" else ".qasm"

    @property
    def gates(self) -> frozenset[str]:
        return frozenset(STANDARD).difference(self.missing_gates)


_BRAKET_NAMES = {
    **{"cx": "cnot", "ccx": "ccnot", "sdg": "si", "tdg": "ti", "sx": "v", "iswap": "iswap"},
    **{"p": "phaseshift", "cp": "cphaseshift", "rxx": "xx", "ryy": "yy", "rzz": "zz", "r": "prx"},
}
_NOT_IN_BRAKET = frozenset({"ch", "crx", "cry", "crz"})
_OPENQASM = (
    Target(
        "portable",
        runs_on="Qiskit, QDK, pyqasm",
        form="OpenQASM 3, nested if/else on single bits",
        keeps="everything",
        measures_in_branch=True,
        measures_every_bit=True,
        barriers=True,
        delays=True,
        parameters=True,
        physical_qubits="index",  # QDK has no $n.
        native_gates=_QISKIT_GATES,
    ),
    Target(
        "ibm",
        runs_on="Qiskit, IBM hardware",
        form="OpenQASM 3, flat if on a whole register",
        warning="Bit 0 is the least significant in each comparison. "
        "QDK and PennyLane run this text and get it WRONG.",
        conditions="register",
        keeps="gates",
        max_condition_bits=32,
        max_broadcasts=300,
        barriers=True,
        delays=True,
        parameters=True,
        physical_qubits="$n",
        native_gates=_QISKIT_GATES,
    ),
    Target(
        "braket",
        runs_on="Amazon Braket's local simulators; its Rigetti and IQM devices if static",
        form="OpenQASM 3, nested if/else, one bit register, Braket's gate names",
        registers="one",
        missing_gates=_NOT_IN_BRAKET | {"sx", "cy"},  # Rigetti has neither.
        gate_names=_BRAKET_NAMES,
        measures_every_bit=True,
        barriers=True,  # It reads delay too, and passes over it.
        parameters=True,
        physical_qubits="$n",
        native_gates=frozenset({"iswap"}),
    ),
    Target(
        "braket-ionq",
        runs_on="Amazon Braket's IonQ devices and its simulators",
        form="as braket, but static, with IonQ's gates and no barriers",
        warning="IonQ has no barriers, so its compiler may cancel gates across a map.",
        registers="one",
        two_qubit_gate="cx",
        missing_gates=_NOT_IN_BRAKET | {"cz", "cy", "p", "cp", "ccx", "cswap"},
        gate_names=_BRAKET_NAMES,
        measures_every_bit=True,
        parameters=True,
        native_gates=frozenset({"rxx", "ryy", "rzz"}),
        feed_forward=False,
    ),
    Target(
        "cirq",
        runs_on="cirq.contrib.qasm_import",
        form="OpenQASM 3, one if with && for each gate",
        conditions="conjunction",
        name_pattern=r"[A-Za-z_][A-Za-z0-9_]*",
        native_gates=frozenset({"id"}),
        measures_every_bit=True,
    ),
    Target(
        "pennylane",
        runs_on="qml.from_qasm3",
        form="OpenQASM 3, nested if/else, scalar qubits and bits",
        registers="scalars",
        native_gates=frozenset({"id"}),
        measures_every_bit=True,
        parameters=True,
    ),
    Target(
        "quantinuum",
        runs_on="pytket, Quantinuum hardware",
        form="OpenQASM 2 with hqslib1.inc, one if on a whole register for each gate",
        warning="Bit 0 is the least significant in each comparison; QDK reads it the other way.",
        conditions="register",
        name_pattern=r"[a-z][A-Za-z0-9_]*",
        # pytket accepts cp under hqslib1.inc, and runs something else.
        missing_gates=frozenset({"cp"}),
        resets_after_measurement=True,
        fences_measurements=True,
        max_register_bits=63,
        barriers=True,
    ),
    Target(
        "qasm2",
        runs_on="qiskit.qasm2 and other readers of OpenQASM 2",
        form="OpenQASM 2 with qelib1.inc, one if on a whole register for each gate",
        warning="Bit 0 is the least significant in each comparison; QDK reads it the other way.",
        conditions="register",
        name_pattern=r"[a-z][A-Za-z0-9_]*",
        # Only the later copies of qelib1.inc have these.
        missing_gates=frozenset({"sx", "p", "swap", "crx", "cry", "cp", "cswap"}),
        barriers=True,
        native_gates=frozenset({"id", "u1", "u2", "u3"}),
        tests_bits=False,
    ),
)
TARGETS = {target.name: target for target in _OPENQASM}
QIR = Target(
    "qir",
    runs_on="QDK, qirrunner, Selene; Azure Quantum, Quantinuum's Helios",
    form="QIR 1.0, the adaptive profile or, if static, the base profile",
    missing_gates=frozenset({"sx", "p", "cy", "ch", "swap", "crx", "cry", "crz", "cp"})
    | {"ccx", "cswap"},
    measures_every_bit=True,
    language="QIR",
)
_BY_NAME = {**TARGETS, QIR.name: QIR}


def target_named(name: str, way_out: str = "") -> Target:
    if not isinstance(name, str) or name not in _BY_NAME:
        raise HptpError(
            f"target (--target) must be one of {', '.join(_BY_NAME)}; found {name!r:.60}.{way_out}"
        )
    return _BY_NAME[name]


def describe_targets() -> list[dict[str, str]]:
    """One row for each target, for the command line."""
    return [
        {"name": t.name, "runs_on": t.runs_on, "form": t.form, "two_qubit_gate": t.two_qubit_gate}
        for t in _BY_NAME.values()
    ]
