"""Whole circuits on cirq-google's models of its processors."""

from functools import cache

import cirq
import cirq_google
import numpy as np
import pytest

import hptp_qasm as hq
from tests.mitigation.exact import (
    MANY,
    as_results,
    assert_near,
    exactly,
    ideal,
    over_all_rows,
    probabilities,
    random_layers,
    under_cirq,
)

WILLOW = [cirq.GridQubit(6, k) for k in range(4, 8)]
WEBER = [cirq.GridQubit(4, k) for k in range(4, 7)]


@cache
def processor(name):
    properties = cirq_google.engine.load_device_noise_properties(name)
    model = cirq_google.NoiseModelFromGoogleNoiseProperties(properties)
    grid = cirq_google.engine.create_device_from_processor_id(name)
    return model, grid, hq.Device.from_cirq(model, grid)


def test_all_rows_sum_to_the_ideal_value():
    model, _, device = processor("willow_pink")
    a, b = WILLOW[:2]
    circuit, observable = random_layers([a, b], 1, seed=1), cirq.X(a) * cirq.Z(b)
    plan = hq.mitigate(circuit, device)
    assert over_all_rows(plan, observable, under_cirq(model), 3) == pytest.approx(
        ideal(circuit, observable), abs=1e-7
    )
    assert (
        abs(over_all_rows(plan, observable, under_cirq(model), 0, 1.0) - ideal(circuit, observable))
        > 1e-3
    )


def test_a_pauli_sum_on_four_qubits():
    model, grid, device = processor("willow_pink")
    a, b, c, d = WILLOW
    circuit = random_layers(WILLOW, 4, seed=2)
    observable = 2 * cirq.Z(a) * cirq.Z(b) - cirq.X(b) * cirq.Y(d) + 0.5 * cirq.X(c) + 3
    work = hq.mitigate(circuit, device).batch(observable, shots=MANY, max_programs=600, seed=1)
    assert_near(exactly(work, under_cirq(model)), ideal(circuit, observable), 0.005)
    assert (len(work.sweeps), work.bias_bound, len(set(work.shots))) == (2, 0, 1)
    for program in work.programs[::40]:
        emitted = program.to_cirq()
        grid.validate_circuit(emitted)
        assert sum(op.gate == cirq.CZ for op in emitted.all_operations()) == 6


def test_the_model_s_own_simulator_agrees():
    model, _, _ = processor("willow_pink")
    a, b = WILLOW[:2]
    bell = cirq.Circuit(cirq.H.on_each(a, b), [cirq.CZ(a, b)] * 3, cirq.H(b))
    work = hq.mitigate(bell, model).batch("ZZ", shots=400_000, max_programs=32, seed=2)
    assert_near(work.run(cirq.DensityMatrixSimulator(noise=model, seed=3)), 1, 0.004)


def test_sqrt_iswap_costs_little():
    _, _, device = processor("weber")
    circuit = random_layers(WEBER[:2], 1, seed=0, gate=cirq.SQRT_ISWAP)
    assert 1.03 < hq.mitigate(circuit, device).batch("ZZ", shots=1000).gamma <= 1.10


def test_sqrt_iswap_runs_true_and_every_row_is_valid():
    model, grid, device = processor("weber")
    circuit = random_layers(WEBER, 2, seed=3, gate=cirq.SQRT_ISWAP)
    observable = cirq.Z(WEBER[0]) * cirq.X(WEBER[1]) + cirq.Y(WEBER[2])
    work = hq.mitigate(circuit, device).batch(observable, shots=MANY, max_programs=1500, seed=1)
    assert_near(exactly(work, under_cirq(model)), ideal(circuit, observable), 0.008)
    assert 1 < len(work.sweeps) <= 4
    for sweep in work.sweeps:
        row = dict(zip(sweep.parameters, sweep.values[0], strict=True))
        grid.validate_circuit(cirq.resolve_parameters(sweep.program.to_cirq(), row))


def test_trees_on_a_device_model_are_warned_of_once():
    model, _, device = processor("willow_pink")
    circuit = cirq.Circuit(cirq.X(WILLOW[0]), cirq.measure(WILLOW[0]))
    plan = hq.mitigate(circuit, model)
    with pytest.warns(hq.HptpWarning, match="Use plan.batch"):
        first = plan.circuit
    assert plan.circuit is first
    with pytest.raises(hq.HptpError, match=r"plan\.batch"):
        _ = hq.mitigate(circuit, device).circuit


@pytest.mark.parametrize(
    "operation",
    [cirq.CNOT(*WILLOW[:2]), cirq.CZ(WILLOW[0], WILLOW[2]), cirq.X(cirq.LineQubit(0))],
)
def test_a_circuit_that_is_not_on_the_device_is_told_how_to_get_there(operation):
    with pytest.raises(hq.HptpError, match="optimize_for_target_gateset"):
        hq.mitigate(cirq.Circuit(operation), processor("willow_pink")[2])


def test_stratified_rows_beat_plain_ones_fifteen_times():
    model, _, _ = processor("willow_pink")
    half = random_layers(WILLOW, 6, seed=0)[:-1]
    work = hq.mitigate(half + cirq.inverse(half), model).batch(
        "ZZZZ", shots=MANY, max_programs=500, seed=1
    )
    found = exactly(work, under_cirq(model))
    assert_near(found, 1, 0.005)
    # Drawn plainly, a row would count gamma times, and its coefficient is its chance.
    [member], sweep = work.manifest.members, work.sweeps[0]
    chances = as_results(
        probabilities(sweep.program, sweep.parameters, sweep.values, under_cirq(model))
    )
    decode = hq.runtime.decode
    values = np.array(
        [decode(member.manifest, row, source="qiskit", shots=MANY).value for row in chances]
    )
    plain = work.gamma**2 * member.rows.coefficients @ values**2 - found.value**2
    assert plain > 15 * 500 * found.standard_error**2


def test_first_mistakes_get_advice_that_fits():
    model, circuit = processor("willow_pink")[0], cirq.Circuit(cirq.X(WILLOW[0]))
    properties = cirq_google.engine.load_device_noise_properties("willow_pink")
    for call in (hq.Device.from_cirq, lambda noise: hq.mitigate(circuit, noise)):
        with pytest.raises(hq.HptpError, match=r"cirq_google\.NoiseModelFromGoogleNoiseProperties"):
            call(properties)
    with pytest.raises(hq.HptpError, match="put the circuit on those"):
        _ = hq.mitigate(cirq.Circuit(cirq.CZ(*cirq.LineQubit.range(2))), model).gamma
    with pytest.raises(hq.HptpError, match=r"as an int; found 10000\.0"):
        hq.mitigate(circuit, model).batch("Z", shots=1e4)
