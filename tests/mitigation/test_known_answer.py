"""Known-answer rows agree with the right noise model, and contradict a wrong one."""

import warnings

import cirq
import numpy as np
import pytest
import sympy
from qiskit import QuantumCircuit
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error, pauli_error

import hptp_qasm as hq
from benchmarks.fast_samplers import DensitySampler
from hptp_qasm.cli import main
from tests.mitigation.exact import (
    MANY,
    decode_sampled,
    exactly,
    random_layers,
    under_aer,
    under_cirq,
)

LINE = cirq.LineQubit.range(3)
HALF = random_layers(LINE, 2, seed=0)
ECHO = HALF + cirq.inverse(HALF)


class AfterGates(cirq.NoiseModel):
    def __init__(self, *channels):
        self.channels = channels

    def noisy_operation(self, operation):
        if len(operation.qubits) < 2 or cirq.is_measurement(operation):
            return operation
        on = operation.qubits
        return [operation, *(each(*on[: cirq.num_qubits(each)]) for each in self.channels)]


def lopsided(scale=1):
    return AfterGates(
        cirq.asymmetric_depolarize(
            error_probabilities={"XZ": 0.03 * scale, "IY": 0.01, "II": 0.99 - 0.03 * scale}
        )
    )


def test_each_row_has_the_predicted_value_under_cirq():
    plan = hq.mitigate(ECHO, hq.Device.from_cirq(lopsided()))
    work = plan.batch(["ZZZ", "XIY", "1II", "2*III"], shots=MANY, max_programs=300, seed=1)
    *ratios, constant = exactly(work.check, under_cirq(lopsided()))
    assert [each.value for each in ratios] == pytest.approx([1] * 3, abs=1e-9)
    assert max(each.standard_error for each in ratios) < 1e-5
    assert constant.shots == 0
    assert sum(work.check.shots) == pytest.approx(sum(work.shots) / 10)


def test_noise_inside_one_qubit_gates_and_waits_is_predicted_too():
    model = NoiseModel(basis_gates=["rz", "sx", "x", "cx"])
    model.add_all_qubit_quantum_error(pauli_error([("X", 0.02), ("Z", 0.005), ("I", 0.975)]), "sx")
    model.add_all_qubit_quantum_error(depolarizing_error(0.03, 2), "cx")
    model.add_all_qubit_readout_error(ReadoutError([[0.97, 0.03], [0.03, 0.97]]))
    circuit = QuantumCircuit(3)
    for pair in ((0, 1), (1, 2), (1, 0)):
        circuit.sx(pair)
        circuit.rz(0.7, pair)
        circuit.sx(pair[0])
        circuit.cx(*pair)
    work = hq.mitigate(circuit, model).batch("ZXY + IZI", shots=MANY, max_programs=400, seed=1)
    ratio = exactly(work.check, under_aer(model))
    assert (ratio.value, ratio.standard_error) == pytest.approx((1, 0), abs=1e-5)


def test_a_wrong_model_is_told_with_about_the_true_error():
    work = hq.mitigate(ECHO, hq.Device.from_cirq(lopsided())).batch(
        "ZZZ", shots=100_000, max_programs=100, seed=1
    )
    right = work.run(hq.BranchSampler(noise=lopsided(), seed=1))
    assert abs(right.check.value - 1) < 4 * right.check.standard_error
    assert "model checked" in str(right)
    with pytest.warns(hq.HptpWarning, match="contradicts the noise model") as said:
        wrong = work.run(hq.BranchSampler(noise=lopsided(3), seed=1))
    told = float(str(said[0].message).split("by about ")[1].split(",")[0])
    assert 0.6 * told < 1 - wrong.value < 1.6 * told
    assert "CONTRADICTED" in str(wrong)
    assert "CONTRADICTED" in str(hq.derive(abs, wrong))
    unchecked = work.run(hq.BranchSampler(noise=lopsided(3), seed=1), check=False)
    assert unchecked.check is None
    assert "unchecked" in str(unchecked)


def test_a_mismatch_too_small_for_a_warning_widens_the_interval():
    work = hq.mitigate(ECHO, hq.Device.from_cirq(lopsided())).batch(
        "ZZZ", shots=400_000, max_programs=4000, seed=1
    )
    with warnings.catch_warnings(action="ignore"):
        found = [work.run(DensitySampler(lopsided(1.13), seed)) for seed in range(8)]
    suspected = [each for each in found if "model may be off by" in str(each)]
    assert suspected
    for each in suspected:
        assert abs(each.value - 1) > 2 * each.standard_error
        for estimate in (each, hq.derive(abs, each)):
            low, high = estimate.interval()
            assert low < 1 < high


def test_a_warning_that_is_raised_keeps_the_shots():
    work = hq.mitigate(ECHO, hq.Device.from_cirq(lopsided())).batch(
        "ZZZ", shots=40_000, max_programs=20, seed=1
    )
    with pytest.raises(hq.HptpWarning) as stopped:
        work.run(hq.BranchSampler(noise=lopsided(8), seed=1))
    with warnings.catch_warnings(action="ignore"):
        assert work.run(cirq.ZerosSampler(), resume=stopped.value).check.value < 0.9


@pytest.mark.parametrize("shots", [2000, 200_000])
def test_the_right_model_is_not_contradicted(shots):
    """Coherent errors and damping make the rows differ. A false alarm would be raised here."""
    model = AfterGates(cirq.CZ**0.05, cirq.amplitude_damp(0.03))
    plan = hq.mitigate(ECHO, hq.Device.from_cirq(model))
    checks = [plan.batch("ZIZ", shots=shots, max_programs=20, seed=k).check for k in range(150)]
    scores = [(e.value - 1) / e.standard_error for e in decode_sampled(checks, under_cirq(model))]
    assert abs(np.mean(scores)) < 0.35
    assert 0.7 < np.std(scores) < 1.25


@pytest.mark.parametrize("gate", [cirq.ZZ**0.3, cirq.CZ ** sympy.Symbol("t")])
def test_an_observable_that_no_path_can_follow_is_unchecked(gate):
    a, b, c = LINE
    circuit = cirq.Circuit(cirq.H.on_each(LINE), gate(a, b), cirq.H.on_each(LINE))
    plan = hq.mitigate(circuit, cirq.depolarize(0.01))
    assert plan.batch("ZII", shots=100).check is None
    assert "known-answer rows     none" in plan.report("ZII")
    work = plan.batch([cirq.Z(a), cirq.Z(c)], shots=4000, max_programs=20, seed=1)
    point = dict.fromkeys(cirq.parameter_names(circuit), 0.3)
    through, beside = work.run(
        hq.BranchSampler(noise=cirq.depolarize(0.01), seed=1), parameters=point
    )
    assert (through.check, "unchecked" in str(through)) == (None, True)
    assert abs(beside.check.value - 1) < 4 * beside.check.standard_error


def test_the_command_line_writes_the_rows_and_fails_on_a_contradiction(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c.qasm").write_text("OPENQASM 3.0; qubit[2] q; x q[0]; cz q[0], q[1];")
    given = "mitigate c.qasm --device misread=10% --observable Z0 --observable Z1 --shots 40000"
    assert main([*given.split(), "--max-programs=20", "-o", "rows", "--check", "check"]) == 0
    [member] = hq.runtime.Family.load("check/family.manifest.json").members
    for status, wrong in ((0, 20), (1, 0)):
        for row, flips in enumerate(member.rows.flips):
            # Each path starts and ends in Z, so a bit is its flip, and whether its sign is minus.
            signs = {int(t): mean < 0 for r, t, mean in member.rows.predicted if r == row}
            true = "".join(str(int(flip ^ signs.get(k, 0))) for k, flip in enumerate(flips))
            counts = {true: 200 - wrong, true.translate({48: 49, 49: 48}): wrong}
            (tmp_path / f"check/program0_{row:02}.json").write_text(str(counts).replace("'", '"'))
        with warnings.catch_warnings(action="ignore"):
            assert (
                main(["decode", "check/family.manifest.json", "check", "--source", "left-to-right"])
                == status
            )
    assert "Z1  1.25" in capsys.readouterr().out
