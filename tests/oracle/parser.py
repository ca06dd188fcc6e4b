"""A strict reader of portable OpenQASM 3: whatever it does not know is an error."""

import ast
import math
import operator
import re

import numpy as np

from tests.oracle.stdgates import GATES

_PIECE = re.compile(r"([^;{}]*)([;{}])")
_DECLARATION = re.compile(r"(qubit|bit)\[(\d+)\] (\w+)")
_CONDITION = re.compile(r"if ?\((\w+\[\d+\])( == false)?\)")
_MEASUREMENT = re.compile(r"(\S+) = measure (\S+)")
_CALL = re.compile(r"(\w+)(?:\((.*)\))? ([^()]+)")
_IDLE = re.compile(r"(?:barrier|delay\[[\d.e+-]+(?:ns|dt)\]) (.+)")
_INPUT = re.compile(r"input float (\w+)")
_DEFINITION = re.compile(r"\bgate (\w+)(?:\((.*?)\))? ([\w, ]+) \{(.*?)\}")
_OPERAND = re.compile(r"(\w+)(?:\[(\d+)\])?")
_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}


class Parsed:
    """``qubits`` and ``bits`` give the members of each register; ``body`` holds tuples:

    ("gate", matrix, wires), ("measure", wire, bit), ("reset", wire), ("if", bit, zero, one)

    ``inputs`` has the value of each ``input``. With ``compact`` only qubits in use get a wire.
    """

    def __init__(self, text, inputs=None, compact=False):
        self.qubits, self.bits, self.body = {}, {}, []
        self.width = 0
        code = re.sub(r"//[^\n]*", "", text).strip()
        self._inputs, self._values, self._gates = inputs or {}, {}, dict(GATES)
        self._wires = {} if compact else None
        code = _DEFINITION.sub(self._define, code)
        pieces = [(" ".join(words.split()), end) for words, end in _PIECE.findall(code)]
        if pieces[:1] != [("OPENQASM 3.0", ";")] or code[-1] not in ";}":
            raise ValueError("the text must start with OPENQASM 3.0; and end a statement")
        self._included = False
        self._read(pieces[1:])
        if compact:
            self.width = len(self._wires)

    def _define(self, found):
        name, angles, qubits = found[1], _names(found[2]), _names(found[3])
        calls = [_CALL.fullmatch(words.strip()).groups() for words in found[4].split(";")[:-1]]
        if name in self._gates:
            raise ValueError(f"{name} is defined already")

        def matrix(*values):
            scope, size = dict(zip(angles, values, strict=True)), len(qubits)
            total = np.eye(2**size).reshape([2] * size + [-1])
            for gate, arguments, operands in calls:
                part = GATES[gate](*(_angle(text, scope) for text in _names(arguments)))
                axes = [qubits.index(operand) for operand in _names(operands)]
                front = np.moveaxis(total, axes, range(len(axes)))
                turned = (part @ front.reshape(len(part), -1)).reshape(front.shape)
                total = np.moveaxis(turned, range(len(axes)), axes)
            return total.reshape(2**size, -1)

        self._gates[name] = matrix
        return ""

    def _wires_of(self, operand):
        wires = _members(operand.strip(), self.qubits)
        if self._wires is None:
            return wires
        return [self._wires.setdefault(wire, len(self._wires)) for wire in wires]

    def _read(self, pieces):
        # Each open block, with the list that an `else` after it would fill.
        blocks = [(self.body, None)]
        otherwise = None
        for words, end in pieces:
            block, pending, otherwise = blocks[-1][0], otherwise, None
            if end == ";":
                block += self._statements(words, top_level=len(blocks) == 1)
            elif end == "}" and not words and len(blocks) > 1:
                otherwise = blocks.pop()[1]
            elif end == "{" and words == "else" and pending is not None:
                blocks.append((pending, None))
            elif end == "{" and (found := _CONDITION.fullmatch(words)):
                zero, one = [], []
                block.append(("if", *_members(found[1], self.bits), zero, one))
                blocks.append((zero, one) if found[2] else (one, zero))
            else:
                raise ValueError(f"cannot read {words + end!r}")
        if len(blocks) > 1:
            raise ValueError("a block is never closed")

    def _statements(self, words, top_level):
        call = _CALL.fullmatch(words)
        if call and call[1] in self._gates and (self._included or call[1] == "U"):
            return [self._gate(*call.groups())]
        if found := _IDLE.fullmatch(words):
            for operand in found[1].split(","):
                _members(operand.strip(), self.qubits)
            return []
        if not top_level:
            raise ValueError(f"only gates may stand inside an if, found {words!r}")
        if words == 'include "stdgates.inc"':
            self._included = True
            return []
        if found := _INPUT.fullmatch(words):
            self._values[found[1]] = self._inputs[found[1]]
            return []
        if found := _DECLARATION.fullmatch(words):
            self._declare(found[1], int(found[2]), found[3])
            return []
        if found := _MEASUREMENT.fullmatch(words):
            pairs = zip(self._wires_of(found[2]), _members(found[1], self.bits), strict=True)
            return [("measure", wire, bit) for wire, bit in pairs]
        if call and call[1] == "reset" and call[2] is None:
            return [("reset", wire) for wire in self._wires_of(call[3])]
        raise ValueError(f"cannot read {words!r}")

    def _declare(self, kind, size, name):
        if size == 0 or name in self.qubits or name in self.bits or name in GATES:
            raise ValueError(f"cannot declare {kind}[{size}] {name}")
        if kind == "bit":
            self.bits[name] = [(name, index) for index in range(size)]
        else:
            self.qubits[name] = list(range(self.width, self.width + size))
            self.width += size

    def _gate(self, name, angles, operands):
        try:
            matrix = self._gates[name](*(_angle(text, self._values) for text in _names(angles)))
        except TypeError as error:
            raise ValueError(f"wrong number of angles in {name}({angles})") from error
        names = operands.split(",")
        wires = [wire for operand in names for wire in self._wires_of(operand)]
        if not len(names) == len(set(wires)) == len(wires) or len(matrix) != 2 ** len(wires):
            raise ValueError(f"wrong qubits in {name} {operands}")
        return "gate", matrix, wires


def _names(text):
    return [name.strip() for name in text.split(",")] if text else []


def _members(operand, registers):
    found = _OPERAND.fullmatch(operand)
    if not found or found[1] not in registers or int(found[2] or 0) >= len(registers[found[1]]):
        raise ValueError(f"{operand!r} is not declared")
    return registers[found[1]] if found[2] is None else [registers[found[1]][int(found[2])]]


def _angle(text, scope):
    try:
        value = float(text)
    except ValueError:
        value = _evaluate(ast.parse(text.strip(), mode="eval").body, scope)
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is no angle")
    return value


def _evaluate(node, scope):
    match node:
        case ast.Constant(value=int() | float() as value):
            return value
        case ast.Name(id="pi" | "π"):
            return math.pi
        case ast.Name(id=name) if name in scope:
            return scope[name]
        case ast.UnaryOp(op=ast.USub()):
            return -_evaluate(node.operand, scope)
        case ast.BinOp() if type(node.op) in _ARITHMETIC:
            return _ARITHMETIC[type(node.op)](
                *(_evaluate(x, scope) for x in (node.left, node.right))
            )
    raise ValueError(f"cannot read the angle {ast.unparse(node)!r}")
