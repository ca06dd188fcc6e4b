"""The comment at the top of a program."""

from __future__ import annotations

from collections.abc import Iterator

from hptp_qasm.circuit.ir import Branch, Circuit
from hptp_qasm.interop.openqasm.writing.spelling import Spelling, operand_numbers, qubit_names
from hptp_qasm.interop.openqasm.writing.targets import Target
from hptp_qasm.runtime.manifest import Manifest, MapWeights

# An observable's label may be as long as a molecule's Hamiltonian.
_MAX_LABEL = 200


def comment_text(text: str) -> str:
    r"""Printable ASCII that no reader can take for the end of a comment or for a pragma.

    >>> print(comment_text("a\nx q[0]; /* é"))
    a\nx q[0]; / * \xe9
    """
    escaped = text.encode("unicode_escape").decode("ascii")
    return escaped.replace("/*", "/ *").replace("*/", "* /").replace("#", r"\x23")


def header_of(circuit: Circuit, target: Target, spelling: Spelling) -> list[str]:
    manifest = circuit.manifest
    branches = any(isinstance(statement, Branch) for statement in circuit.body)
    kind = "dynamic " if circuit.dynamic else "static "
    if circuit.dynamic and circuit.physical_qubits and not (branches or manifest.maps):
        kind = ""  # Twirled rows need no feed-forward, and must not seem to.
    lines = [f"A {kind}program by hptp_qasm for the target {target.name} ({target.runs_on})."]
    if target.warning and (branches or not target.feed_forward):
        lines.append(target.warning)
    if target.registers == "one":
        lines += [f"{name} is {bits[0]} to {bits[-1]}" for name, bits in spelling.bits.items()]
    if not operand_numbers(circuit, target) and (names := qubit_names(circuit)):
        lines.append("This text does not place its qubits. Run it on those that were meant:")
        lines += [
            f"  {ours} is qubit {name}" for ours, name in zip(spelling.qubits, names, strict=False)
        ]
    lines += [
        f"{ours} is the parameter {name}"
        for name, ours in spelling.parameters.items()
        if ours != name
    ]
    if manifest.observable is not None and manifest.observable.label:
        label = manifest.observable.label
        lines.append(f"Observable: {label[:_MAX_LABEL]}{'...' * (len(label) > _MAX_LABEL)}")
    if manifest.maps or not circuit.physical_qubits:  # The gamma of twirled rows is their batch's.
        lines.append(f"gamma = {_total_gamma(manifest)}")
    if manifest.scale != 1:
        lines.append(f"Every shot has a further weight of {manifest.scale:.12g}.")
    if manifest.maps:
        lines.append("A shot's weight is the product of one branch's from each tree, bit 0 first.")
    lines += _branches(manifest.maps)
    return [comment_text(line) for line in lines]


def _total_gamma(manifest: Manifest) -> str:
    # A product of many weights can pass the largest float, so the exponent is kept apart.
    mantissa, exponent = abs(manifest.scale), 0
    for weights in manifest.maps:
        mantissa *= weights.gamma
        if mantissa > 1e100:
            digits, power = f"{mantissa:.15e}".split("e")
            mantissa, exponent = float(digits), exponent + int(power)
    return f"{mantissa:.12g}" + (f" * 10^{exponent}" if exponent else "")


def _branches(maps: tuple[MapWeights, ...]) -> Iterator[str]:
    first_with: dict[tuple[tuple[str, float], ...], str] = {}
    for weights in maps:
        first = first_with.setdefault(tuple(weights.leaves.items()), weights.register)
        title = f"{weights.register}: gamma = {weights.gamma:.12g}"
        if first != weights.register:
            yield f"{title}, weights as for {first}"
            continue
        yield title
        width = max(map(len, weights.leaves))
        for path, weight in weights.leaves.items():
            yield f"  branch {path:<{width}}  weight {weight + 0.0: .12g}"
