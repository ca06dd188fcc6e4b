"""Functions of estimates, against the textbook errors of the same samples."""

import math
import pickle

import cirq
import numpy as np
import pytest

import hptp_qasm as hq
from hptp_qasm import runtime

MANIFEST = {
    "format": "hptp-qasm-manifest",
    "version": 1,
    "maps": [],
    "basis": "ZZ",
    "registers": [{"name": "result", "size": 2}],
}
COUNTS = {"00": 500, "01": 100, "10": 50, "11": 350}
FIRST, SECOND = (np.repeat(signs, list(COUNTS.values())) for signs in ([1, 1, -1, -1], [1, -1] * 2))


def error_of(samples):
    return samples.std(ddof=1) / math.sqrt(len(samples))


def decoded():
    return runtime.decode_observables(MANIFEST, COUNTS, ["ZI", "IZ", "ZZ"], source="left-to-right")


def test_estimates_from_the_same_shots_are_correlated():
    a, b, both = decoded()
    assert hq.derive(lambda x, y: x - y, a, b).standard_error == pytest.approx(
        error_of(FIRST - SECOND)
    )
    assert hq.derive(lambda x, y: x - y, a, a).standard_error == pytest.approx(0, abs=1e-9)
    connected = hq.derive(lambda x, y, xy: xy - x * y, a, b, both)
    linear = FIRST * SECOND - a.value * SECOND - b.value * FIRST
    assert (connected.value, connected.shots) == (pytest.approx(0.68), 1000)
    assert connected.standard_error == pytest.approx(error_of(linear), rel=0.01)


def test_separate_runs_are_independent_also_when_pooled_or_pickled():
    (a, b, _), (other_a, other_b, _) = decoded(), decoded()
    apart = hq.derive(lambda x, y: x - y, a, other_b)
    assert apart.standard_error == pytest.approx(math.hypot(error_of(FIRST), error_of(SECOND)))
    copies = (pickle.loads(pickle.dumps(each)) for each in (a + other_a, b + other_b))
    pooled = hq.derive(lambda x, y: x - y, *copies)
    assert pooled.standard_error == pytest.approx(error_of(FIRST - SECOND) / math.sqrt(2))
    assert pooled.shots == 2000


@pytest.mark.parametrize(
    "misreads", [[], [{"bit": ["result", 0], "one_for_zero": 0.1, "zero_for_one": 0}]]
)
def test_quasi_probabilities_sum_to_one_exactly(misreads):
    manifest = MANIFEST | {"version": 2, "misreads": misreads}
    found = runtime.quasi_probabilities(manifest, COUNTS, source="left-to-right")
    total = hq.derive(lambda *each: sum(each), *found.values())
    assert (total.value, total.standard_error) == pytest.approx((1, 0), abs=1e-6)


@pytest.mark.parametrize("coins", ["circuit", "classical"])
def test_a_batch_with_maps_shares_its_shots(coins):
    a, b = cirq.LineQubit.range(2)
    undo = hq.MapGate(hq.compile(hq.catalogue.dephasing(0.1).inverse()))
    circuit = cirq.Circuit(cirq.H(a), cirq.CNOT(a, b), [undo(a)] * 6)
    options = {"shots": 20_000, "coins": coins, "max_programs": 30, "seed": 1}
    found = hq.estimate(circuit, {"a": "ZI", "b": "IZ", "x": "XX", "sum": "ZI + XX"}, **options)
    assert (
        hq.derive(lambda x, y: x - y, found["a"], found["b"]).standard_error
        < found["a"].standard_error / 5
    )
    total = hq.derive(lambda x, y: x + y, found["a"], found["x"])
    assert total.value == pytest.approx(found["sum"].value)
    # Each of the two has a floor of its own, for draws that agree by chance.
    assert 0.95 < total.standard_error / found["sum"].standard_error < 1.15
    assert abs(found["x"].value - 0.8**-6) < 4 * found["x"].standard_error + 1e-9


def test_a_flat_point_has_the_error_of_second_order():
    square = hq.derive(lambda x: x * x, hq.Estimate(0.0, 0.1, 100, 1.0))
    assert square.standard_error == pytest.approx(math.sqrt(2) * 0.01)


def test_a_bias_is_carried_along():
    found = runtime.decode(MANIFEST | {"bias_bound": 0.01}, COUNTS, source="left-to-right")
    assert hq.derive(lambda x: -3 * x, found).bias_bound == pytest.approx(0.03)
    unknown = runtime.decode(MANIFEST | {"version": 3, "bias_bound": None}, COUNTS, source="cirq")
    assert hq.derive(abs, unknown).bias_bound == math.inf
    assert unknown.to_dict()["bias_bound"] is None
    assert "bias of unknown size" in str(unknown)


def test_a_denominator_near_zero_is_warned_of():
    with pytest.warns(hq.HptpWarning, match="bends too much"):
        hq.derive(lambda x: 1 / x, hq.Estimate(0.25, 0.1, 100, 1.0))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((abs,), "at least one estimate"),
        ((abs, [hq.Estimate(1, 0.1, 1, 1)]), r"put \* before a list"),
        ((math.log, hq.Estimate(-1, 0.1, 1, 1)), "no finite value"),
        ((math.sqrt, hq.Estimate(0, 0.1, 1, 1)), "not smooth"),
        ((lambda x: [x, x], hq.Estimate(1, 0.1, 1, 1)), "one real number"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(hq.HptpError, match=message):
        hq.derive(*arguments)
