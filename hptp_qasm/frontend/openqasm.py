"""Maps inside a user's own OpenQASM: spliced into a host, or as a fragment to paste."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence

from hptp_qasm.emit.fragment import Fragment, fragment
from hptp_qasm.frontend.program import Program
from hptp_qasm.runtime.errors import HptpError
from hptp_qasm.runtime.files import read_text
from hptp_qasm.tree.tree import Tree

__all__ = ["Fragment", "fragment", "splice"]

# About 200,000 statements, whose syntax tree takes minutes and a gigabyte or more to build.
MAX_HOST_BYTES = 4 * 2**20


def splice(
    host: str | os.PathLike[str],
    trees: Tree | Mapping[str, Tree],
    *,
    observable: str | None = None,
    qubits: str | Sequence[int | str] | None = None,
    dynamic: bool = True,
) -> Program:
    """Put trees into an OpenQASM 2 or 3 program.

    A map goes at each ``pragma hptp.map(name) qubits``, and after each statement annotated with
    ``@hptp.map(name)``. With no marker, it goes after the gates and before the final measurements.

    Args:
        host: The program's text, or a ``pathlib.Path`` to it.
        trees: One tree, or the tree for each name that the markers use.
        observable: Pauli strings such as ``"ZI"``, with a letter for each qubit of the host or of
            the map; or the host's bits, such as ``"c"`` or ``"c[0], c[2]"``, for their parity.
            The default is the parity of the host's final measurements or, if it has none, Z on
            each qubit of the map.
        qubits: Where the map goes if no marker says, as names or numbers. The default is the
            host's first qubits.
        dynamic: False gives a program with no feed-forward.
    """
    from hptp_qasm.program.host.splice import splice_listing  # The parser is slow to import.

    if isinstance(host, os.PathLike):
        host = read_text(host, MAX_HOST_BYTES)
    elif isinstance(host, str) and host.endswith(".qasm") and ";" not in host:
        raise HptpError(f"host must be OpenQASM text; for a file, pass Path({host!r:.80})")
    elif isinstance(host, str) and len(host) > MAX_HOST_BYTES:
        raise HptpError(
            f"host has {len(host):,} characters, and the limit is {MAX_HOST_BYTES:,}. Paste a "
            "fragment() into it instead."
        )
    return Program(
        splice_listing(host, trees, observable=observable, qubits=qubits, dynamic=dynamic)
    )
