"""A host's text as an OpenQASM 3 syntax tree in one dialect.

In that dialect every bit and each qubit that is not physical lies in a register, no name is
reserved, and each marker is a call of the gate `MARKER`. Nothing here moves a statement to another
line.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

from openqasm3 import ast

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.qasm_names import KEYWORDS, RESERVED, free_name
from hptp_qasm.interop.openqasm.reading.gates import STANDARD_NAMES
from hptp_qasm.interop.openqasm.reading.grammar import parse_program
from hptp_qasm.interop.openqasm.reading.plain import Passage, PlainStatement, pieces_of
from hptp_qasm.interop.openqasm.reading.respelling import respell
from hptp_qasm.interop.openqasm.reading.syntax import (
    gates_called,
    line_of,
    names_a_routine,
    names_in,
    nodes_in,
    refusal,
    rewrite,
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
_OLD_INCLUDE = re.compile(r'"(?:qelib1|hqslib1(?:_dev)?)\.inc"')
_ASSIGNMENT = re.compile(r"(?<![=!<>])=(?!=)")
_VERSION_2_KEYWORDS = {"OPENQASM", "include", "qreg", "creg", "gate", "if", "reset", "measure"}
_NEW_KEYWORDS = KEYWORDS - _VERSION_2_KEYWORDS - {"barrier", "pragma"}
_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
# The full parser takes minutes and a gigabyte or more for this many characters.
MAX_PARSED_SIZE = 4 * 2**20


class ParsedHost:
    """A program's statements: syntax trees, and plain ones that need none.

    Attributes:
        renamed: The new name of each register or variable that could not keep its own.
        gates: The same for gates.
        physical: The numbers of the physical qubits that it names.
        undefined_gates: Those that it calls and does not define.
    """

    def __init__(self, text: str, version_2: bool) -> None:
        self._text = text
        self.version_2 = version_2
        self._taken: set[str] = set()
        self.tree_names: list[str | None] = []
        self.renamed: dict[str, str] = {}
        self.gates: dict[str, str] = {}
        numbers = re.findall(r"\$(\d{1,9})\b", _COMMENT.sub("", text)) if "$" in text else ()
        self.physical = sorted(set(map(int, set(numbers))))

        pieces = list(pieces_of(text))
        passages = [piece for piece in pieces if isinstance(piece, Passage)]
        if sum(len(passage.text) for passage in passages) > MAX_PARSED_SIZE:
            raise HptpError(
                f"the program passes the limit of {MAX_PARSED_SIZE:,} characters for statements "
                "other than gates with plain numbers. Give it as a QuantumCircuit."
            )
        programs = [self._parse_passage(passage) for passage in passages]
        self._scalars = self._note_names([s for each in programs for s in each.statements])
        blocks = [self._in_dialect(program) for program in programs]
        self.trees = [statement for block in blocks for statement in block]
        following = iter(blocks)
        self.statements = [
            statement
            for piece in pieces
            for statement in ((piece,) if isinstance(piece, PlainStatement) else next(following))
        ]
        plain_names = {piece.found["name"] for piece in pieces if isinstance(piece, PlainStatement)}
        self.names = names_in(self.trees) | plain_names
        defined = {s.name.name for s in self.trees if isinstance(s, ast.QuantumGateDefinition)}
        self.undefined_gates = (gates_called(self.trees) | plain_names) - defined

    def tree_of(self, plain: PlainStatement) -> Any:
        return self._in_dialect(self._parse_passage(Passage(plain.found["text"], plain.line)))[0]

    def _parse_passage(self, passage: Passage) -> ast.Program:
        text = _TOKEN.sub(partial(self._token, passage.line), passage.text)
        program = parse_program(text, passage.line - 1)
        if program.version is not None and not self._text.startswith(passage.text):
            line = passage.line + text.count("\n", 0, text.index("OPENQASM"))
            raise refusal(line, "a second program starts here; give one at a time")
        return self._with_markers(program)

    def _token(self, first_line: int, match: re.Match[str]) -> str:
        """Turns markers into calls, and OpenQASM 2's words into those of OpenQASM 3."""
        word, pragma = match["word"], (match["pragma"] or "").strip()
        text, start = match.string, match.start()
        if pragma.lower().startswith("hptp"):
            return self._marker(pragma, first_line + text.count("\n", 0, start))
        if word is None or not self.version_2:
            return match[0]
        if word == "opaque":
            raise refusal(
                first_line + text.count("\n", 0, start),
                "an opaque gate has no OpenQASM 3 form; give it a definition with `gate`",
            )
        if word == "delay" and re.match(r"\[[^]]*(?:dt|s)]", text[match.end() : match.end() + 40]):
            return word
        if word == "delay" and text.startswith("(", match.end()) and not self._declares(word):
            raise refusal(
                first_line + text.count("\n", 0, start),
                "this delay has no unit, and is no whole number of dt. Export the circuit as "
                "OpenQASM 3, which keeps the unit.",
            )
        if word in _NEW_KEYWORDS and (word != "gphase" or self._declares(word)):
            return self.renamed.get(word) or self.renamed.setdefault(word, self._free(word))
        # In an assignment, which is pytket's addition to the language, ^ is exclusive or.
        if word == "^" and _ASSIGNMENT.search(text, text.rfind(";", 0, start) + 1, start):
            return word
        return {"^": "**", "ln": "log"}.get(word, word)

    def _declares(self, word: str) -> bool:
        return re.search(rf"\b(?:gate|qreg|creg)\s+{word}\b", self._text) is not None

    def _free(self, name: str) -> str:
        self._taken = self._taken or set(re.findall(r"\w+", self._text))
        name = free_name(name, self._taken)
        self._taken.add(name)
        return name

    def _marker(self, text: str, line: int) -> str:
        found = _MARKER_TEXT.fullmatch(re.sub(r"//.*|/\*.*?\*/", "", text))
        if found is None:
            raise refusal(line, f"{text!r:.60} is not a marker. Write {_MARKER_HELP}.")
        self.tree_names.append(None if found["name"] is None else found["name"].strip())
        qubits = _TOKEN.sub(partial(self._token, line), found["qubits"].strip())
        return f"{MARKER}({len(self.tree_names) - 1}) {MARKER}{', ' if qubits else ''}{qubits};"

    def _with_markers(self, program: ast.Program) -> ast.Program:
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
            call: Any = parse_program(self._marker(text, line), line - 1).statements[0]
            if len(call.qubits) == 1:
                if not isinstance(statement, ast.QuantumGate):
                    raise refusal(line, "this marker is not on a gate, so it must list its qubits")
                call.qubits += statement.qubits
            markers.append(call)
        return markers

    def _note_names(self, statements: Sequence[Any]) -> set[str | None]:
        """Find new names for those of standard gates, and give the lone qubits and bits.

        These become registers, as vendors' results leave lone bits out.
        """
        scalars = set()
        for statement in statements:
            name = declared_name(statement)
            if isinstance(statement, ast.QuantumGateDefinition):
                if statement.name.name in STANDARD_NAMES:
                    self.gates[statement.name.name] = self._free(statement.name.name)
            elif name is not None and name in RESERVED:
                name = self.renamed.setdefault(name, self._free(name))
            sized: Any = getattr(statement, "type", statement)
            is_wire = isinstance(sized, ast.QubitDeclaration | ast.BitType)
            if is_wire and not sized.size and not isinstance(statement, ast.ConstantDeclaration):
                sized.size = ast.IntegerLiteral(1)
                scalars.add(name)
        return scalars

    def _in_dialect(self, program: ast.Program) -> list[Any]:
        def rename(node: Any, parent: Any, field: str) -> Any:
            if not isinstance(node, ast.Identifier):
                return None
            names = self.gates if names_a_routine(parent, field) else self.renamed
            return ast.Identifier(names.get(node.name, node.name))

        def index(node: Any, parent: Any, field: str) -> Any:
            if isinstance(node, ast.QuantumGateDefinition | ast.SubroutineDefinition):
                return node
            declares = field == "identifier" or isinstance(parent, ast.QubitDeclaration)
            if not isinstance(node, ast.Identifier) or declares or field in ("name", "collection"):
                return None
            if node.name not in self._scalars:
                return None
            if isinstance(parent, ast.Expression):
                return ast.IndexExpression(node, [ast.IntegerLiteral(0)])
            return ast.IndexedIdentifier(node, [[ast.IntegerLiteral(0)]])

        steps = (_real_angles, self.version_2), (rename, self.gates or self.renamed)
        for step, is_needed in (*steps, (index, self._scalars)):
            program = rewrite(program, step) if is_needed else program
        return program.statements


def parse_host(text: str) -> ParsedHost:
    declared = _VERSION.match(text)
    version = declared[1].split(".")[0] if declared else "2" if _OLD_INCLUDE.search(text) else "3"
    if declared and version not in ("2", "3"):
        line = text.count("\n", 0, declared.end()) + 1
        raise refusal(line, f"a program must be OpenQASM 2 or 3; found version {declared[1]:.20}")
    if declared:
        text = text[: declared.start(1)] + "3" + text[declared.end(1) :]
    return ParsedHost(respell(text), version == "2")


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

    return rewrite(node, real)
