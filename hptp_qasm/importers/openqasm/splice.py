"""Trees put into a host at its markers, or after its gates."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence

from hptp_qasm._support.errors import HptpError, HptpWarning
from hptp_qasm.circuit.fingerprint import fingerprint
from hptp_qasm.circuit.layout import Layout, Placement
from hptp_qasm.circuit.listing import HostCode, Listing, Measure, Statement
from hptp_qasm.circuit.observables import Readout
from hptp_qasm.circuit.operands import qubits_named
from hptp_qasm.circuit.qasm_names import free_name
from hptp_qasm.circuit.statements import (
    at_line,
    is_opaque,
    qubits_of,
    split_final_measurements,
    walk,
)
from hptp_qasm.circuit.static_form import static_form
from hptp_qasm.importers.openqasm.calls import Calls
from hptp_qasm.importers.openqasm.reader import Host, Item, Marker, read_host
from hptp_qasm.importers.openqasm.readout import wanted_from
from hptp_qasm.runtime.manifest import Bit, Register
from hptp_qasm.tree.stage import qubits_in
from hptp_qasm.tree.tree import Tree


class Splicer:
    """A host that is read once, and gives a listing for each readout and each choice of trees.

    The arguments are those of `hptp_qasm.sampling.splice.splice`.
    """

    def __init__(
        self,
        host_text: str,
        trees: Tree | Mapping[str, Tree],
        observable: str | None,
        qubits: str | Sequence[int | str] | None,
        dynamic: bool,
    ) -> None:
        self._host = host = read_host(host_text, Calls())
        self._dynamic = dynamic
        self._items = _with_marker(host)
        markers = [item for item in self._items if isinstance(item, Marker)]
        placements = _placements(host, markers, trees, qubits)
        self._qubits = [on for _, on in placements]
        self.trees = [tree for tree, _ in placements]
        own = [None if isinstance(item, Marker) else item for item in self._items]
        self._description = fingerprint(own, self._qubits)

        outputs: dict[int, None] = {}
        for tree, on in placements:
            for qubit in on:
                outputs.pop(qubit, None)
            outputs.update(dict.fromkeys(on[: qubits_in(tree.output_dims)]))
        # To the choice of a readout, a map is just something that uses its qubits.
        used = iter(self._qubits)
        outline = [
            HostCode("", 0, (), next(used)) if isinstance(i, Marker) else i for i in self._items
        ]
        keeps_trace = all(tree.trace_preserving for tree in self.trees)
        self.wanted = wanted_from(host, outline, list(outputs), observable, keeps_trace)
        for readout in self.wanted.readouts:
            if readout.outcome and not readout.measurements:
                _warn_if_too_late(self._items, readout.outcome)

    def listing(self, readout: Readout, trees: Sequence[Tree]) -> Listing:
        host, count = self._host, len(self._host.qubit_names)
        ancillas: list[int] = []

        def new_ancilla() -> int:
            ancillas.append(count + len(ancillas))
            return ancillas[-1]

        layout = Layout(
            dynamic=self._dynamic,
            new_ancilla=new_ancilla,
            register_name=lambda k: free_name(f"tree{k}", host.names),
        )
        placements = zip(trees, self._qubits, strict=True)
        body: list[Statement] = []
        used: set[int] = set()
        for item in self._items:
            if isinstance(item, Marker):
                tree, on = next(placements)
                extra_in_zero = used.isdisjoint(on[qubits_in(tree.input_dims) :])
                body += layout.place([Placement(tree, on, extra_in_zero)])
                used.update(on)
            else:
                used.update(range(count) if is_opaque(item) else qubits_of([item]))
                body.append(item)
        body += [*readout.rotations, *layout.final_measurements(), *readout.measurements]
        if not self._dynamic:
            body = list(static_form(body))

        registers = [*host.bit_registers, *layout.registers, *readout.registers]
        manifest = layout.manifest(
            registers, readout.observable, readout.outcome, readout.basis, self._description
        )
        added_qubits = [Register(free_name("anc", host.names), len(ancillas))] if ancillas else []
        return Listing((*host.qubit_registers, *added_qubits), tuple(body), manifest, self._dynamic)


def _with_marker(host: Host) -> list[Item]:
    statements = [item for item in host.body if not isinstance(item, Marker)]
    if len(statements) < len(host.body):
        return host.body
    rest, final = split_final_measurements(statements)
    return [*rest, Marker(None, (), None), *final]


def _placements(
    host: Host,
    markers: Sequence[Marker],
    trees: Tree | Mapping[str, Tree],
    qubits: str | Sequence[int | str] | None,
) -> list[tuple[Tree, tuple[int, ...]]]:
    if qubits is not None and all(marker.qubits for marker in markers):
        raise HptpError(
            f"{at_line(markers[0].line)}the host's markers name their qubits, so leave out "
            "qubits= (--qubits)."
        )
    given = None if qubits is None else qubits_named(qubits, host.qubit_registers, host.renamed)
    placements = []
    for marker, tree in zip(markers, _trees_for(markers, trees), strict=True):
        on = marker.qubits or given or tuple(range(min(tree.num_qubits, len(host.qubit_names))))
        if len(on) != tree.num_qubits:
            found = ", ".join(host.qubit_names[qubit] for qubit in on)
            raise HptpError(
                f"{at_line(marker.line)}the map acts on {tree.num_qubits} qubits, and is given "
                f"{len(on)}: {found:.80}."
            )
        placements.append((tree, on))
    return placements


def _trees_for(markers: Sequence[Marker], trees: Tree | Mapping[str, Tree]) -> list[Tree]:
    names = {marker.tree_name for marker in markers} - {None}
    if isinstance(trees, Tree):
        if len(names) > 1:
            raise HptpError(
                f"the host's markers name several trees ({sorted(map(str, names))!r:.80}), and "
                "one is given. Give trees as a mapping from each name to its tree."
            )
        return [trees] * len(markers)
    if not (
        isinstance(trees, Mapping) and trees and all(isinstance(t, Tree) for t in trees.values())
    ):
        raise HptpError(
            f"trees must be a Tree, or a mapping from names to trees; found {trees!r:.60}. "
            "compile(map) gives a Tree."
        )
    chosen = [
        next(iter(trees)) if m.tree_name is None and len(trees) == 1 else m.tree_name
        for m in markers
    ]
    for marker, name in zip(markers, chosen, strict=True):
        if name is None or name not in trees:
            problem = (
                "no marker says which tree" if name is None else f"there is no tree {name!r:.60}"
            )
            raise HptpError(
                f"{at_line(marker.line)}{problem}; the trees are {list(trees)!r:.200}. Name one "
                "with `pragma hptp.map(name) qubits`."
            )
    if unused := [name for name in trees if name not in chosen]:
        raise HptpError(
            f"no marker of the host places the tree {unused[0]!r:.60}. Add "
            "`pragma hptp.map(name) qubits`, or leave the tree out."
        )
    return [trees[name] for name in chosen if name is not None]


def _warn_if_too_late(items: Sequence[Item], outcome: Sequence[Bit]) -> None:
    first = next(k for k, item in enumerate(items) if isinstance(item, Marker))
    later = [item for item in items[first:] if not isinstance(item, Marker)]
    written = {s.bit for s in walk(later) if isinstance(s, Measure)}
    if not written.intersection(outcome) and not any(map(is_opaque, later)):
        warnings.warn(
            "every bit of the observable is measured before the first map, so the map changes "
            "nothing but the variance. Put `pragma hptp.map qubits` where the map belongs.",
            HptpWarning,
            stacklevel=5,
        )
