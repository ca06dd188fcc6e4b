"""Running the ``openqasm3`` parser quickly, and explaining what it refuses."""

from __future__ import annotations

import contextlib
import importlib
import io
import re
from typing import Any

import openqasm3
from openqasm3 import ast
from openqasm3.parser import QASM3ParsingError

from hptp_qasm._support.foreign import private
from hptp_qasm.interop.openqasm.reading.syntax import line_of, refusal


def parse_program(text: str, lines_before: int = 0) -> ast.Program:
    # The parser fails on a text with no statement, so there is one more to take off again.
    padded = text + "\nbarrier;"
    try:
        program = _parse_quickly(padded, lines_before) or _parse_fully("\n" * lines_before + padded)
    except QASM3ParsingError as error:
        line, message = _explain(error, lines_before + text.rstrip().count("\n") + 1)
        raise refusal(line, f"not valid OpenQASM: {message}") from None
    last = program.statements.pop()
    if last != ast.QuantumBarrier([]):
        raise refusal(line_of(last), "not valid OpenQASM: this statement is unfinished")
    return program


class _StopAtAnError:
    def syntaxError(self, *details: object) -> None:
        raise QASM3ParsingError("unknown character")


def _parse_quickly(text: str, lines_before: int = 0) -> ast.Program | None:
    """ANTLR's SLL mode, which gives the same tree or none, and is far faster on gate calls.

    ``openqasm3.parse`` has no option for it. Whatever fails here, the full parser decides.
    """
    with contextlib.suppress(Exception):
        antlr, parts = map(importlib.import_module, ("antlr4", "openqasm3.parser"))
        lexer = parts.qasm3Lexer(antlr.InputStream(text))
        lexer.line += lines_before
        parser = parts.qasm3Parser(antlr.CommonTokenStream(lexer))
        lexer.removeErrorListeners()
        lexer.addErrorListener(_StopAtAnError())
        parser.removeErrorListeners()
        parser._errHandler = antlr.BailErrorStrategy()
        private(parser, "_interp").predictionMode = antlr.PredictionMode.SLL
        program: ast.Program = parts.QASMNodeVisitor().visitProgram(parser.program())
        return program
    return None


def _parse_fully(text: str) -> ast.Program:
    with contextlib.redirect_stderr(io.StringIO()):  # It also prints what it raises.
        try:
            return openqasm3.parse(text)
        except ValueError as error:  # A number with thousands of digits.
            raise QASM3ParsingError(str(error)) from None


def _explain(error: QASM3ParsingError, last_line: int) -> tuple[int, str]:
    cause: Any = error.__cause__.args[0] if error.__cause__ and error.__cause__.args else None
    token = getattr(cause, "offendingToken", None)
    if token is None:
        found = re.match(r"L(\d+):C\d+: (.*)", str(error), re.DOTALL)
        return (int(found[1]), found[2]) if found else (1, str(error))
    if token.line > last_line:
        return last_line, "the text ends too early; is a `;` or a `}` missing?"
    return token.line, (
        f"{token.text!r:.40} cannot stand here. Is a `;` missing before it, or is a keyword used "
        "as a name?"
    )
