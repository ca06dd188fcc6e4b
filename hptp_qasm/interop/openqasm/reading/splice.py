"""Trees put into a host at its markers, or after its gates."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import partial

from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.circuit.fingerprint import fingerprint
from hptp_qasm.circuit.ir import ApplyMap, Circuit, Measure, Statement
from hptp_qasm.circuit.observables import Readout
from hptp_qasm.circuit.operands import parse_qubits
from hptp_qasm.circuit.qasm_names import free_name
from hptp_qasm.circuit.statements import (
    at_line,
    is_opaque,
    mark_unused_qubits,
    qubits_of,
    walk,
)
from hptp_qasm.compiler.assembly import Assembly
from hptp_qasm.compiler.tree.stage import qubits_in
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.interop.openqasm.reading.placing import (
    acts,
    default_qubits,
    names_of,
    padded_qubits,
    qubits_in_use,
    split_ending,
    stranded_measurements,
)
from hptp_qasm.interop.openqasm.reading.reader import Host
from hptp_qasm.interop.openqasm.reading.readout import is_pauli, qubits_read, wanted_from
from hptp_qasm.runtime.manifest import Bit, Manifest


class Splicer:
    """A host that is read once, and gives a circuit for each readout and each choice of trees.

    ``host`` comes from `read_host`, or from `read_native` to have its gates as `Native`. The other
    arguments are those of `hptp_qasm.sampling.splice.splice`.

    Attributes:
        items: The statements, with a marker for each map, on the numbers of ``host.qubit_names``.
            In a transpiled program these are the device's own.
        trees: The tree of each marker, in order.
        qubits: The qubits of each marker.
        in_use: The qubits that the program acts on or the observable names, idle ones left out.
    """

    def __init__(
        self,
        host: Host,
        trees: Tree | Mapping[str, Tree],
        observable: str | None,
        qubits: str | Sequence[int | str] | None,
        dynamic: bool,
    ) -> None:
        self.host = host
        ends_in_paulis = is_pauli(host, observable)
        marks = [k for k, item in enumerate(host.body) if isinstance(item, ApplyMap)]
        start = marks[-1] + 1 if marks else 0
        rest, final = split_ending(host.body[start:], drop_resets=not ends_in_paulis)
        self.items: list[Statement] = (
            [*host.body[:start], *rest, *final] if marks else [*rest, ApplyMap(()), *final]
        )
        read = qubits_read(host, observable)
        self.in_use = qubits_in_use(host, host.statements) | read
        markers = [item for item in self.items if isinstance(item, ApplyMap)]
        # Where nothing is measured, the pulses may be the experiment.
        is_open = final and qubits is None and not all(marker.qubits for marker in markers)
        busy = self.in_use - padded_qubits(host.statements) if is_open else self.in_use
        placements = _placements(host, markers, trees, qubits, busy | read, final)
        self.qubits = [on for _, on in placements]
        self.trees = [tree for tree, _ in placements]
        own = [None if isinstance(i, ApplyMap) else getattr(i, "text", i) for i in self.items]
        maps = (ApplyMap(on, tree) for tree, on in placements)
        body = [next(maps) if isinstance(item, ApplyMap) else item for item in self.items]
        source = Circuit(
            tuple(host.qubit_registers),
            mark_unused_qubits(body, partial(qubits_in_use, host)),
            Manifest(tuple(host.bit_registers), (), fingerprint=fingerprint(own, self.qubits)),
            dynamic,
            physical_qubits=tuple(range(len(host.qubit_names))) if host.physical else (),
        )
        self._assembly = Assembly(source, free_name=partial(free_name, taken=host.names))

        outputs: dict[int, None] = {}
        for tree, on in placements:
            for qubit in on:
                outputs.pop(qubit, None)
            outputs.update(dict.fromkeys(on[: qubits_in(tree.output_dims)]))
        keeps_trace = all(tree.trace_preserving for tree in self.trees)
        self.wanted = wanted_from(host, body, list(outputs), observable, keeps_trace)
        # A static program refuses such measurements.
        stranded = stranded_measurements(rest, final) if dynamic else []
        if reason := self._misplacement(bool(marks), observable, stranded):
            warn(reason)
        elif not marks and qubits is None:
            self._warn_if_unread(final)

    def _warn_if_unread(self, final: Sequence[Measure]) -> None:
        """A map after all the gates, on qubits that nobody chose, must at least be measured."""
        host, readouts = self.host, self.wanted.readouts
        bits = {bit for readout in readouts for bit in readout.outcome}
        last = [*final, *(s for readout in readouts for s in readout.measurements)]
        read = dict.fromkeys(s.qubit for s in last if isinstance(s, Measure) and s.bit in bits)
        if read and acts(self.trees[0]) and read.keys().isdisjoint(self.qubits[0]):
            warn(
                f"the map goes on {names_of(host, self.qubits[0])}, after all the gates, and the "
                f"observable reads only {names_of(host, read):.200}, so it changes nothing but the "
                "variance. Say where it belongs with qubits= (--qubits)."
            )

    def _misplacement(
        self, marked: bool, observable: str | None, stranded: Sequence[Measure]
    ) -> str:
        """A warning if the map may not act on what the user wants to read, or else nothing."""
        host, readouts = self.host, self.wanted.readouts
        mark = "Put `pragma hptp.map qubits` where the map belongs"
        bits = {bit for readout in readouts for bit in readout.outcome}
        added = [s for readout in readouts for s in readout.measurements]
        if bits and not added and _all_measured_before_the_maps(self.items, bits):
            return (
                "every bit of the observable is measured before the first map, so the map changes "
                f"nothing but the variance. {mark}."
            )
        for each in stranded:
            where = f"{at_line(each.line)}something follows this measurement"
            name = host.qubit_names[each.qubit]
            if not marked and each.qubit in self.qubits[0] and not is_pauli(host, observable):
                return (
                    f"{where} of {name}, so it is not final and the map comes after it. {mark}, "
                    "and name the bits to read with observable= (--observable)."
                )
            if observable is None and not added and not host.result_types:
                return (
                    f"{where} of {name}, so the parity of the final measurements leaves it out. "
                    "Name the bits to read with observable= (--observable)."
                )
        seen = self.in_use | qubits_of(added)
        for tree, on in zip(self.trees, self.qubits, strict=True):
            if bits and seen.isdisjoint(on) and acts(tree):
                return (
                    f"a map is on {names_of(host, on)}, which the program leaves idle and the "
                    f"observable does not read. It uses {names_of(host, sorted(seen)):.200}; in a "
                    "transpiled program these are the device's numbers."
                )
        return ""

    def circuit(
        self, readout: Readout, trees: Sequence[Tree] | None = None, *, keep_maps: bool = False
    ) -> Circuit:
        """The program with this readout; the other arguments are as for `Assembly.circuit`."""
        return self._assembly.circuit_ending_in(readout, trees, keep_maps=keep_maps)


def _placements(
    host: Host,
    markers: Sequence[ApplyMap],
    trees: Tree | Mapping[str, Tree],
    qubits: str | Sequence[int | str] | None,
    in_use: Collection[int],
    final: Sequence[Measure],
) -> list[tuple[Tree, tuple[int, ...]]]:
    if qubits is not None and all(marker.qubits for marker in markers):
        raise HptpError(
            f"{at_line(markers[0].line)}the host's markers name their qubits, so leave out "
            "qubits= (--qubits)."
        )
    given = None if qubits is None else parse_qubits(qubits, host.qubit_registers, host.renamed)
    placements = []
    for marker, tree in zip(markers, _trees_for(markers, trees), strict=True):
        on = marker.qubits or given or default_qubits(host, tree, in_use, final)
        if len(on) != tree.num_qubits:
            raise HptpError(
                f"{at_line(marker.line)}the map acts on {tree.num_qubits} qubits, and is given "
                f"{len(on)}: {names_of(host, on):.80}."
            )
        placements.append((tree, on))
    return placements


def _trees_for(markers: Sequence[ApplyMap], trees: Tree | Mapping[str, Tree]) -> list[Tree]:
    names = {marker.name for marker in markers} - {None}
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
    chosen = [next(iter(trees)) if m.name is None and len(trees) == 1 else m.name for m in markers]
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


def _all_measured_before_the_maps(items: Sequence[Statement], bits: set[Bit]) -> bool:
    first = next(k for k, item in enumerate(items) if isinstance(item, ApplyMap))
    later = [item for item in items[first:] if not isinstance(item, ApplyMap)]
    written = {s.bit for s in walk(later) if isinstance(s, Measure)}
    return written.isdisjoint(bits) and not any(map(is_opaque, later))
