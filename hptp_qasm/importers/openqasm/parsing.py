"""A host's text as an OpenQASM 3 syntax tree in one dialect.

In that dialect every qubit and bit lies in a register, no name is reserved, and each marker is a
call of the gate `MARKER`. Nothing here moves a statement to another line.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from openqasm3 import ast

from hptp_qasm.circuit.qasm_names import KEYWORDS, RESERVED, free_name
from hptp_qasm.importers.openqasm.gates import STANDARD_NAMES
from hptp_qasm.importers.openqasm.grammar import parsed
from hptp_qasm.importers.openqasm.syntax import (
    line_of,
    names_a_routine,
    names_in,
    nodes_in,
    refusal,
    rewritten,
)

# Called as MARKER(k) MARKER, qubits, where k counts the markers.
MARKER = "hptp__marker"
_MARKER_HELP = "`pragma hptp.map q[0], q[1]`, or `pragma hptp.map(name) q[0]` to name the tree"
_MARKER_TEXT = re.compile(r"hptp\.map\b\s*(?:\((?P<name>[^()]*)\))?(?P<qubits>[^;(]*);?\s*")
_TOKEN = re.compile(
    r"""//[^\n]*|/\*.*?\*/|"[^"\n]*"|@[^\W\d][^\n]*|(?:\#[ \t]*)?pragma\b(?P<pragma>[^\n]*)
    |(?P<word>[^\W\d]\w*|\^)|\d[\w.]*""",
    re.DOTALL | re.VERBOSE,
)
_VERSION = re.compile(r"(?:\s|//[^\n]*\n|/\*.*?\*/)*+OPENQASM\s+(\d+(?:\.\d+)*)", re.DOTALL)
_VERSION_2_KEYWORDS = {"OPENQASM", "include", "qreg", "creg", "gate", "if", "reset", "measure"}
_NEW_KEYWORDS = KEYWORDS - _VERSION_2_KEYWORDS - {"barrier", "pragma"}


@dataclass(frozen=True)
class ParsedHost:
    """``renamed`` gives the new name of each register or variable that could not keep its own."""

    statements: list[Any]
    tree_names: list[str | None]
    renamed: dict[str, str]
    own_gate_names: dict[str, str]
    physical: bool


def parse_host(text: str) -> ParsedHost:
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    declared = _VERSION.match(text)
    version = declared[1].split(".")[0] if declared else "2" if '"qelib1.inc"' in text else "3"
    if declared and version not in ("2", "3"):
        line = text.count("\n", 0, declared.end()) + 1
        raise refusal(line, f"a host must be OpenQASM 2 or 3; found version {declared[1]:.20}")
    parser = _Parser(text, version == "2")
    if declared:
        text = text[: declared.start(1)] + "3" + text[declared.end(1) :]
    program = parser.with_markers(parsed(_TOKEN.sub(parser.token, text)))
    if parser.version_2:
        program = rewritten(program, _real_angles)
    physical = any(name.startswith("$") for name in names_in(program))
    program = _in_registers(parser.with_free_names(program))
    own = {new: old for old, new in parser.gates.items()}
    return ParsedHost(program.statements, parser.tree_names, parser.renamed, own, physical)


class _Parser:
    def __init__(self, text: str, version_2: bool) -> None:
        self._taken = set(re.findall(r"\w+", text))
        self.version_2 = version_2
        self.tree_names: list[str | None] = []
        self.renamed: dict[str, str] = {}
        self.gates: dict[str, str] = {}

    def token(self, match: re.Match[str]) -> str:
        """Turns markers into calls, and OpenQASM 2's words into those of OpenQASM 3."""
        word, pragma = match["word"], (match["pragma"] or "").strip()
        if pragma.lower().startswith("hptp"):
            return self._marker(pragma, match.string.count("\n", 0, match.start()) + 1)
        if word == "opaque" and self.version_2:
            line = match.string.count("\n", 0, match.start()) + 1
            raise refusal(line, "an opaque gate has no OpenQASM 3 form; give it a definition")
        if word is None or not self.version_2:
            return match[0]
        if word in _NEW_KEYWORDS:
            return self.renamed.get(word) or self.renamed.setdefault(word, self._free(word))
        return {"^": "**", "ln": "log"}.get(word, word)

    def _free(self, name: str) -> str:
        name = free_name(name, self._taken)
        self._taken.add(name)
        return name

    def _marker(self, text: str, line: int) -> str:
        found = _MARKER_TEXT.fullmatch(re.sub(r"//.*|/\*.*?\*/", "", text))
        if found is None:
            raise refusal(line, f"{text!r:.60} is not a marker. Write {_MARKER_HELP}.")
        self.tree_names.append(None if found["name"] is None else found["name"].strip())
        qubits = _TOKEN.sub(self.token, found["qubits"].strip())
        return f"{MARKER}({len(self.tree_names) - 1}) {MARKER}{', ' if qubits else ''}{qubits};"

    def with_markers(self, program: ast.Program) -> ast.Program:
        """Follow each statement that is annotated with a marker by that marker's call."""
        for node in list(nodes_in(program)):
            for block in vars(node).values():
                if isinstance(block, list) and any(isinstance(s, ast.Statement) for s in block):
                    block[:] = [item for s in block for item in (s, *self._markers_on(s))]
        return program

    def _markers_on(self, statement: Any) -> list[Any]:
        markers = []
        for annotation in list(getattr(statement, "annotations", ())):
            if not annotation.keyword.lower().startswith("hptp"):
                continue
            statement.annotations.remove(annotation)
            line, rest = line_of(annotation), annotation.command or ""
            text = annotation.keyword + ("" if rest.startswith(".") else " ") + rest
            call: Any = parsed(self._marker(text, line), line - 1).statements[0]
            if len(call.qubits) == 1:
                if not isinstance(statement, ast.QuantumGate):
                    raise refusal(line, "this marker is not on a gate, so it must list its qubits")
                call.qubits += statement.qubits
            markers.append(call)
        return markers

    def with_free_names(self, program: ast.Program) -> ast.Program:
        """Rename registers, variables and gates that are named like standard gates."""
        gates = self.gates
        for statement in program.statements:
            if isinstance(statement, ast.QuantumGateDefinition):
                if statement.name.name in STANDARD_NAMES:
                    gates[statement.name.name] = self._free(statement.name.name)
            elif (name := declared_name(statement)) is not None and name in RESERVED:
                self.renamed[name] = self._free(name)

        def rename(node: Any, parent: Any, field: str) -> Any:
            if not isinstance(node, ast.Identifier):
                return None
            names = gates if names_a_routine(parent, field) else self.renamed
            return ast.Identifier(names.get(node.name, node.name))

        return rewritten(program, rename) if gates or self.renamed else program


def declared_name(statement: object) -> str | None:
    if isinstance(statement, ast.QubitDeclaration):
        return statement.qubit.name
    if isinstance(statement, ast.AliasStatement):
        return statement.target.name
    if isinstance(
        statement, ast.ClassicalDeclaration | ast.ConstantDeclaration | ast.IODeclaration
    ):
        return statement.identifier.name
    return None


def _real_angles(node: Any, parent: Any, field: str) -> Any:
    """In OpenQASM 2 an angle of 1/2 is a half; in OpenQASM 3 it is a division of integers."""
    if not (
        isinstance(parent, ast.QuantumGate) and field == "arguments" and parent.name.name != MARKER
    ):
        return None

    def real(part: Any, *_: object) -> Any:
        is_integer = isinstance(part, ast.IntegerLiteral)
        return ast.FloatLiteral(float(str(part.value))) if is_integer else None

    return rewritten(node, real)


def _in_registers(program: ast.Program) -> ast.Program:
    """Make registers of lone bits, which vendors' results leave out, and of lone qubits."""
    names = names_in(program)
    physical = {name: int(name[1:]) for name in names if name.startswith("$")}
    register = ast.Identifier(free_name("q", names))
    scalars = set()
    for statement in program.statements:
        sized: Any = getattr(statement, "type", statement)
        is_register = not isinstance(statement, ast.ConstantDeclaration)
        if is_register and isinstance(sized, ast.QubitDeclaration | ast.BitType) and not sized.size:
            sized.size = ast.IntegerLiteral(1)
            scalars.add(declared_name(statement))

    def index(node: Any, parent: Any, field: str) -> Any:
        if isinstance(node, ast.QuantumGateDefinition | ast.SubroutineDefinition):
            return node
        declares = field == "identifier" or isinstance(parent, ast.QubitDeclaration)
        if not isinstance(node, ast.Identifier) or declares or field in ("name", "collection"):
            return None
        if node.name in physical:
            return ast.IndexedIdentifier(register, [[ast.IntegerLiteral(physical[node.name])]])
        return (
            ast.IndexedIdentifier(node, [[ast.IntegerLiteral(0)]]) if node.name in scalars else None
        )

    if physical:
        size = ast.IntegerLiteral(max(physical.values()) + 1)
        program.statements.insert(0, ast.QubitDeclaration(register, size))
    return rewritten(program, index) if physical or scalars else program
