"""A Qiskit circuit's boxes as layers of their own, so that each meets its learned noise."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.circuit.ir import Barrier, BoxEdge, Comment, Delay, Measure, Statement
from hptp_qasm.circuit.statements import split_final_measurements
from hptp_qasm.mitigation.layers import Layering, LayerStep
from hptp_qasm.noise.qiskit.matching import BoxPart


class Box(NamedTuple):
    edge: BoxEdge
    body: list[Statement]


class BoxedBody(NamedTuple):
    """Statements less the ``final`` measurements, which were in the boxes at ``readout``."""

    parts: Sequence[Statement | Box]
    final: list[Measure]
    readout: tuple[int, ...] = ()


def with_boxes(body: Sequence[Statement]) -> BoxedBody:
    """Only the boxes that end the circuit, and that do nothing but measure, are its readout.

    Any other box runs whole, with its measurements, as that is what its noise was learned for.
    """
    if not any(type(statement) is BoxEdge for statement in body):
        return BoxedBody(*split_final_measurements(body))
    parts = list(_group_boxes(body))
    end = len(parts)
    has_gates_after = False
    for part in reversed(parts):
        if isinstance(part, Box) and (has_gates_after or not _only_measures(part)):
            break
        has_gates_after |= not isinstance(part, Box | Barrier | Comment | Delay | Measure)
        end -= 1
    tail = [
        each for part in parts[end:] for each in (part.body if isinstance(part, Box) else [part])
    ]
    rest, final = split_final_measurements(tail)
    readout = tuple(part.edge.position for part in parts[end:] if isinstance(part, Box))
    measurements = sum(isinstance(statement, Measure) for statement in tail)
    if readout and measurements > len({measure.qubit for measure in final}):
        # A qubit is used again, so the first of these boxes is in the middle of the circuit.
        first = next(k for k in range(end, len(parts)) if isinstance(parts[k], Box))
        later = with_boxes([each for part in parts[first + 1 :] for each in _open_box(part)])
        return later._replace(parts=[*parts[: first + 1], *later.parts])
    return BoxedBody([*parts[:end], *rest], final, readout)


def add_box(layering: Layering, edge: BoxEdge, steps: Sequence[LayerStep]) -> None:
    """The box's dressing is merged with the gates beside it. The rest is kept as it is."""
    order = slice(None, None, -1 if edge.is_right_dressed else 1)
    dressing, content = [], []
    reached: set[int] = set()
    for step in steps[order]:
        is_gate = step.kind == "gate" and step.operations[0].name not in ("reset", "delay")
        if is_gate and len(step.qubits) == 1 and step.qubits[0] not in reached:
            dressing.append(step)
        else:
            content.append(step)
            reached.update(() if _is_delay(step) else step.qubits)

    def dress() -> None:
        for step in dressing[order]:
            if step.unitary is None:
                layering.add(step)
            else:
                layering.rotate(step.qubits[0], step.unitary)

    if not edge.is_right_dressed:
        dress()
    if content or edge.has_noise:
        layers = layering.add_keyed(content[order], None)
        for layer in layers:
            layer.key = BoxPart(edge.position, layer is layers[0], layer is layers[-1])
    if edge.is_right_dressed:
        dress()


def _is_delay(step: LayerStep) -> bool:
    return isinstance(step.statement, Delay)


def _group_boxes(body: Iterable[Statement]) -> Iterator[Statement | Box]:
    box = None
    for statement in body:
        if box is None and isinstance(statement, BoxEdge):
            box = Box(statement, [])
        elif box is None:
            yield statement
        elif isinstance(statement, BoxEdge):
            yield box
            box = None
        else:
            box.body.append(statement)


def _open_box(part: Statement | Box) -> list[Statement]:
    return [part.edge, *part.body, part.edge] if isinstance(part, Box) else [part]


def _only_measures(box: Box) -> bool:
    """Whether it has measurements, and beside them only waits and the gates that dress them."""
    measured: set[int] = set()
    for statement in box.body:
        if isinstance(statement, Measure):
            measured.add(statement.qubit)
        elif isinstance(statement, Operation):
            if len(statement.qubits) > 1 or statement.qubits[0] in measured:
                return False
        elif not isinstance(statement, Barrier | Comment | Delay):
            return False
    return bool(measured)
