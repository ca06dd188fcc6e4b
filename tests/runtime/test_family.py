import json
from dataclasses import replace

import numpy as np
import pytest

from hptp_qasm.runtime import Family, HptpError, HptpWarning, Manifest, Member, decode
from tests.runtime.cases import minimal

BARE = Manifest.from_dict(minimal(trace_preserving=False))
TREE = Manifest.from_dict(minimal({"0": 2.0, "1": 0.0}, trace_preserving=False))
FAMILY = Family([Member("p1", BARE, 1.1, 100), Member("p1.5", TREE, -0.1, 10)], constant=3.0)
RESULTS = [{"0": 80, "1": 20}, {"0 0": 1, "1 0": 4, "0 1": 5}]


def check(estimate):
    errors = [np.repeat([1, -1], [80, 20]).std(ddof=1) / 10]
    errors.append(np.repeat([2, -2, 0], [1, 4, 5]).std(ddof=1) / 10**0.5)
    assert estimate.value == pytest.approx(3 + 1.1 * 0.6 + 0.1 * 0.6)
    assert estimate.standard_error == pytest.approx(np.hypot(1.1 * errors[0], 0.1 * errors[1]))
    assert (estimate.shots, estimate.mean_weight) == pytest.approx((110, 1))


def test_lists_names_and_probabilities():
    check(FAMILY.decode(RESULTS, source="qiskit"))
    check(decode(FAMILY.to_dict(), {"p1.5": RESULTS[1], "p1": RESULTS[0]}, source="qiskit"))
    check(FAMILY.decode([{"0": 0.8, "1": 0.2}, RESULTS[1]], source="qiskit"))
    with pytest.raises(HptpError, match=r"each of its 2 programs.*found 1"):
        FAMILY.decode(RESULTS[:1])
    with pytest.raises(HptpError, match=r"member 'p1\.5': wrong width"):
        FAMILY.decode([RESULTS[0]] * 2, source="qiskit")


def test_runs_of_one_family_add():
    once = FAMILY.decode(RESULTS, source="qiskit")
    doubled = [{bits: 2 * n for bits, n in counts.items()} for counts in RESULTS]
    expected = FAMILY.decode(doubled, source="qiskit").to_dict()
    assert (once + once).to_dict() == pytest.approx(expected)


def test_folder(tmp_path):
    manifest, first, second = (tmp_path / n for n in ("family.json", "p1.csv", "p1.5.result.json"))
    FAMILY.save(manifest)
    (tmp_path / "p1.qasm").write_text("OPENQASM 3.0;")
    BARE.save(tmp_path / "p1.manifest.json")
    second.write_text(json.dumps(RESULTS[1]))
    with pytest.raises(HptpError, match="no result for p1;"):
        decode(manifest, tmp_path, source="qiskit")
    first.write_text("outcome,count\n0,80\n1,20\n")
    check(decode(manifest, tmp_path, source="qiskit"))
    check(decode(manifest, [second, first], source="qiskit"))
    (tmp_path / "p1.json").write_text("{}")
    with pytest.raises(HptpError, match=r"two results, p1\.csv and p1\.json"):
        decode(manifest, tmp_path, source="qiskit")


def test_equal_manifests_are_stored_once(tmp_path):
    members = [
        Member(f"p{k}", replace(TREE, fingerprint=str(k)), 0.1, 5, 1, 0, k % 3) for k in range(9)
    ]
    family = Family(members, 1.0, False, 0.01)
    assert len(family.to_dict()["manifests"]) == 1
    family.save(tmp_path / "f.json")
    assert Family.load(tmp_path / "f.json") == family


def test_settings_and_warnings():
    members = [Member("x", BARE, 1.0, 50), Member("z", BARE, 1.0, 50)]
    assert (
        Family([members[0], replace(members[1], setting=1)])
        .decode([{"0": 50}, {"1": 50}])
        .mean_weight
        == 1
    )
    with pytest.warns(HptpWarning, match="mean weight is 2"):
        Family(members).decode([{"0": 50}, {"1": 50}])
    with pytest.warns(HptpWarning, match="too few shots"):
        Family([members[0], replace(members[1], setting=1)]).decode([{"0": 50}, {"1": 3}])
    with pytest.warns(HptpWarning, match="too few programs"):
        lone = Family([Member("a", BARE, 1.0, 50, 1, 0)]).decode([{"0": 50}])
    assert lone.standard_error == 1
    assert Family([], constant=2.0).decode([]).value == 2


def test_one_shot_gets_the_largest_variance():
    family = Family([Member("a", BARE, 1.0, 100), Member("b", TREE, 0.001, 1)])
    estimate = family.decode([{"0": 100}, {"10": 1}], source="cirq")
    assert estimate.standard_error == pytest.approx(0.002)


def run(rng, members, means):
    ones = [rng.binomial(m.shots, (1 - mean) / 2) for m, mean in zip(members, means, strict=True)]
    results = [{"0": m.shots - k, "1": k} for m, k in zip(members, ones, strict=True)]
    return Family(members).decode(results)


def check_coverage(estimates, truth):
    errors = np.array([(each.value - truth, each.standard_error) for each in estimates])
    observed, reported = np.sqrt((errors**2).mean(axis=0))
    assert reported == pytest.approx(observed, rel=0.08)
    covered = np.mean([low <= truth <= high for low, high in (e.interval() for e in estimates)])
    assert 0.93 <= covered <= 0.98


COEFFICIENTS = np.array([1.05, 0.2, -0.15, -0.1, 0.01, -0.01])
MEANS = np.array([0.5, -0.9, 0.8, -0.3, 0.0, 0.7])


def test_enumerated_coverage():
    rng = np.random.default_rng(3)
    members = [Member(f"p{k}", BARE, c, round(800 * abs(c))) for k, c in enumerate(COEFFICIENTS)]
    check_coverage([run(rng, members, MEANS) for _ in range(800)], COEFFICIENTS @ MEANS)


@pytest.mark.parametrize("shots_a_draw", [1, 30])
def test_sampled_coverage(shots_a_draw):
    rng = np.random.default_rng(4)
    total, size = np.abs(COEFFICIENTS).sum(), 200
    estimates = []
    for _ in range(800):
        draws = rng.multinomial(size, np.abs(COEFFICIENTS) / total)
        signed = np.sign(COEFFICIENTS) * total * draws / size
        members = [
            Member(f"p{k}", BARE, signed[k], shots_a_draw * draws[k], draws[k], pool=0)
            for k in np.flatnonzero(draws)
        ]
        estimates.append(run(rng, members, MEANS[draws > 0]))
    check_coverage(estimates, COEFFICIENTS @ MEANS)


def test_single_shot_draws_are_a_plain_sample():
    bits = [0] * 21 + [1] * 9
    members = [Member(f"p{k}", BARE, 1 / 30, 1, 1, 0) for k in range(30)]
    estimate = Family(members).decode([{str(bit): 1} for bit in bits])
    assert estimate.standard_error == pytest.approx(2 * np.std(bits, ddof=1) / 30**0.5)


def test_several_jobs_each_with_some_of_the_programs():
    family = Family(
        [Member(name, BARE, weight, 200) for name, weight in (("a", 4), ("b", -2), ("c", -1))]
    )
    zeros, ones = np.zeros((200, 1), int), np.ones((200, 1), int)
    assert family.decode([[zeros, ones], [zeros]]).value == pytest.approx(4 + 2 - 1)
