"""The rows of a plan: their error bars, and their limit."""

import cirq
import numpy as np
import pytest

import hptp_qasm as hq
from tests.mitigation.exact import probabilities, random_layers, under_cirq
from tests.sampling.test_error_bars import check

a, b = cirq.LineQubit.range(2)
BITS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]], np.uint8)


def test_intervals_cover_as_they_say():
    half = random_layers([a, b], 2, seed=0)
    model = cirq.ConstantQubitNoiseModel(cirq.amplitude_damp(0.01))
    plan, rng = hq.mitigate(half + cirq.inverse(half), model), np.random.default_rng(0)
    works = [plan.batch("ZZ", shots=50_000, max_programs=100, seed=k) for k in range(600)]
    first, values = works[0].sweeps[0], np.vstack([work.sweeps[0].values for work in works])
    chances = probabilities(first.program, first.parameters, values, under_cirq(model))
    outcomes = (rng.random((len(values), 500, 1)) > chances.cumsum(axis=1)[:, None, :3]).sum(axis=2)
    shots = BITS[outcomes].reshape(len(works), 100, 500, 2)
    results = ([{"result": row} for row in bits] for bits in shots)
    check([work.decode(each) for work, each in zip(works, results, strict=True)], 1)


def test_too_many_angles_are_refused_before_any_is_drawn():
    line = cirq.LineQubit.range(200)
    layer = cirq.Moment(cirq.CZ(*pair) for pair in zip(line[::2], line[1::2], strict=True))
    plan = hq.mitigate(cirq.Circuit([layer] * 10), {cirq.CZ: cirq.depolarize(1e-5, 2)})
    with pytest.raises(hq.HptpError, match="Lower max_programs"):
        plan.batch(cirq.Z(line[0]), shots=10**9, max_programs=10**7)
