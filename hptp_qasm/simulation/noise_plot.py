"""A picture of learned noise on the graph of its qubits and couplers."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order, shortest_path

from hptp_qasm._support import fields
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.learned_model import LearnedModel, RateLayout
from hptp_qasm.noise.learned_summary import ErrorsByPlace, headline, local_errors
from hptp_qasm.simulation.plots import GREY, load_pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# More names than this cannot be read.
_MOST_LABELS = 160
_LAYOUT_STEPS = 60


def plot_noise(device: Device) -> Figure:
    """The errors of each qubit and coupler of a learned device, as colours on its graph.

    >>> import cirq, hptp_qasm as hq
    >>> work = hq.learn(cirq.Circuit(cirq.X(cirq.q(0))), shots=1000, seed=1)
    >>> figure = plot_noise(work.run(cirq.Simulator(seed=1)))
    >>> figure.axes[0].get_title()
    'preparation and readout; gates'
    """
    if not (isinstance(device, Device) and isinstance(device.model, LearnedModel)):
        fields.refuse("device", "a Device that learn() gave", device)
    layout, errors = device.model.layout, local_errors(device.model)
    places = _positions(layout)
    width, height = np.ptp(places, axis=0) + 1
    # Inches between neighbours, for a picture that fits a page.
    step = min(1.0, 7 / width, 5 / height)
    size = max(step * width, 4) + 2.6, 2 * max(step * height, 1.5) + 1.2
    figure: Figure = load_pyplot().figure(figsize=size, layout="constrained")
    panels = [
        {"preparation and readout": errors.spam, "gates": errors.gates},
        {"idle qubits": errors.idle, "crosstalk": errors.crosstalk},
    ]
    for axes, panel in zip(figure.subplots(2), panels, strict=True):
        _draw_graph(axes, layout, places, panel, 72 * step)
    figure.suptitle(headline(device.model), size=10)
    return figure


def _draw_graph(
    axes: Axes, layout: RateLayout, places: Array, panel: dict[str, ErrorsByPlace], points: float
) -> None:
    """``points`` is the distance between neighbours. What has no such error is grey."""
    from matplotlib.collections import LineCollection

    qubits, (of_qubits, of_couplers) = layout.qubits, panel.values()
    lines = LineCollection(list(places[layout.couplers]), linewidths=max(points / 9, 1))
    axes.add_collection(lines)
    x, y = places.T
    dots = axes.scatter(x, y, s=(points / 2) ** 2, edgecolors=GREY, linewidths=0.5, zorder=3)
    values = (
        [of_qubits.get((qubit,), [np.nan])[0] for qubit in qubits],
        [of_couplers.get((qubits[a], qubits[b]), [np.nan])[0] for a, b in layout.couplers],
    )
    for drawn, name, sizes, colors in zip(
        (dots, lines), panel, values, ("Blues", "Oranges"), strict=True
    ):
        drawn.set_array(np.ma.masked_invalid(sizes))
        drawn.set_cmap(load_pyplot().get_cmap(colors).with_extremes(bad="#dddddd"))
        # The darkest part of the scale is left out, so that black names stay legible.
        drawn.set_clim(0, 1.4 * np.nanmax([1e-6, *sizes]))
        if panel[name]:
            axes.figure.colorbar(drawn, ax=axes, label=name, aspect=15)
    for qubit, (left, top) in (
        zip(qubits, places, strict=True) if len(qubits) <= _MOST_LABELS else ()
    ):
        name = ",".join(map(str, qubit)) if isinstance(qubit, tuple) else str(qubit)
        axes.text(left, top, name, ha="center", va="center", size=min(points / 4.5, 9))
    low, high = places.min(axis=0) - 0.5, places.max(axis=0) + 0.5
    axes.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]), aspect="equal")
    axes.set_title("; ".join(panel), size=10)
    axes.set_axis_off()


def _positions(layout: RateLayout) -> Array:
    """Points for the qubits, with neighbours about 1 apart."""
    if all(isinstance(qubit, tuple) for qubit in layout.qubits):
        return np.array(layout.qubits, float)[:, ::-1]
    count = len(layout.qubits)
    graph = sparse.csr_array((np.ones(len(layout.couplers)), (*layout.couplers.T,)), (count, count))
    degrees = np.bincount(layout.couplers.ravel(), minlength=count)
    order = depth_first_order(graph, int(degrees.argmin()), False, False)
    if len(order) < count or degrees.max() > 2 or degrees.min() > 1:
        return _by_distances(shortest_path(graph, directed=False))
    # A line winds through the rows of a rectangle.
    length = max(math.ceil(math.sqrt(2 * count)), 8)
    rows, columns = np.divmod(np.argsort(order), length)
    return np.column_stack([np.where(rows % 2, length - 1 - columns, columns), rows]).astype(float)


def _by_distances(distances: Array) -> Array:
    """Classical multidimensional scaling, and then stress majorization to part close points."""
    distances = np.minimum(distances, distances[np.isfinite(distances)].max() + 1)
    squares = distances**2 - (distances**2).mean(axis=0)
    sizes, axes = np.linalg.eigh((squares.mean(axis=1, keepdims=True) - squares) / 2)
    places = axes[:, :-3:-1] * np.sqrt(np.abs(sizes[:-3:-1]))
    places += np.random.default_rng(0).normal(0, 0.01, places.shape)
    for _ in range(_LAYOUT_STEPS):
        found = np.hypot(*(each[:, None] - each for each in places.T))
        ratios = distances / np.maximum(found, 1e-9)
        places = (ratios.sum(axis=1, keepdims=True) * places - ratios @ places) / len(places)
    return np.asarray(places)
