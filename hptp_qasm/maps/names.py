"""The catalogue by name, as in ``amplitude-damping:0.2``. Importing this loads no SciPy."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps.arguments import choices

if TYPE_CHECKING:
    from hptp_qasm.maps.map import Map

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
    "broadcasting": ("[:DIM]", "virtual broadcasting to two copies"),
    "identity": ("[:QUBITS]", "does nothing"),
}

FORMS = ("kraus", "unitary", "choi", "superoperator", "ptm", "chi", "two-step", "lindblad")


def listing() -> str:
    """One line for each entry, for a help text."""
    usages = {name + parameters: meaning for name, (parameters, meaning) in ENTRIES.items()}
    width = max(map(len, usages))
    return "\n".join(f"  {usage:{width}}  {meaning}" for usage, meaning in usages.items())


def entry_name(spec: str) -> str:
    return spec.partition(":")[0].strip().lower().replace("_", "-").replace("ised", "ized")


def named_map(spec: str) -> Map:
    from hptp_qasm.maps import catalogue

    name, text = entry_name(spec), spec.partition(":")[2]
    if name not in ENTRIES:
        raise HptpError(
            f"{spec!r:.200} is neither a file nor a catalogue entry. {choices(name, ENTRIES)}"
        )
    parameters = ENTRIES[name][0]
    fields = [field.strip() for field in text.split(",")] if text.strip() else []
    try:
        values = _arguments(name, parameters, fields)
        made: Map = getattr(catalogue, name.replace("-", "_"))(*values)
    except HptpError as error:
        raise HptpError(f"{spec:.80}: {error}. Write it as {name}{parameters}") from None
    return made


def _arguments(name: str, parameters: str, fields: list[str]) -> list[Any]:
    required = parameters.partition("[")[0]
    least = len(required.removesuffix(",...").split(",")) if required else 0
    most = len(fields) if "..." in parameters else parameters.count(",") + 1
    if not least <= len(fields) <= most:
        raise HptpError(f"too {'few' if len(fields) < least else 'many'} parameters")
    if "=" in parameters:
        pairs = [field.partition("=") for field in fields]
        table = {letters.strip().upper(): _number(value) for letters, _, value in pairs}
        if len(table) < len(pairs):
            raise HptpError("a Pauli string is listed twice")
        return [table] if name == "pauli-channel" else [list(table), list(table.values())]
    values = [_number(field) for field in fields]
    return [values[0], values[1:]] if name == "partial-transpose" and values[1:] else values


def _number(text: str) -> float:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    raise HptpError(f"expected a plain number but found {text!r:.40}")
