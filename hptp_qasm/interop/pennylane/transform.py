"""`run_maps`: the trees of a PennyLane circuit as gates, and their weights in its results.

Each tree runs in its static form, with a spare wire for each round. The circuit then has no
mid-circuit measurement, so every device runs it and every method of differentiation applies. Each
term of an observable becomes the probabilities of its own wires together with the spare ones, and
the weights are applied to those afterwards.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count, product
from typing import Any

import numpy as np
import pennylane as qml

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import on_qubits
from hptp_qasm.circuit.ir import Apply, ApplyMap, Barrier, Comment, Measure
from hptp_qasm.compiler.layout import Layout
from hptp_qasm.interop.pennylane.map_op import MapOp
from hptp_qasm.maps.linalg import Array
from hptp_qasm.runtime.manifest import Bit, Manifest

# The state vector doubles with each spare wire, and so does the table of weights.
MOST_SPARE_WIRES = 20

_GATES = {
    **{"rz": qml.RZ, "ry": qml.RY, "cz": qml.CZ, "cx": qml.CNOT, "swap": qml.SWAP},
    **{"x": qml.X, "y": qml.Y, "z": qml.Z},
}


@dataclass
class _Setting:
    """One circuit: the operator that is read on each wire, and the wires of each wanted result."""

    bases: dict[Hashable, object] = field(default_factory=dict)
    rotations: list[Any] = field(default_factory=list)
    readings: list[list[Hashable]] = field(default_factory=list)


@dataclass(frozen=True)
class _Term:
    """Where a term's probabilities are. It has no ``values`` if they are the result themselves."""

    coefficient: Any
    setting: int
    reading: int
    values: Array | None


def _run_maps(
    tape: Any, device_wires: Sequence[Hashable] | None = None
) -> tuple[list[Any], Callable[[Any], Any]]:
    """Make a QNode run each `MapOp` and weigh its results, exactly or with shots.

    The QNode may return ``qml.expval`` and ``qml.probs``, which gives quasi-probabilities. Each
    round of each tree takes a spare wire: a new one, or one that a device with fixed wires has
    left over. Gradients by the gates before and after a map are taken as usual.

    >>> import hptp_qasm as hq
    >>> transpose = hq.compile(hq.catalogue.transpose())
    >>> @run_maps
    ... @qml.qnode(qml.device("default.qubit"))
    ... def circuit(angle):
    ...     qml.RX(angle, 0)
    ...     MapOp(transpose, wires=0)
    ...     return qml.expval(qml.Y(0))
    >>> round(float(circuit(np.pi / 2)), 6)
    1.0
    """
    if not any(isinstance(operation, MapOp) for operation in tape.operations):
        return [tape], lambda results: results[0]
    with qml.QueuingManager.stop_recording():
        operations, measured, manifest = _lower(tape, device_wires)
        settings: list[_Setting] = []
        sums = [_terms_of(each, settings, manifest) for each in tape.measurements]
        spare = list(dict.fromkeys(measured.values()))
        tapes = [
            qml.tape.QuantumScript(
                [*operations, *setting.rotations],
                [qml.probs(wires=[*wires, *spare] or tape.wires[:1]) for wires in setting.readings],
                shots=tape.shots,
            )
            for setting in settings
        ]
    weigh = partial(_weigh, sums, settings, _weights(manifest, measured, spare))

    def results_of(results: Sequence[Any]) -> Any:
        if not tape.shots.has_partitioned_shots:
            return weigh(results)
        return tuple(weigh([each[k] for each in results]) for k in range(tape.shots.num_copies))

    return tapes, results_of


_run_maps.__name__ = _run_maps.__qualname__ = "run_maps"
run_maps = qml.transform(_run_maps)


@run_maps.custom_qnode_transform  # type: ignore[untyped-decorator]
def _on_qnode(transform: Any, qnode: Any, arguments: Any, options: Any) -> Any:
    """A tape does not know its device, whose unused wires the trees need."""
    options = {"device_wires": qnode.device.wires, **options}
    return transform.default_qnode_transform(qnode, arguments, options)


def _lower(
    tape: Any, device_wires: Sequence[Hashable] | None
) -> tuple[list[Any], dict[Bit, Hashable], Manifest]:
    """The operations with gates for the maps, the wire that holds each bit, and the weights."""
    wires, own = list(tape.wires), len(tape.wires)
    unused = _unused_wires(wires[:], device_wires)

    def new_ancilla() -> int:
        wires.append(next(unused))
        return len(wires) - 1

    layout = Layout(dynamic=False, new_ancilla=new_ancilla)
    operations: list[Any] = []
    touched: set[Hashable] = set()
    for operation in tape.operations:
        if isinstance(operation, MapOp):
            statement = ApplyMap(tuple(map(wires.index, operation.wires)), operation.tree)
            in_zero = touched.isdisjoint(operation.wires[len(statement.inputs) :])
            for part in layout.place([ApplyMap(statement.qubits, statement.tree, in_zero)]):
                operations += _operations_of(part, wires)
        else:
            operations.append(operation)
        touched.update(operation.wires or wires[:own])

    needed = len(wires) - own
    if needed > MOST_SPARE_WIRES:
        raise HptpError(
            f"the maps need {needed} spare wires, one for each round, and the limit is "
            f"{MOST_SPARE_WIRES}. Compose neighbouring maps before you compile them."
        )
    if device_wires is not None and not set(device_wires).issuperset(wires[own:]):
        raise HptpError(
            f"the maps need {needed} spare wires, one for each round. Give the device "
            f"{len(wires)} wires, or leave its wires= out."
        )
    final = (each for each in layout.final_measurements() if isinstance(each, Measure))
    return operations, {m.bit: wires[m.qubit] for m in final}, layout.manifest(layout.registers)


def _unused_wires(used: list[Hashable], of_device: Sequence[Hashable] | None) -> Iterator[Hashable]:
    yield from (wire for wire in of_device or () if wire not in used)
    yield from (wire for k in count() if (wire := f"anc{k}") not in used)


def _operations_of(statement: object, wires: Sequence[Hashable]) -> list[Any]:
    match statement:
        case Apply(gates, qubits):
            placed = on_qubits(gates, [wires[qubit] for qubit in qubits])
            return [_GATES[gate.name](*gate.params, wires=gate.qubits) for gate in placed]
        case Barrier() | Comment():
            return []
    raise TypeError(f"no PennyLane form for {statement!r}")


def _weights(manifest: Manifest, measured: dict[Bit, Hashable], spare: list[Hashable]) -> Array:
    """The weight of each outcome of the spare wires, with the first wire leftmost."""
    table = np.full((2,) * len(spare), manifest.scale)
    for tree in manifest.maps:
        axes = {
            bit.index: spare.index(wire)
            for bit, wire in measured.items()
            if bit.register == tree.register
        }
        for values in product((0, 1), repeat=len(axes)):
            bits = dict(zip(axes, values, strict=True))
            where: list[Any] = [slice(None)] * len(spare)
            for index, axis in axes.items():
                where[axis] = bits[index]
            table[tuple(where)] *= next(
                weight
                for path, weight in tree.leaves.items()
                if all(bits.get(k, 0) == int(bit) for k, bit in enumerate(path))
            )
    return table.ravel()


def _terms_of(
    measurement: Any, settings: list[_Setting], manifest: Manifest
) -> tuple[Any, list[_Term]]:
    """A measurement as a constant and terms, each of which is entered in a setting."""
    observable = measurement.obs
    if isinstance(measurement, qml.measurements.ProbabilityMP) and measurement.mv is None:
        if not measurement.wires:
            raise HptpError("under run_maps, qml.probs needs wires=, as the trees add their own")
        if observable is None:
            observable = qml.prod(*map(qml.Z, measurement.wires))
        return 0.0, [_Term(1.0, *_enter(observable, settings), None)]
    if not isinstance(measurement, qml.measurements.ExpectationMP) or observable is None:
        raise HptpError(
            f"run_maps cannot weigh {measurement!r:.80}, as some shots count negatively. Return "
            "qml.expval of an observable, or qml.probs."
        )
    try:
        coefficients, operators = observable.terms()
    except qml.exceptions.TermsUndefinedError:
        coefficients, operators = [1.0], [observable]
    constant, terms = 0.0, []
    for coefficient, operator in zip(coefficients, operators, strict=True):
        if isinstance(operator, qml.Identity) and manifest.trace_preserving:
            constant = constant + coefficient
        else:
            terms.append(_Term(coefficient, *_enter(operator, settings), _eigenvalues(operator)))
    return constant, terms


def _eigenvalues(operator: Any) -> Array:
    values = np.asarray(operator.eigvals() if operator.wires else [1.0])
    if np.abs(values.imag).max() > 1e-10 * np.abs(values).max():
        raise HptpError(f"the observable {operator!r:.80} is not Hermitian")
    return values.real


def _enter(operator: Any, settings: list[_Setting]) -> tuple[int, int]:
    """The first setting that can read the operator, and the number of its reading there."""
    if qml.pauli.is_pauli_word(operator):
        [word] = operator.pauli_rep
        bases = {wire: word.get(wire, "I") for wire in operator.wires}
    else:
        bases = dict.fromkeys(operator.wires, object())
    fitting = (
        k
        for k, setting in enumerate(settings)
        if all(setting.bases.get(wire, basis) == basis for wire, basis in bases.items())
    )
    if (number := next(fitting, len(settings))) == len(settings):
        settings.append(_Setting())
    setting = settings[number]
    gates = operator.diagonalizing_gates()
    setting.rotations += [gate for gate in gates if setting.bases.keys().isdisjoint(gate.wires)]
    setting.bases |= bases
    setting.readings.append(list(operator.wires))
    return number, len(setting.readings) - 1


def _weigh(
    sums: Sequence[tuple[Any, list[_Term]]],
    settings: Sequence[_Setting],
    weights: Array,
    results: Sequence[Any],
) -> Any:
    def contract(array: Any, vector: Array) -> Any:
        own = qml.math.cast_like(qml.math.convert_like(vector, array), array)
        return qml.math.sum(array * own, axis=-1)

    def value_of(term: _Term) -> Any:
        chances = results[term.setting]
        if len(settings[term.setting].readings) > 1:
            chances = chances[term.reading]
        shape = (*qml.math.shape(chances)[:-1], -1, len(weights))
        quasi = contract(qml.math.reshape(chances, shape), weights)
        return quasi if term.values is None else term.coefficient * contract(quasi, term.values)

    found = tuple(constant + sum(map(value_of, terms)) for constant, terms in sums)
    return found if len(found) > 1 else found[0]
