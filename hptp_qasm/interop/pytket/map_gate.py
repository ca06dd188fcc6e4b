"""A compiled map as a box in a pytket circuit.

pytket's circuits hold no Python objects, so the tree is stored as JSON in the data of a barrier.
A ``DummyBox`` follows it, which pytket refuses to simulate, compile or open.
"""

from __future__ import annotations

import json
from functools import lru_cache
from numbers import Integral
from typing import Any

from pytket.circuit import CircBox, Circuit, DummyBox, OpType, Qubit, ResourceBounds, ResourceData

from hptp_qasm._support import fields
from hptp_qasm.compiler.tree.saved import tree_from_dict, tree_to_dict
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.interop.placeholders import check_qubits, label_of

_PREFIX = "hptp_qasm.Tree "


def append_map(circuit: Circuit, tree: Tree, qubits: list[Any]) -> None:
    on = [Qubit(int(q)) if isinstance(q, Integral) and int(q) >= 0 else q for q in qubits]
    for given, qubit in zip(qubits, on, strict=True):
        if not isinstance(qubit, Qubit) or qubit not in circuit.qubits:
            fields.refuse("each of qubits", "a qubit of the circuit, or its number in q", given)
    check_qubits(tree, on)
    circuit.add_circbox(map_box(tree), on)


def map_box(tree: Tree) -> CircBox:
    qubits = list(range(tree.num_qubits))
    inner = Circuit(len(qubits), name=label_of(tree))
    inner.add_barrier(qubits, data=_PREFIX + json.dumps(tree_to_dict(tree)))
    unknown = ResourceData({}, ResourceBounds(0, 0), {}, ResourceBounds(0, 0))
    inner.add_dummybox(DummyBox(len(qubits), 0, unknown), qubits, [])
    return CircBox(inner)


def tree_in(inner: Circuit) -> Tree | None:
    """The tree, if this is the content of a box that `map_box` made."""
    if inner.n_gates != 2:
        return None
    first: Any = inner.get_commands()[0].op
    if first.type != OpType.Barrier or not first.data.startswith(_PREFIX):
        return None
    return _load(first.data.removeprefix(_PREFIX))


@lru_cache(maxsize=32)
def _load(text: str) -> Tree:
    """A map that is used many times is checked once, and stays one object."""
    return Tree(**vars(tree_from_dict(json.loads(text))))
