import dataclasses
import tracemalloc
from collections import Counter

import numpy as np
import pytest

from hptp_qasm.runtime import (
    Estimate,
    HptpError,
    HptpWarning,
    Manifest,
    decode,
    decode_observables,
    quasi_probabilities,
)
from hptp_qasm.runtime.readers.table import bit_table
from hptp_qasm.simulation.shots import shot_values
from tests.runtime.cases import COUNTS, LOPSIDED, ROWS, SHOTS, VALUES, check, minimal, slow_value

quiet = pytest.mark.filterwarnings("ignore::hptp_qasm.HptpWarning")


def damping(p):
    """Inverse amplitude damping of a damped 1: the manifest, outcomes and chances. Z is -1."""
    gamma = (1 + p) / (1 - p)
    chances = {"000": p / gamma, "001": 1 / gamma, "100": p / gamma}
    chances["110"] = 1 - sum(chances.values())
    return minimal({"0": gamma, "10": -gamma, "11": 0.0}), chances


def sample(rng, chances, shots):
    return dict(zip(chances, rng.multinomial(shots, list(chances.values())), strict=True))


def random_tree(rng, depth):
    paths = [""]
    for place in [-1] * depth + list(rng.integers(depth, size=depth)):
        if len(paths[place]) < depth:
            path = paths.pop(place)
            paths += [path + bit for bit in rng.permutation(["0", "1"])]
    return {path: rng.normal() for path in paths}


@quiet
@pytest.mark.parametrize("depths", [(), (1,), (3, 3, 2), (8, 9, 9), (14, 70, 1)])
def test_each_shot_against_the_oracle(depths):
    rng = np.random.default_rng(1)
    data = minimal(*(random_tree(rng, depth) for depth in depths), size=3)
    rows = rng.integers(0, 2, (3000, sum(depths) + 3))
    values = [slow_value(data, "".join(map(str, row))) for row in rows]
    assert shot_values(data, rows, source="cirq") == pytest.approx(values)
    estimate = decode(data, np.tile(rows, (25, 1)), source="cirq")
    assert estimate.value == pytest.approx(np.mean(values))
    assert estimate.standard_error == pytest.approx(np.std(values) / (75000 - 1) ** 0.5)


def test_every_leaf_of_a_deep_tree():
    leaves = {"1" * k + "0": k + 1.0 for k in range(20)} | {"1" * 20: -5.0}
    shots = [path.ljust(20, "1") + "0" for path in leaves]
    assert shot_values(minimal(leaves), shots, source="cirq") == pytest.approx([*leaves.values()])


def test_shots_in_order_and_the_bit_table():
    assert shot_values(LOPSIDED, SHOTS, source="cirq") == pytest.approx(np.add(VALUES, 0.5))
    with pytest.raises(HptpError, match="lost the order"):
        shot_values(LOPSIDED, COUNTS, source="cirq")
    bits, counts = bit_table(LOPSIDED, {"011 01": 7}, source="qiskit")
    assert (bits.tolist(), counts.tolist()) == ([[1, 0, 1, 1, 0]], [7])


def test_exact_probabilities():
    data, chances = damping(0.2)
    estimate = decode(data, chances, source="cirq", shots=2000)
    assert (estimate.value, estimate.mean_weight) == pytest.approx((-1, 1), abs=1e-14)
    floats = decode(data, {bits: 2000 * p for bits, p in chances.items()}, source="cirq")
    assert floats.to_dict() == pytest.approx(estimate.to_dict())


def test_thousands_of_maps_keep_size_and_sign():
    trees = [{"0": 4.0, "1": -4.0}] * 1700 + [{"0": 0.25, "1": -0.25}] * 1300
    rows = np.zeros((40, 3001), np.int8)
    rows[:30, 2999] = 1
    estimate = decode(minimal(*trees, trace_preserving=False), rows, source="cirq")
    assert estimate.value == pytest.approx(-0.5 * 4.0**400)
    assert estimate.standard_error == pytest.approx((0.75 / 39) ** 0.5 * 4.0**400)
    assert np.isfinite((estimate + estimate).interval()).all()
    with pytest.raises(HptpError, match=r"total gamma.*floating point"):
        decode(minimal(*trees[:1700]), rows[:, :1701], source="cirq")


def test_memory_does_not_grow_with_the_shots():
    rows = np.tile(np.array(ROWS, np.uint8), (30_000, 1))
    tracemalloc.start()
    estimate = decode(LOPSIDED, rows, source="cirq")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert estimate.mean_weight == pytest.approx(0.615)
    assert peak < len(rows)


@quiet
def test_estimates_add_like_their_shots():
    parts = [decode(LOPSIDED, s, source="cirq") for s in (SHOTS[:1], SHOTS[1:45], SHOTS[45:])]
    check(sum(parts))
    assert sum(parts).interval() == pytest.approx(decode(LOPSIDED, SHOTS, source="cirq").interval())
    strangers = [
        decode(dataclasses.replace(LOPSIDED, fingerprint="other"), SHOTS, source="cirq"),
        decode_observables(LOPSIDED, SHOTS, ["ZII"], source="cirq")[0],
        dataclasses.replace(parts[0], value=3.0),
    ]
    for stranger in strangers:
        with pytest.raises(HptpError, match="one program"):
            parts[0] + stranger


def test_a_program_with_no_bits():
    assert decode(Manifest((), ()), {"": 30}) == Estimate(1, 0, 30, 1)


def test_display():
    estimate = Estimate(-0.0001, 0.1234, 1, 1.0)
    assert str(estimate) == "0.00 +/- 0.12 (1 shot, mean weight 1)"
    assert "<td>0.12</td>" in estimate._repr_html_()
    assert Estimate(**estimate.to_dict()) == estimate
    assert Estimate(1, 1, 9, 1).interval(0.99) == pytest.approx((-1.575829, 3.575829))
    with pytest.raises(HptpError, match="between 0 and 1"):
        estimate.interval(95)


@pytest.mark.parametrize(
    ("p", "shots", "most"), [(0.2, 2000, 0.965), (0.01, 500, 1), (1e-3, 500, 1)]
)
def test_intervals_cover_and_ordinary_runs_do_not_warn(p, shots, most):
    rng = np.random.default_rng(2)
    data, chances = damping(p)
    # With weak noise, most runs repeat the counts of another.
    runs = Counter(tuple(sample(rng, chances, shots).items()) for _ in range(1500))
    intervals = (decode(data, dict(counts), source="cirq").interval() for counts in runs)
    covered = np.average([low <= -1 <= high for low, high in intervals], weights=[*runs.values()])
    assert 0.935 <= covered <= most


def test_mean_weight_alarm():
    data = minimal({"0": 2.0, "1": -2.0})
    decode(data, {"00": 7700, "10": 2300}, source="cirq")  # 4.8 standard errors
    off = {"00": 7730, "10": 2270}  # 5.5
    with pytest.warns(HptpWarning, match="mean weight is 1.092") as caught:
        decode(data, off, source="cirq")
    assert caught[0].filename == __file__
    decode(data | {"bias_bound": 0.02}, off, source="cirq")
    decode(data | {"trace_preserving": False}, off, source="cirq")
    with pytest.warns(HptpWarning, match="mean weight is 2 "):
        decode(data, {"00": 1000}, source="cirq")


def test_wrong_bit_order_is_noticed():
    data, chances = damping(0.2)
    with pytest.warns(HptpWarning, match="bit order"):
        decode(data, chances, source="qiskit", shots=2000)


@pytest.mark.parametrize(
    ("leaves", "counts"),
    [
        ({"0": 0.0, "1": 200.0}, {"00": 995, "10": 5}),
        ({"0": 0.0, "1": 200.0}, {"00": 100}),
        ({"0": 0.9, "1": 100.0}, {"00": 1000}),
        ({"0": 0.9, "1": 100.0}, {"00": 1000, "11": 2}),
        ({"0": 1.0, "1": 1.0}, {"00": 1}),
    ],
)
def test_too_few_shots_carry_weight(leaves, counts):
    with pytest.warns(HptpWarning, match="too few shots"):
        decode(minimal(leaves), counts, source="cirq")


def test_several_observables_with_their_covariance():
    sums = ["ZII", "IXZ", {"ZII": 2, "IXZ": -1, "III": 3}]
    z, xz, both = decode_observables(LOPSIDED, COUNTS, sums, source="cirq")
    assert (z.value, xz.value) == pytest.approx((0.885, -0.225))
    values = np.repeat([-1.1 * 2, 1.5 * 6, 1.3 * 0, 0], [30, 50, 15, 5])
    assert both.value == pytest.approx(values.mean())
    assert both.standard_error == pytest.approx(values.std(ddof=1) / 10)
    (identity,) = decode_observables(minimal(), {"1": 50}, [{"I": 3}])
    assert (identity.value, identity.standard_error) == (3, 0)
    for bad, cause in [(["XII"], "basis ZXZ"), (["Z"], "3 of"), ("ZII", "a list"), ([], "a list")]:
        with pytest.raises(HptpError, match=cause):
            decode_observables(LOPSIDED, COUNTS, bad, source="cirq")


def test_quasi_probabilities():
    found = quasi_probabilities(LOPSIDED, np.repeat(ROWS, 1000, axis=0), source="cirq")
    expected = {"001": 0.75, "011": 0, "100": 0.195, "110": -0.33}
    assert {key: each.value for key, each in found.items()} == pytest.approx(expected)
    assert found["110"].standard_error == pytest.approx(1.1 * (0.21 / 99_999) ** 0.5)
    counts = {"00110": 60, "10110": 20, "00000": 20, "00111": 0}
    mixed = quasi_probabilities(LOPSIDED, counts, source="cirq")["110"]
    values = np.repeat([1.5, -1.1, 0], [60, 20, 20])
    assert (mixed.value, mixed.shots) == pytest.approx((values.mean(), 100))
    assert mixed.standard_error == pytest.approx(values.std(ddof=1) / 10)
