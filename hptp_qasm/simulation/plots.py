"""Pictures of a tree and of an estimate. Only these need matplotlib."""

from __future__ import annotations

from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING

import cirq
import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.compiler.tree.display import count_of, summary
from hptp_qasm.compiler.tree.nodes import Leaf, walk
from hptp_qasm.compiler.tree.stage import Stage
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.sampling.batch import Batch
from hptp_qasm.sampling.program import Program
from hptp_qasm.simulation.estimation import quietly

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Told apart with any kind of colour blindness.
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#777777"
_SIGNS = {1: (BLUE, "positive"), -1: (ORANGE, "negative"), 0: (GREY, "zero")}
# More panels or more lines of text than these do not fit a page.
MOST_PANELS, MOST_LABELS = 4, 40
_INCHES_A_LEAF = 0.24
_POINTS, _FIRST_SHOTS = 50, 50


def plot_tree(tree: Tree) -> Figure:
    """The branches with their weights, and their probabilities for a maximally mixed input.

    >>> import hptp_qasm as hq
    >>> figure = plot_tree(hq.compile(hq.catalogue.amplitude_damping(0.2).inverse()))
    >>> figure.axes[0].get_xlabel()
    'rounds'
    """
    if not isinstance(tree, Tree):
        fields.refuse("tree", "a Tree, as compile() gives", tree)
    steps = tree.steps[:MOST_PANELS]
    heights = [_INCHES_A_LEAF * min(len(s.stage.leaves), MOST_LABELS) + 0.9 for s in steps]
    figure: Figure = load_pyplot().figure(figsize=(8, sum(heights) + 0.7), layout="constrained")
    panels = figure.subplots(len(steps), squeeze=False, height_ratios=heights)[:, 0]
    for number, (step, axes) in enumerate(zip(steps, panels, strict=True)):
        _draw_stage(axes, step.stage)
        if len(tree.steps) > 1:
            on = ", ".join(map(str, step.wires))
            axes.set_title(f"factor {number} of {len(tree.steps)}, on {on}", loc="left", size=10)
    figure.suptitle(summary(tree), size=11)
    return figure


def plot_convergence(
    program: Program | Batch,
    results: cirq.Result | Sequence[cirq.Result],
    *,
    ideal: float | None = None,
    unmitigated: float | None = None,
) -> Figure:
    """The estimate and its 95 % interval as the shots come in.

    Args:
        program: A `Program` with its `cirq.Result`, or a `Batch` with one for each program.
        ideal: A value to draw as a line, like ``unmitigated``.

    >>> import hptp_qasm as hq
    >>> q, noise = cirq.LineQubit(0), cirq.amplitude_damp(0.2)
    >>> undo = hq.MapGate(hq.compile(hq.Map.from_cirq(noise).inverse()))
    >>> program = hq.build(cirq.Circuit(cirq.X(q), noise(q), undo(q)), cirq.Z(q))
    >>> result = hq.BranchSampler(seed=1).run(program.to_cirq(), repetitions=1000)
    >>> figure = plot_convergence(program, result, ideal=-1)
    >>> [line.get_label() for line in figure.axes[0].lines]
    ['estimate', 'ideal']
    """
    if not isinstance(program, Program | Batch):
        fields.refuse("program", "a Program or a Batch", program)
    if isinstance(program, Batch) and program.manifest.observables:
        raise HptpError("the plot shows one observable; make a batch of that one alone")
    if isinstance(program, Batch) and not program.programs:
        raise HptpError("a multiple of the identity takes no shots, so there is nothing to plot")
    runs = list(results) if isinstance(results, Sequence) else [results]
    if not runs or not all(isinstance(run, cirq.Result) for run in runs):
        fields.refuse("results", "a cirq.Result, or a list of one for each program", results)
    lines = {"ideal": (ideal, "black", "-"), "unmitigated": (unmitigated, ORANGE, "--")}
    for name, (value, *_) in lines.items():
        fields.number(value or 0, name)
    pyplot = load_pyplot()

    total = program.decode(runs).shots
    shares = np.geomspace(min(_FIRST_SHOTS, total / 10) / total, 1, _POINTS)
    with quietly():
        estimates = [program.decode([_first(run, s) for run in runs]) for s in shares]
    shots = [each.shots for each in estimates]
    low, high = np.transpose([each.interval() for each in estimates])

    figure: Figure = pyplot.figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(shots, [each.value for each in estimates], color=BLUE, label="estimate")
    axes.fill_between(shots, low, high, color=BLUE, alpha=0.18, lw=0, label="95 % interval")
    for name, (value, color, style) in lines.items():
        if value is not None:
            axes.axhline(value, color=color, linestyle=style, lw=1.2, label=name)
    axes.set(xscale="log", xlabel="shots", ylabel="expectation value", title=str(estimates[-1]))
    axes.margins(x=0)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def _first(result: cirq.Result, share: float) -> cirq.Result:
    shots = max(2, round(share * result.repetitions))
    return cirq.ResultDict(records={key: rows[:shots] for key, rows in result.records.items()})


def _draw_stage(axes: Axes, stage: Stage) -> None:
    """The root is on the left, and a line is as thick as its branch is likely."""
    leaves = stage.leaves
    height = {path: float(row) for row, path in enumerate(leaves)}
    chance = {path: leaf.probability for path, leaf in leaves.items()}
    for path, found in reversed(list(walk(stage.root))):
        if isinstance(found, Leaf):
            continue
        children = path + "0", path + "1"
        height[path] = sum(height[child] for child in children) / 2
        chance[path] = sum(chance[child] for child in children)
        for child in children:
            corner = [len(path), len(path), len(child)], [height[path], *[height[child]] * 2]
            axes.plot(*corner, color="#333333", lw=0.5 + 4 * chance[child], solid_capstyle="butt")

    has_labels = len(leaves) <= MOST_LABELS
    for sign, (color, name) in _SIGNS.items():
        paths = [path for path, leaf in leaves.items() if np.sign(leaf.weight) == sign]
        ends = [len(path) for path in paths], [height[path] for path in paths]
        if paths:
            total = sum(chance[path] for path in paths)
            label = f"{name} weight: {count_of(len(paths), 'path')}, probability {total:.3g}"
            axes.scatter(*ends, s=45 if has_labels else 6, color=color, zorder=3, label=label)
    if has_labels:
        texts = [
            f"{path:<{stage.depth}}  weight {leaf.weight:< 9.5g} probability {leaf.probability:.3g}"
            for path, leaf in leaves.items()
        ]
        axes.yaxis.tick_right()
        axes.set_yticks(range(len(leaves)), texts, family="monospace", size=9)
        for text, leaf in zip(axes.get_yticklabels(), leaves.values(), strict=True):
            text.set_color(_SIGNS[int(np.sign(leaf.weight))][0])
        axes.grid(axis="y", linestyle=":", lw=0.5)
    else:
        axes.set_yticks([])
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    axes.set(xticks=range(stage.depth + 1), xlabel="rounds", ylim=(len(leaves) - 0.5, -0.5))
    axes.tick_params(axis="y", length=0)
    axes.spines[["left", "right", "top"]].set_visible(False)


def load_pyplot() -> ModuleType:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise HptpError(
            "Pictures need matplotlib, which is not installed: pip install 'hptp-qasm[plot]'."
        ) from error
    return pyplot
