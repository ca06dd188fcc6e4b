"""Reproduce Figures 2 and 3 of Cai et al., arXiv:2602.05777, and redraw the manual's pictures.

    python benchmarks/paper.py

It fails if a sampled variance or an exact mean disagrees with its prediction.
"""

import argparse
import os
from pathlib import Path

# The matrices are too small for threads to pay; this must precede NumPy's import.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import numpy as np
from matplotlib import pyplot
from paper_points import VARIANCE_SCATTER, Experiment, Point
from paper_two_channels import Split, by_completion, by_solver
from scipy import stats
from tqdm import tqdm

import hptp_qasm as hq
from hptp_qasm import catalogue
from hptp_qasm.simulation import plot_convergence, plot_tree
from hptp_qasm.simulation.experiment import MapExperiment
from hptp_qasm.simulation.plots import BLUE, GREY, ORANGE

GREEN = "#009e73"
NOISE_LEVELS = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3)
LOSS, DIMENSIONS = 0.2, range(2, 17)
# Without its symmetry the semidefinite program takes five times longer for each further level.
MOST_LEVELS_WITHOUT_SYMMETRY = 7
ALLOWED_STANDARD_ERRORS = 4.5
MOST_BIAS, MOST_HAAR_GAP = 1e-13, 1e-14
SOLVER_ACCURACY = 1e-6


def on_each(single: hq.Map, qubits: int) -> hq.Map:
    return single.tensor(*[single] * (qubits - 1))


NOISES = {
    "amplitude damping": (lambda p, n: on_each(catalogue.amplitude_damping(p), n), BLUE),
    "depolarizing": (catalogue.depolarizing, ORANGE),
    "dephasing": (lambda p, n: on_each(catalogue.dephasing(p), n), GREEN),
}


def draw_variances(axes, xs, points: list[Point], color: str, name: str) -> None:
    sampled, _, predicted, haar, *_ = np.transpose(points)
    axes.plot(xs, haar, color=color, label=name)
    axes.plot(xs, sampled, "o", color=color, markerfacecolor="none", markersize=8)
    axes.plot(xs, predicted, "+", color=color)


def add_legend(axes) -> None:
    axes.plot([], [], color="black", label="Haar average")
    axes.plot([], [], "o", color="black", markerfacecolor="none", markersize=8, label="sampled")
    axes.plot([], [], "+", color="black", label="predicted")
    axes.legend(frameon=False)


def figure_2(curves: dict[tuple[int, str], list[Point]]):
    figure, panels = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
    for (qubits, name), points in curves.items():
        draw_variances(panels[qubits - 1], NOISE_LEVELS, points, NOISES[name][1], name)
    for axes, title in zip(panels, ("(a) one qubit", "(b) two qubits"), strict=True):
        axes.set(title=title, xlabel="noise level p", ylabel="1000 x variance of the mean")
    panels[1].set_yscale("log")
    add_legend(panels[0])
    return figure


def figure_3(points: list[Point], branches: list[int], solved: list[Split], built: list[Split]):
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
    draw_variances(left, DIMENSIONS, points, BLUE, "the paper's estimator")
    ours = [point.ours for point in points]
    left.plot(DIMENSIONS, ours, ".", color=ORANGE, label="identity part added exactly, sampled")
    left.set(title="(a) variance", ylabel="1000 x variance of the mean", yscale="log")
    add_legend(left)
    right.plot(DIMENSIONS, np.square(DIMENSIONS), ":", color=GREY, label="full rank, d²")
    for splits, style, name in ((solved, "s-", "solver"), (built, "^-", "completion")):
        ranks = [max(split.ranks) for split in splits]
        color = ORANGE if splits is solved else GREEN
        right.plot(
            DIMENSIONS, ranks, style, color=color, label=f"larger of two channels, by {name}"
        )
    right.plot(DIMENSIONS, branches, "o-", color=BLUE, label="one tree")
    right.set(title="(b) Kraus rank", ylabel="rank", yscale="log", ylim=(1.5, 1500))
    right.legend(frameon=False)
    for axes in (left, right):
        axes.set_xlabel("levels d")
    return figure


def manual_pictures() -> dict:
    loss, damping = catalogue.photon_loss(LOSS, 4), catalogue.amplitude_damping(LOSS)
    experiment = MapExperiment(
        hq.compile(damping.inverse()), noise=damping, state="1", observable="Z"
    )
    found = experiment.compare(damping.inverse(), shots=100_000, seed=1)
    lines = {"ideal": found.ideal, "unmitigated": found.unmitigated}
    return {
        "tree": plot_tree(hq.compile(loss.inverse())),
        "convergence": plot_convergence(found.batch, found.results, **lines),
    }


def agreement(points: list[Point], sampled: float, predicted: float) -> list[str]:
    """Print how well the variances agree, and return what failed."""
    table = Point(*np.transpose(points))
    scores = {
        "the paper's estimator": (table.sampled - table.predicted) / table.error,
        "the decoder's estimator": (table.ours - table.ours_predicted) / table.ours_error,
        "shot by shot": np.array([(sampled / predicted - 1) / VARIANCE_SCATTER]),
    }
    failures = []
    for name, z in scores.items():
        p_value = stats.chi2.sf(z @ z, len(z))
        print(
            f"{name}: {len(z)} point(s), sampled - predicted at most {np.abs(z).max():.2f} "
            f"standard errors, chi-squared {z @ z:.1f} (p = {p_value:.2f})"
        )
        failures += [name] * bool(np.abs(z).max() > ALLOWED_STANDARD_ERRORS)
    print(f"shot by shot: sampled {sampled:.4f}, predicted {predicted:.4f}")
    print(f"largest relative difference: {np.abs(table.sampled / table.predicted - 1).max():.2%}")
    print(f"exact mean - ideal value: at most {table.bias.max():.1e}")
    print(f"haar_variance against the paper's formula: within {table.haar_gap.max():.1e}")
    is_exact = table.bias.max() <= MOST_BIAS and table.haar_gap.max() <= MOST_HAAR_GAP
    return failures + ["exactness"] * (not is_exact)


def decompositions(inverse: hq.Map, levels: int) -> list[Split]:
    """By completion, by the solver, and where it is quick by the solver without symmetry."""
    choi, (factor,) = inverse.to_choi(convention="cirq").real, inverse.factors
    splits = [by_completion(factor.operators, factor.signs, choi)]
    for by_blocks in (True, False)[: 1 + (levels <= MOST_LEVELS_WITHOUT_SYMMETRY)]:
        splits.append(by_solver(choi, levels, by_blocks=by_blocks))
    return splits


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--output", type=Path, default=Path(__file__).parents[1] / "docs/images")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)

    curves = {(qubits, name): [] for qubits in (1, 2) for name in NOISES}
    for qubits, name, p in tqdm([(*key, p) for key in curves for p in NOISE_LEVELS], "Figure 2"):
        parity = [(-1) ** k.bit_count() for k in range(2**qubits)]
        curves[qubits, name].append(Experiment(NOISES[name][0](p, qubits), parity).point(rng))
    one_state = Experiment(catalogue.amplitude_damping(LOSS), [1, -1]).shot_by_shot(rng)
    losses, trees, splits = [], [], []
    for levels in tqdm(DIMENSIONS, "Figure 3"):
        experiment = Experiment(catalogue.photon_loss(LOSS, levels), [1] * (levels - 1) + [-1])
        losses.append(experiment.point(rng))
        trees.append(experiment.tree)
        splits.append(decompositions(experiment.noise.inverse(), levels))
    branches = [len(tree.steps[0].stage.leaves) for tree in trees]

    failures = agreement([*(p for curve in curves.values() for p in curve), *losses], *one_state)
    print(" d     gamma   sampled  predicted       Haar  identity exact  branches  two channels")
    for levels, tree, point, count, found in zip(
        DIMENSIONS, trees, losses, branches, splits, strict=True
    ):
        names = ("completion", "solver", "without symmetry")
        ranks = ", ".join(f"{n} {split.ranks}" for n, split in zip(names, found, strict=False))
        print(
            f"{levels:2}{tree.gamma:10.3f}{point.sampled:10.2f}{point.predicted:11.2f}"
            f"{point.haar:11.2f}{point.ours:16.2f}{count:10}  {ranks}"
        )
        if any(max(abs(s.cost / tree.gamma - 1), s.error) > SOLVER_ACCURACY for s in found):
            failures.append(f"two channels at {levels} levels")
    if failures:
        raise SystemExit(f"disagreement: {', '.join(failures)}")
    print(f"every decomposition is valid and costs gamma, to {SOLVER_ACCURACY:g}")

    built, solved = ([found[k] for found in splits] for k in (0, 1))
    figures = {
        "paper-figure-2": figure_2(curves),
        "paper-figure-3": figure_3(losses, branches, solved, built),
    }
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name, figure in (figures | manual_pictures()).items():
        figure.savefig(arguments.output / f"{name}.png", dpi=110)


if __name__ == "__main__":
    main()
