import json
import sys

import numpy as np
import pytest
from matplotlib import pyplot

import hptp_qasm as hq
from hptp_qasm import catalogue
from hptp_qasm.simulation import plot_convergence, plot_tree
from hptp_qasm.simulation.experiment import MapExperiment
from tests.simulation.cases import damped

DAMPING = catalogue.amplitude_damping(0.2)
# Stretches X, which no channel can.
NOT_CP = hq.Map.from_ptm(np.diag([1, 1.05, 0.9, 0.8]))


def compared(named, inverse, state, observable):
    target = named.inverse() if inverse else named
    noise = named if inverse else None
    experiment = MapExperiment(hq.compile(target), noise=noise, state=state, observable=observable)
    return experiment.compare(target, shots=100_000, seed=0)


@pytest.mark.parametrize(
    ("named", "inverse", "state", "observable", "ideal", "unmitigated"),
    [
        (DAMPING, True, None, None, -1, -0.6),
        (DAMPING, True, "-i", "Y + 2", 1, 2 - 0.8**0.5),
        (DAMPING, False, "1", "Z", -0.6, -1),
        (DAMPING.tensor(catalogue.dephasing(0.1)), True, "1-", "ZI + 2*IX", -3, -2.2),
        (catalogue.partial_transpose(), False, "+,i", "XY", -1, 1),
        (catalogue.broadcasting(), False, "i", "IY", 1, None),
        (catalogue.photon_loss(0.2, 3), True, "10", "ZI", -1, 1 - 2 * 0.64),
        (hq.Map.from_kraus(np.eye(4).reshape(2, 2, 4)), False, "+1", "Z", -1, None),
        (NOT_CP, True, "+", "X", 1, 1.05),
    ],
)
def test_values_side_by_side(named, inverse, state, observable, ideal, unmitigated):
    found = compared(named, inverse, state, observable)
    assert found.ideal == pytest.approx(ideal)
    assert found.unmitigated == pytest.approx(unmitigated)
    assert abs(found.mitigated.value - ideal) <= 4 * found.mitigated.standard_error + 1e-12 < 0.1
    assert ("not a physical channel" in found.note) == (named is NOT_CP)
    assert json.loads(json.dumps(found.to_dict()))["value"] == found.mitigated.value


def test_plan_for_one_map():
    plan = MapExperiment(hq.compile(DAMPING.inverse()), noise=DAMPING).plan(0.02, 0.99)
    assert (plan.state, plan.observable) == ("1", "Z")
    assert (plan.variance, plan.worst_variance) == pytest.approx((1.1, 2.25))
    assert plan.haar_variance == pytest.approx(1.5 * 1.2 - 1 / 3)
    assert (plan.shots, plan.haar_shots, plan.worst_shots) == (18246, 24328, 37322)
    assert json.loads(json.dumps(plan.to_dict()))["shots"] == plan.shots


def test_a_wide_map_has_only_its_worst_case():
    layer = DAMPING.tensor(*[DAMPING] * 29)
    experiment = MapExperiment(hq.compile(layer.inverse()), noise=layer)
    plan = experiment.plan()
    assert plan.variance is plan.shots is plan.haar_variance is None
    assert plan.worst_variance == pytest.approx(1.5**60)
    with pytest.raises(hq.HptpError, match="at most ten qubits"):
        experiment.compare(layer.inverse(), shots=100)


@pytest.mark.parametrize(
    ("state", "message"), [("0", "each of the 2"), ("0x", "each of the 2"), ("+1", "level 3")]
)
def test_bad_states(state, message):
    with pytest.raises(hq.HptpError, match=message):
        MapExperiment(hq.compile(catalogue.photon_loss(0.2, 3)), state=state)


@pytest.fixture
def figures():
    yield
    pyplot.close("all")


@pytest.mark.usefixtures("figures")
def test_the_picture_of_a_tree_names_every_leaf():
    tree = hq.compile(DAMPING.inverse())
    labels = [text.get_text().split() for text in plot_tree(tree).axes[0].get_yticklabels()]
    shown = {path: (float(weight), float(chance)) for path, _, weight, _, chance in labels}
    leaves = tree.steps[0].stage.leaves
    assert shown.keys() == leaves.keys()
    for path, leaf in leaves.items():
        assert shown[path] == pytest.approx((leaf.weight, leaf.probability), rel=5e-3)


@pytest.mark.usefixtures("figures")
@pytest.mark.parametrize(
    ("named", "panels"),
    [
        (catalogue.identity(), 1),
        (catalogue.depolarizing(0.1, 3), 1),
        (DAMPING.tensor(*[DAMPING] * 9), 4),
    ],
)
def test_trees_of_any_size_are_drawn(named, panels, tmp_path):
    figure = plot_tree(hq.compile(named.inverse()))
    figure.savefig(tmp_path / "tree.png")
    assert len(figure.axes) == panels


@pytest.mark.usefixtures("figures")
def test_the_curve_ends_at_the_estimate():
    found = compared(DAMPING, True, "1", "Z + X")
    figure = plot_convergence(found.batch, found.results, ideal=-1, unmitigated=-0.6)
    curve, ideal, unmitigated = figure.axes[0].lines
    assert tuple(curve.get_xydata()[-1]) == (100_000, found.mitigated.value)
    assert (ideal.get_ydata()[0], unmitigated.get_ydata()[0]) == (-1, -0.6)
    program = hq.build(damped(), "Z")
    result = hq.BranchSampler(seed=0).run(program.to_cirq(), repetitions=500)
    (curve,) = plot_convergence(program, result).axes[0].lines
    assert curve.get_ydata()[-1] == program.decode(result).value
    with pytest.raises(hq.HptpError, match="results must"):
        plot_convergence(program, {"00": 5})


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(hq.HptpError, match=r"hptp-qasm\[plot\]"):
        plot_tree(hq.compile(DAMPING))
