"""Maps inside a user's own OpenQASM: spliced into a host, or as a fragment to paste."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from hptp_qasm.compiler.fitting.groups import is_dynamic
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.interop.openqasm.writing.fragment import Fragment, fragment
from hptp_qasm.noise.device import Device
from hptp_qasm.sampling.batch import DEFAULT_MOST_PROGRAMS, Batch
from hptp_qasm.sampling.family import SettingPlan, family_of
from hptp_qasm.sampling.on_device import program_of
from hptp_qasm.sampling.program import Program

if TYPE_CHECKING:
    from hptp_qasm.interop.openqasm.reading.splice import Splicer

__all__ = ["Fragment", "fragment", "splice", "splice_batch"]


def splice(
    host: str | os.PathLike[str],
    trees: Tree | Mapping[str, Tree],
    *,
    observable: Any = None,
    qubits: str | Sequence[int | str] | None = None,
    dynamic: bool | None = None,
    device: Device | None = None,
) -> Program:
    """Put trees into an OpenQASM 2 or 3 program.

    A map goes at each ``pragma hptp.map(name) qubits``, and after each statement annotated with
    ``@hptp.map(name)``. With no marker, it goes after the gates and before the final measurements.

    Args:
        host: The program's text, or a ``pathlib.Path`` to it.
        trees: One tree, or the tree for each name that the markers use.
        observable: As for `build`, such as ``"ZI"``, on the qubits of the host or of the
            map; or the host's bits, such as ``"c"`` or ``"c[0], c[2]"``, for their parity.
            The default is the parity of the host's final measurements or, if it has none, Z on
            each qubit of the map.
        qubits: Where the map goes if no marker says, as names or numbers. The default is the
            host's first qubits or, if it is transpiled, the first that it uses.
        dynamic: False gives a program with no feed-forward.
        device: As for `build`. Qubit n of the program is the device's qubit n.

    >>> import hptp_qasm as hq
    >>> undo = hq.compile(hq.catalogue.amplitude_damping(0.2).inverse())
    >>> host = 'OPENQASM 3.0; include "stdgates.inc"; qubit[1] q; x q[0];'
    >>> splice(host, undo, observable="Z")
    <Program, dynamic: q[1], anc[1], tree0[2], result[1]>
    """
    splicer = _splicer(host, device, trees, observable, qubits, is_dynamic(device, dynamic))
    return program_of(partial(splicer.circuit, splicer.wanted.in_one_program()), device)


def splice_batch(
    host: str | os.PathLike[str],
    trees: Tree | Mapping[str, Tree],
    *,
    shots: int,
    observable: Any = None,
    qubits: str | Sequence[int | str] | None = None,
    coins: str = "circuit",
    seed: int | None = None,
    dynamic: bool | None = None,
    max_programs: int = DEFAULT_MOST_PROGRAMS,
    device: Device | None = None,
) -> Batch:
    """`splice` for work that needs several programs. The other arguments are those of `batch`.

    >>> import hptp_qasm as hq
    >>> undo = hq.compile(hq.catalogue.amplitude_damping(0.2).inverse())
    >>> host = 'OPENQASM 3.0; include "stdgates.inc"; qubit[1] q; x q[0];'
    >>> splice_batch(host, undo, shots=1000, coins="classical")
    <Batch of 3 programs, 1000 shots, gamma 1.5>
    """
    splicer = _splicer(host, device, trees, observable, qubits, is_dynamic(device, dynamic))
    wanted = splicer.wanted
    endings = [
        SettingPlan(partial(splicer.circuit, readout), spread)
        for readout, spread in zip(wanted.readouts, wanted.spreads, strict=True)
        if readout.observable.terms
    ]
    return family_of(
        splicer.trees,
        endings,
        {"constant": wanted.constant},
        shots=shots,
        coins=coins,
        seed=seed,
        max_programs=max_programs,
        device=device,
    )


def _splicer(host: object, device: Device | None, *arguments: Any) -> Splicer:
    # The parser is slow to import.
    from hptp_qasm.interop.openqasm.reading.native import read_native
    from hptp_qasm.interop.openqasm.reading.source import read_host
    from hptp_qasm.interop.openqasm.reading.splice import Splicer

    return Splicer(read_host(host) if device is None else read_native(host), *arguments)
