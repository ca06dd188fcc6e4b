"""One tree as declarations and a body, on the names of a program that we do not see."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.fingerprint import fingerprint
from hptp_qasm.circuit.ir import ApplyMap, Circuit
from hptp_qasm.circuit.operands import OPERAND, parity_of, parse_bits, words_of
from hptp_qasm.compiler.layout import Layout
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.interop.openqasm.writing.adapt import adapt_to_target
from hptp_qasm.interop.openqasm.writing.qasm import template_values
from hptp_qasm.interop.openqasm.writing.rendering import render_built_in
from hptp_qasm.interop.openqasm.writing.spelling import (
    Spelling,
    accepts,
    check_register,
    declare,
    merge_registers,
)
from hptp_qasm.interop.openqasm.writing.targets import Target, target_named
from hptp_qasm.runtime.manifest import Manifest, Register


@dataclass(frozen=True, repr=False)
class Fragment:
    """Text to paste: ``declarations`` among the program's own, and ``body`` where the map goes.

    ``manifest`` knows the trees' registers only; `manifest_for` adds the program's.

    >>> import hptp_qasm as hq
    >>> piece = hq.fragment(hq.compile(hq.catalogue.amplitude_damping(0.2).inverse()))
    >>> piece
    <Fragment of gamma 1.5: tree0[2]>
    >>> piece.manifest_for({"c": 1, "tree0": 2}, "c").observable.label
    'the parity of c[0]'
    """

    declarations: str
    body: str
    manifest: Manifest
    _borrows_bits: bool = False

    def __repr__(self) -> str:
        registers = ", ".join(f"{each.name}[{each.size}]" for each in self.manifest.registers)
        return f"<Fragment of gamma {self.manifest.gamma:.6g}: {registers or 'no bits':.200}>"

    def manifest_for(
        self, registers: Mapping[str, int], observable: str, *, others: Sequence[Fragment] = ()
    ) -> Manifest:
        """The manifest of the whole program.

        Args:
            registers: The size of every bit register, the fragments' included, as declared. Bits
                that Braket's one register lends to fragments are called tree0, tree1 and so on.
            observable: The bits whose parity is wanted, such as ``"c"`` or ``"c[0], c[2]"``.
            others: The further fragments that are pasted into the same program.
        """
        manifest = _join([self, *fields.items(others, "others", Fragment)])
        own = {register.name: register.size for register in manifest.registers}
        if not isinstance(registers, Mapping) or any(registers.get(n) != own[n] for n in own):
            raise HptpError(
                f"registers must give the size of every bit register in the order of declaration, "
                f"including {own!r:.120}; found {registers!r:.120}"
            )
        listed = tuple(Register(name, size) for name, size in registers.items())
        bits = tuple(parse_bits(observable, listed, {}))
        return replace(
            manifest,
            registers=listed,
            observable=parity_of(bits),
            outcome=bits,
            basis="Z" * len(bits),
        )


def _join(fragments: Sequence[Fragment]) -> Manifest:
    """A shot's weight is the product of those that each fragment gives it."""
    manifests = [_with_own_names(each, k) for k, each in enumerate(fragments)]
    if len(manifests) == 1:
        return manifests[0]
    registers = [register for each in manifests for register in each.registers]
    for name, count in Counter(register.name for register in registers).items():
        if count > 1:
            raise HptpError(
                f"{count} fragments measure into {name}, so one would overwrite another's bits. "
                "Make each with a register= of its own, also where they hold the same tree."
            )
    gamma = math.prod(each.gamma for each in manifests)
    biased = math.prod(each.gamma + each.bias_bound for each in manifests)
    return Manifest(
        tuple(registers),
        tuple(weights for each in manifests for weights in each.maps),
        scale=math.prod(each.scale for each in manifests),
        trace_preserving=all(each.trace_preserving for each in manifests),
        bias_bound=biased - gamma,
        fingerprint=fingerprint([each.fingerprint for each in manifests]),
    )


def _with_own_names(piece: Fragment, number: int) -> Manifest:
    """Borrowed bits have no name in the text, so they are named by the fragment's number."""
    manifest = piece.manifest
    if not piece._borrows_bits:
        return manifest
    names = {r.name: r.name.replace("tree0", f"tree{number}") for r in manifest.registers}
    return replace(
        manifest,
        registers=tuple(replace(each, name=names[each.name]) for each in manifest.registers),
        maps=tuple(replace(each, register=names[each.register]) for each in manifest.maps),
    )


def fragment(
    tree: Tree,
    qubits: str | Sequence[str] | None = None,
    *,
    ancilla: str | Sequence[str] = "anc",
    register: str = "tree0",
    target: str = "portable",
    dynamic: bool = True,
    two_qubit_gate: str | None = None,
) -> Fragment:
    """A tree as OpenQASM to paste into any program.

    Args:
        qubits: The program's qubits that the map acts on, such as ``["data[2]", "data[0]"]``.
            The default is ``q[0]``, ``q[1]``, ...
        ancilla: The name of a register to declare. Or qubits that the program has already, as a
            list or as ``"work[3]"``: a dynamic fragment resets them, a static one needs them in 0.
        register: The name of the bit register to declare; several trees get ``_0``, ``_1``, ...
            after it. Braket allows only one, so there ``"b[2]"`` uses the bits of ``b`` from 2 on.

    >>> import hptp_qasm as hq
    >>> tree = hq.compile(hq.catalogue.amplitude_damping(0.2).inverse())
    >>> fragment(tree, ["data[2]"], ancilla="work").declarations.splitlines()[-2:]
    ['qubit[1] work;', 'bit[2] tree0;']
    """
    if not isinstance(tree, Tree):
        raise HptpError(f"tree must be a Tree, as compile(map) gives; found {tree!r:.60}")
    reader = target_named(target)
    if reader.language != "OpenQASM":
        raise HptpError(
            f"a fragment is OpenQASM, and the target {reader.name} is not. Put the tree into your "
            "program with splice() or append(), and call to_qir()."
        )
    if qubits is None:
        qubits = declare([Register("q", tree.num_qubits)], reader, "q")[1]["q"]
    data = _operands("qubits", qubits, reader)
    if len(data) != tree.num_qubits:
        raise HptpError(f"qubits must be the map's {tree.num_qubits}; found {len(data)}: {data}")
    work = _operands("ancilla", ancilla, reader)
    declares_ancilla = isinstance(ancilla, str) and len(work) == 1 and "[" not in ancilla
    bit_operand, *more = _operands("register", register, reader)
    name, _, start = bit_operand.rstrip("]").partition("[")
    if more or (start and reader.registers != "one"):
        raise HptpError(f"register must be one name to declare; found {register!r:.60}")

    given = range(len(data), len(data) + (0 if declares_ancilla else len(work)))
    ancillas = list(given)

    def new_ancilla() -> int:
        if not declares_ancilla:
            raise HptpError(
                f"ancilla lists {len(work)} qubits, and the tree needs more. List more, or give "
                "the name of a register to declare."
            )
        ancillas.append(len(data) + len(ancillas))
        return ancillas[-1]

    stem = "tree0" if start else name
    layout = Layout(
        dynamic=dynamic,
        new_ancilla=new_ancilla,
        register_name=lambda k: f"{stem}_{k}" if len(tree.steps) > 1 else stem,
        ancillas=given,
        ancillas_in_zero=not dynamic,
    )
    body = layout.place([ApplyMap(tuple(range(len(data))), tree, not dynamic)])
    manifest = layout.manifest(layout.registers)
    circuit = Circuit((), (*body, *layout.final_measurements()), manifest, dynamic)

    new_qubits: list[Register] = []
    if declares_ancilla:
        size = len(ancillas)
        new_qubits, operands = declare([Register(work[0], size)] if size else [], reader, work[0])
        work = operands.get(work[0], [])
    for each in manifest.registers:
        check_register(each, reader)
    new_bits, bits = declare(manifest.registers, reader, name)
    if start:
        new_bits, bits = [], merge_registers(manifest.registers, name, int(start))
    existing = {item.partition("[")[0] for item in (data if declares_ancilla else data + work)}
    _require_distinct(data + work)
    _require_distinct([*existing, *(each.name for each in (*new_qubits, *new_bits))])

    spelling = Spelling(new_qubits, new_bits, [*data, *work], bits)
    values = template_values(adapt_to_target(circuit, reader, two_qubit_gate), reader, spelling)
    declarations, statements = (
        render_built_in(reader, {**values, "parts": (part,)}) for part in ("declarations", "body")
    )
    return Fragment(declarations, statements, manifest, bool(start))


def _operands(argument: str, given: object, target: Target) -> list[str]:
    items = words_of(given) if isinstance(given, str) else given
    if not isinstance(items, Sequence) or not items:
        raise HptpError(f'{argument} must be names such as "q[0]"; found {given!r:.60}')
    for item in items:
        found = OPERAND.fullmatch(item) if isinstance(item, str) else None
        if found is None or not accepts(found["name"], target):
            raise HptpError(
                f"{argument}: {item!r:.60} is not a name that the target {target.name} takes. It "
                f"must match {target.name_pattern}, perhaps with an index such as [0], and be "
                "neither a keyword nor a standard gate."
            )
    return [re.sub(r"\[0+(?=[0-9])", "[", item) for item in items]


def _require_distinct(names: Sequence[str]) -> None:
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise HptpError(f"qubits, ancilla and register must all differ; {name} is used twice")
