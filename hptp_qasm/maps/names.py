"""The catalogue by name, as in ``amplitude-damping:0.2``. Importing this loads no SciPy."""

from __future__ import annotations

# Each name's parameters, optional ones in brackets, and its meaning.
ENTRIES = {
    "amplitude-damping": (":P", "1 decays to 0 with probability P"),
    "generalized-amplitude-damping": (":P,N", "damping towards excited population N"),
    "dephasing": (":P", "(1-P) rho + P Z rho Z"),
    "depolarizing": (":P[,QUBITS]", "(1-P) rho + P I/d"),
    "pauli-channel": (":XZ=P,...", "each string with its probability"),
    "pauli-lindblad": (":XZ=RATE,...", "exp(sum RATE (XZ rho XZ - rho))"),
    "thermal-relaxation": (":T1,T2,TIME[,N]", "relaxation; all times in one unit"),
    "photon-loss": (":P,LEVELS", "each photon lost with probability P"),
    "transpose": ("[:DIM]", "the transpose"),
    "partial-transpose": ("[:QUBITS[,K,...]]", "transposes qubits K (default: the last)"),
    "reduction": ("[:DIM]", "(Tr(rho) I - rho) / (DIM - 1)"),
    "choi-map": ("", "Choi's positive map of a qutrit"),
    "breuer-hall": ("[:DIM]", "the Breuer-Hall positive map; DIM is even"),
    "broadcasting": ("[:DIM]", "virtual broadcasting to two copies"),
    "identity": ("[:QUBITS]", "does nothing"),
}

ARRAY_FORMS = ("kraus", "unitary", "choi", "superoperator", "ptm", "chi", "two-step")
LIST_FORMS = ("lindblad", "probabilities")
FORMS = ARRAY_FORMS + LIST_FORMS


def describe_catalogue() -> str:
    """One line for each entry, for a help text."""
    usages = {name + parameters: meaning for name, (parameters, meaning) in ENTRIES.items()}
    width = max(map(len, usages))
    return "\n".join(f"  {usage:{width}}  {meaning}" for usage, meaning in usages.items())


def entry_name(spec: str) -> str:
    return spec.partition(":")[0].strip().lower().replace("_", "-").replace("ised", "ized")
