import dataclasses
import io
import json
import sys

import pytest

import hptp_qasm as hq
from hptp_qasm import catalogue
from tests.cases import inverse_of, program_of, weak_noise

DAMPING = catalogue.amplitude_damping(0.2).inverse()
MAPS = {
    "dense": inverse_of(weak_noise(4, 0))[0],
    "factored": DAMPING.tensor(catalogue.transpose(3), DAMPING),
    "broadcasting": catalogue.broadcasting(3),
    "unitary": catalogue.identity(),
}


def test_it_prints_each_branch():
    assert str(hq.compile(DAMPING)).splitlines() == [
        "Tree on 1 qubit: gamma 1.5, 2 rounds, two-qubit gates a shot: 2 at most, 1.25 on average",
        "|- 0      probability 0.75      weight +1.5",
        "`- 1      probability 0.25",
        "   |- 10  probability 0.08333   weight -1.5",
        "   `- 11  probability 0.1667    weight 0",
    ]
    assert "<td><code>10</code></td><td>-1.5</td>" in hq.compile(DAMPING)._repr_html_()


def test_a_long_product_prints_briefly_and_shares_its_stage():
    tree = hq.compile(DAMPING.tensor(*[DAMPING] * 99))
    assert str(tree).endswith("and 92 more factors")
    assert len({id(step.stage) for step in tree.steps}) == 1


@pytest.mark.parametrize("name", MAPS)
def test_it_is_immutable(name):
    tree = hq.compile(MAPS[name])
    with pytest.raises(dataclasses.FrozenInstanceError):
        tree.method = "paper"
    for step in tree.steps:
        assert not any(leaf.operator.flags.writeable for leaf in step.stage.leaves.values())


@pytest.mark.parametrize("name", MAPS)
def test_it_loads_again_exactly(name, tmp_path):
    tree = hq.compile(MAPS[name])
    tree.save(tmp_path / "tree.json")
    loaded = hq.Tree.load(tmp_path / "tree.json")
    assert (str(loaded), loaded.gamma_lower_bound) == (str(tree), tree.gamma_lower_bound)
    assert program_of(loaded).to_qasm() == program_of(tree).to_qasm()
    assert program_of(loaded).manifest == program_of(tree).manifest


def node(data, path):
    return data["stages"][0]["nodes"][path]


DAMAGE = {
    "newer": (lambda d: d.update(version=2), "version"),
    "angle": (lambda d: node(d, "")["gates"][0].__setitem__(2, 0.5), "gates differ"),
    "weight": (lambda d: node(d, "10").update(weight=1.5), "weights of a stage average"),
    "bound": (lambda d: d.update(gamma_lower_bound=1.5 + 1e-8), "above gamma"),
    "gate": (lambda d: node(d, "0")["gates"].append(["h", [0], None]), "not a gate"),
    "qubit": (lambda d: node(d, "0")["gates"].append(["x", [1], None]), "not a gate"),
    "node": (lambda d: d["stages"][0]["nodes"].pop("11"), '"11"'),
    "wire": (lambda d: d["steps"][0].update(wires=[3]), "wire"),
    "key": (lambda d: d.update(bias_bond=0.1), "Did you mean 'bias_bound'"),
    "key of a step": (lambda d: d["steps"][0].update(repeat=2), "unknown key 'repeat'"),
    "key of a stage": (lambda d: d["stages"][0].update(Static={}), "Did you mean 'static'"),
    "key of a node": (lambda d: node(d, "0").update(wieght=2), "Did you mean 'weight'"),
    "stray node": (lambda d: d["stages"][0]["nodes"].update({"00": {}}), "unknown key '00'"),
    "stray stage": (lambda d: d["stages"].append(d["stages"][0]), "used by no step"),
    "steps": (lambda d: d.update(steps=[]), "0 steps"),
    "dims": (lambda d: d.update(input_dims=[3], output_dims=[3]), "does not fit"),
}


@pytest.mark.parametrize("name", DAMAGE)
def test_a_damaged_file_is_refused(name, tmp_path):
    damage, message = DAMAGE[name]
    path = tmp_path / "tree.json"
    hq.compile(DAMPING).save(path)
    data = json.loads(path.read_text())
    damage(data)
    path.write_text(json.dumps(data))
    with pytest.raises(hq.HptpError, match=message):
        hq.Tree.load(path)


def test_a_saved_bound_may_pass_gamma_by_rounding(tmp_path):
    path = tmp_path / "tree.json"
    hq.compile(DAMPING).save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"gamma_lower_bound": 1.5 + 1e-12}))
    loaded = hq.Tree.load(path)
    assert loaded.gamma_lower_bound == loaded.gamma


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_on_a_terminal_alone(is_terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr("hptp_qasm.compiler.progress._DELAY", 0)
    hq.compile(MAPS["dense"])
    assert ("compiling" in stream.getvalue()) == is_terminal
