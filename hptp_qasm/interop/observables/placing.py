"""The one rule that says which of a circuit's qubits an observable acts on.

An observable that names its qubits acts on those. One that only has a width is matched, in this
order, against all the qubits of the device, the qubits of the circuit before it was transpiled,
the qubits in use, and the qubits of the maps. Where two of these could be meant, it is refused.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.ir import Circuit
from hptp_qasm.circuit.statements import split_final_measurements
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.interop.observables.written import Written, WrittenSum, check_distinct
from hptp_qasm.maps.linalg import qubits_for


@dataclass(frozen=True)
class CircuitQubits:
    """What placing an observable needs to know of a circuit.

    Attributes:
        names: The number, grid position or name of each qubit in use, in the circuit's order.
        dims: The number of levels of each, or nothing if all are qubits.
        device_size: The number of qubits of the device or of the whole circuit, if it is known.
        layout: For a transpiled circuit, the qubit on which each of the original's ends. For
            another, its qubits as declared. Those that are not in ``names`` have no gates.
        subset: Qubits that a narrower observable acts on, and words that say which these are.
        aliases: Further names of qubits, such as ``"q[0]"``.
        maps: Each map's tree and the positions of its qubits in ``names``, in the order they run.
        measured: The positions of the qubits that the circuit ends by measuring, along Z.
    """

    names: Sequence[Hashable]
    dims: Sequence[int] = ()
    device_size: int = 0
    layout: Sequence[Hashable] | None = None
    subset: tuple[Sequence[Hashable], str] = ((), "")
    aliases: Mapping[Hashable, Hashable] = field(default_factory=dict)
    maps: Sequence[tuple[Tree, Sequence[int]]] = ()
    measured: Collection[int] = ()

    @cached_property
    def positions(self) -> dict[Hashable, int]:
        own = {name: k for k, name in enumerate(self.names)}
        other: dict[Hashable, int] = {str(name): k for name, k in own.items()}
        other |= {alias: own[name] for alias, name in self.aliases.items() if name in own}
        return {**other, **own}

    def dimension(self, position: int | None) -> int:
        return self.dims[position] if self.dims and position is not None else 2

    def find(self, names: Sequence[Hashable]) -> list[int | None]:
        """The position of each qubit, or None for one that was laid out and has no gates left."""
        positions = self.positions
        found = [positions.get(name) for name in names]
        if None not in found and len(set(found)) == len(found):
            return found
        names = [self._resolve(name) for name in names]
        for name in names:
            if name not in positions and name not in (self.layout or ()):
                raise HptpError(
                    f"the observable acts on qubit {name}, which the circuit does not use. If it "
                    "was transpiled, use observable.apply_layout(circuit.layout); if that qubit is "
                    "meant, give it an identity gate, such as cirq.I or Qiskit's id."
                )
        check_distinct([self.names[positions[n]] for n in names if n in positions])
        return [positions.get(name) for name in names]

    def _resolve(self, name: Hashable) -> Hashable:
        """pytket's ``q[k]`` and ``node[k]`` are qubit k, unless the circuit has such names."""
        found = isinstance(name, str) and re.fullmatch(r"(?:q|node)\[(\d+)]", name)
        return int(found[1]) if found and not self.aliases and name not in self.positions else name

    def subsystems(self, positions: Sequence[int | None]) -> list[int] | None:
        """The dimensions that the last maps leave on these qubits, or None if one is split."""
        encoded: dict[int | None, tuple[int, tuple[int, ...]]] = {}
        for tree, qubits in self.maps:
            encoded |= {qubit: (2, (qubit,)) for qubit in qubits}
            rest = tuple(qubits)
            for dimension in tree.output_dims:
                own, rest = rest[: qubits_for(dimension)], rest[qubits_for(dimension) :]
                encoded |= dict.fromkeys(own, (dimension, own))
        dims, start = [], 0
        while start < len(positions):
            dimension, group = encoded.get(positions[start], (2, (positions[start],)))
            if tuple(positions[start : start + len(group)]) != group:
                return None
            dims.append(dimension)
            start += len(group)
        return dims


def circuit_qubits(circuit: Circuit) -> CircuitQubits:
    """Describe the user's own qubits in a circuit of the IR, without our ancillas."""
    registers, count = circuit.qubit_registers, circuit.num_qubits
    if len(registers) > 1 and registers[-1].name.startswith("anc") and not circuit.maps:
        count -= registers[-1].size
    labels = circuit.labels[:count]
    names = [label.name if label.dimension == 2 else str(label) for label in labels]
    # Cirq's measurements are its own operations, and stay a part of the circuit as written.
    final = split_final_measurements(circuit.body)[1] if circuit.manifest.registers else ()
    return CircuitQubits(
        names or circuit.physical_qubits[:count] or range(count),
        [label.dimension for label in labels],
        circuit.device_size,
        circuit.layout,
        maps=[(each.tree, each.qubits) for each in circuit.maps],
        measured={each.qubit for each in final},
    )


def qubits_by_width(
    width: int, written: Written, circuit: CircuitQubits
) -> Sequence[Hashable] | None:
    """The qubit for each position of an observable, or None if its width fits nothing."""
    names, layout = circuit.names, circuit.layout
    is_numbered = isinstance(written, WrittenSum) and written.is_numbered
    acted_on = _acted_on(written, width)
    numbers = [name for name in names if isinstance(name, int) and name >= 0]
    if len(numbers) == len(names) and width > max(numbers):
        # Where the device's size is not known, any width that covers the qubits in use will do.
        is_open = not circuit.device_size and (is_numbered or acted_on <= set(numbers))
        if width == circuit.device_size or is_open:
            if layout and len(layout) == width and not is_numbered:
                _check_not_permuted(layout)
            return range(width)
    if layout and width == len(layout):
        return layout
    if width == len(names):
        if is_numbered:
            _check_numbers_agree(acted_on, names)
        return names
    return circuit.subset[0] if width == len(circuit.subset[0]) else None


def stated_widths(circuit: CircuitQubits) -> dict[int, str]:
    """The widths that fit, each with the words that say which qubits it stands for."""
    widths = {
        len(circuit.subset[0]): circuit.subset[1],
        len(circuit.names): "that the circuit uses",
    }
    if circuit.layout and list(circuit.layout) != list(circuit.names):
        widths[len(circuit.layout)] = "that the circuit declares, before any transpiling"
    widths.setdefault(circuit.device_size, "of the device")
    return {width: which for width, which in widths.items() if width}


def wrong_width(written: WrittenSum, circuit: CircuitQubits) -> HptpError:
    choices = ", or ".join(f"the {n} {which}" for n, which in stated_widths(circuit).items())
    if written.is_numbered or not written.label:
        return HptpError(f"the observable is on {written.width} qubits, but must be on {choices}")
    is_digits = written.label.strip(" +-").isdigit()
    return HptpError(
        f"the observable {written.label!r:.60} has {written.width} letters, one for each qubit, "
        f"but must be on {choices}. "
        + (
            f"Text of 0s and 1s is a projector; write {written.label.strip()}.0 for the number."
            if is_digits
            else "Put I on the other qubits, or name the qubits, as in 'Z0 X2'."
        )
    )


def _acted_on(written: Written, width: int) -> set[int]:
    if isinstance(written, WrittenSum):
        return {k for factors, coefficient in written.terms if coefficient for k, _ in factors}
    return set(range(width))


def _check_not_permuted(layout: Iterable[Hashable]) -> None:
    if any(k != qubit for k, qubit in enumerate(layout)):
        raise HptpError(
            "the observable could be on the device's qubits or on the circuit's before it was "
            "transpiled. Give a SparsePauliOp with apply_layout(circuit.layout), or name the "
            "device's qubits, as in 'Z0 X2' or (matrix, qubits)."
        )


def _check_numbers_agree(acted_on: Collection[int], names: Sequence[Hashable]) -> None:
    if set(names).issuperset(acted_on) and (moved := [k for k in acted_on if names[k] != k]):
        k = min(moved)
        raise HptpError(
            f"qubit {k} of the observable may be the circuit's qubit {k}, or its qubit {names[k]}, "
            "which has that place among the sorted qubits. Name the qubits, as in 'Z1 X2' or a "
            "cirq.PauliSum."
        )
