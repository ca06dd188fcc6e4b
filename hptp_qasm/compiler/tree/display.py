"""A tree as text and as a notebook table."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape
from typing import TYPE_CHECKING

from hptp_qasm._support.fields import comma_list
from hptp_qasm.compiler.tree.nodes import Leaf, Subtree, leaves_of
from hptp_qasm.compiler.tree.stage import Stage
from hptp_qasm.compiler.tree.steps import StepSequence

if TYPE_CHECKING:
    from hptp_qasm.compiler.fitting.tuned import Tuning

# A layer of noise can have thousands of factors; the first few show what they are like.
_MOST_SHOWN = 8


def count_of(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def summary(tree: StepSequence) -> str:
    return (
        f"gamma {tree.gamma:.6g}, {count_of(tree.depth, 'round')}, two-qubit gates a shot: "
        f"{tree.worst_two_qubit_gates} at most, {tree.mean_two_qubit_gates:.3g} on average"
    )


def as_text(tree: StepSequence) -> str:
    lines = [f"Tree on {count_of(tree.num_qubits, 'qubit')}: {summary(tree)}"]
    if tree.tuning:  # It does not run the compiled branches.
        return "\n".join([*lines, _tuning_line(tree.tuning)])
    for heading, stage in _stages_to_show(tree):
        lines += [heading] * bool(heading)
        if stage is not None:
            lines += _branches(stage, stage.root, "", "")
    return "\n".join(lines)


def as_html(tree: StepSequence) -> str:
    parts = [f"<p><b>Tree on {count_of(tree.num_qubits, 'qubit')}</b>: {escape(summary(tree))}</p>"]
    if tree.tuning:
        return "\n".join([*parts, f"<p>{escape(_tuning_line(tree.tuning))}</p>"])
    for heading, stage in _stages_to_show(tree):
        parts += [f"<p>{escape(heading)}</p>"] * bool(heading)
        if stage is not None:
            rows = "".join(
                f"<tr><td><code>{path}</code></td><td>{_format_weight(leaf.weight)}</td>"
                f"<td>{leaf.probability:.4g}</td><td>{stage.two_qubit_gates(path)}</td></tr>"
                for path, leaf in stage.leaves.items()
            )
            names = ("branch", "weight", "probability", "two-qubit gates")
            parts.append(f"<table><tr>{''.join(f'<th>{n}</th>' for n in names)}</tr>{rows}</table>")
    return "\n".join(parts)


def _tuning_line(tuning: Tuning) -> str:
    form = "dynamic" if tuning.dynamic else "static"
    return f"tuned {tuning}\n{form}, with the ancillas {comma_list(tuning.ancillas)}"


def _stages_to_show(tree: StepSequence) -> Iterator[tuple[str, Stage | None]]:
    several = len(tree.steps) > 1 or len(tree.steps[0].wires) < len(tree.input_dims)
    for k, step in enumerate(tree.steps[:_MOST_SHOWN]):
        on = ", ".join(map(str, step.wires))
        yield f"factor {k} on subsystem{'s' * (len(step.wires) > 1)} {on}" * several, step.stage
    if len(tree.steps) > _MOST_SHOWN:
        yield f"... and {count_of(len(tree.steps) - _MOST_SHOWN, 'more factor')}", None


def _branches(stage: Stage, subtree: Subtree, path: str, indent: str) -> Iterator[str]:
    if isinstance(subtree, Leaf):
        yield f"no measurement: weight {_format_weight(subtree.weight)}"
        return
    for bit, child, joint, below in (
        ("0", subtree.zero, "|-", "|  "),
        ("1", subtree.one, "`-", "   "),
    ):
        label = f"{indent}{joint} {path}{bit}".ljust(4 * stage.depth + 2)
        probability = sum(leaf.probability for leaf in leaves_of(child).values())
        if isinstance(child, Leaf):
            yield f"{label}probability {probability:<10.4g}weight {_format_weight(child.weight)}"
        else:
            yield f"{label}probability {probability:.4g}"
            yield from _branches(stage, child, path + bit, indent + below)


def _format_weight(weight: float) -> str:
    return f"{weight:+.6g}" if weight else "0"
