"""The rows of a plan: their error bars, and their limit."""

import cirq
import pytest

import hptp_qasm as hq
from tests.mitigation.exact import decode_sampled, random_layers, under_cirq
from tests.sampling.test_error_bars import check

a, b = cirq.LineQubit.range(2)


def test_intervals_cover_as_they_say():
    half = random_layers([a, b], 2, seed=0)
    model = cirq.ConstantQubitNoiseModel(cirq.amplitude_damp(0.01))
    plan = hq.mitigate(half + cirq.inverse(half), model)
    works = [plan.batch("ZZ", shots=50_000, max_programs=100, seed=k) for k in range(600)]
    check(decode_sampled(works, under_cirq(model)), 1)


def test_too_many_angles_are_refused_before_any_is_drawn():
    line = cirq.LineQubit.range(200)
    layer = cirq.Moment(cirq.CZ(*pair) for pair in zip(line[::2], line[1::2], strict=True))
    plan = hq.mitigate(cirq.Circuit([layer] * 10), {cirq.CZ: cirq.depolarize(1e-5, 2)})
    with pytest.raises(hq.HptpError, match="Lower max_programs"):
        plan.batch(cirq.Z(line[0]), shots=10**9, max_programs=10**7)
