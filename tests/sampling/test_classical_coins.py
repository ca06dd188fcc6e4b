import json
from collections import Counter

import cirq
import numpy as np
import pytest

import hptp_qasm as hq
from hptp_qasm.sampling.drawing import picks
from tests import oracle
from tests.cases import (
    EXACT,
    exact_estimate,
    inverse_of,
    photon_loss,
    random_channel,
    superoperator,
    weak_noise,
)

q = cirq.LineQubit(0)


def family_for(map, **options):
    tree = hq.compile(map)
    gate = hq.MapGate(tree).on(*cirq.LineQubit.range(tree.num_qubits))
    return hq.batch(
        cirq.Circuit(gate), "Z" * tree.num_qubits, shots=10**5, coins="classical", **options
    )


def measures_mid_circuit(program):
    return "anc" in program.to_qasm()


CASES = {
    "damping": inverse_of(photon_loss(0.05, 2)),
    "depolarizing": inverse_of(cirq.kraus(cirq.depolarize(0.1, 2))),
    "weak, one qubit": inverse_of(weak_noise(2, 2)),
    "weak, two qubits": inverse_of(weak_noise(4, 0)),
    "tiny": inverse_of(weak_noise(2, 1, 1e-7)),
    "strong": inverse_of(random_channel(2, 3, 1)),
    "loss": inverse_of(photon_loss(0.2, 4)),
    "channel": (hq.Map.from_kraus(weak_noise(2, 3)), superoperator(weak_noise(2, 3))),
}


@pytest.mark.parametrize("dynamic", [True, False])
@pytest.mark.parametrize("name", CASES)
def test_the_emitted_family_sums_to_the_map(name, dynamic):
    map, expected = CASES[name]
    family = family_for(map, dynamic=dynamic)
    total = 0
    for member, program in zip(family.manifest.members, family.programs, strict=True):
        text = "\n".join(line for line in program.to_qasm().splitlines() if "result[" not in line)
        total += member.coefficient * oracle.map_of_qasm(text, program.manifest.to_dict())
    assert np.abs(total - expected).max() <= EXACT * family.gamma
    assert sum(family.shots) == 10**5
    assert family.gamma == pytest.approx(sum(abs(m.coefficient) for m in family.manifest.members))


def test_damping_keeps_its_gamma_and_measures_in_one_shot_of_twenty():
    family = family_for(CASES["damping"][0])
    assert family.gamma == pytest.approx(1.05 / 0.95) == family.circuit_gamma
    assert list(map(measures_mid_circuit, family.programs)) == [False, False, True]
    assert family.shots[2] / 10**5 == pytest.approx(0.05 / 1.05, abs=1e-4)
    assert family.programs[2].manifest.registers[0].size == 1


def test_pauli_noise_needs_no_ancilla():
    family = family_for(CASES["depolarizing"][0])
    assert (len(family.programs), any(map(measures_mid_circuit, family.programs))) == (16, False)
    assert family.gamma == pytest.approx(family.circuit_gamma)


def test_a_rise_in_gamma_is_reported():
    family = family_for(CASES["weak, two qubits"][0])
    assert 1 < family.gamma / family.circuit_gamma < 1.01
    assert "% above one circuit's" in repr(family)


def test_drawn_programs_have_the_right_shares_on_average():
    signed = [np.array([0.7, -0.2, 0.1]), np.array([-0.1, 0.9])] * 2 + [np.array([-0.6, 0.4])]
    probabilities = list(map(np.abs, signed))
    generator, shares, repeats = np.random.default_rng(0), Counter(), 600
    for _ in range(repeats):
        chosen = picks(signed, 500, 30, generator)
        assert (len(chosen) <= 30, sum(pick.shots for pick in chosen)) == (True, 500)
        assert len({pick.options for pick in chosen}) == len(chosen)
        assert sum(pick.share for pick in chosen) == pytest.approx(1)
        shares.update({pick.options: pick.share / repeats for pick in chosen})
    assert {pick.draws > 0 for pick in chosen} == {True, False}
    assert len({pick.stratum for pick in chosen}) > 1
    for options in np.ndindex(3, 2, 3, 2, 2):
        exact = np.prod([p[k] for p, k in zip(probabilities, options, strict=True)])
        assert abs(shares[options] - exact) < 5 * np.sqrt(exact / (20 * repeats))


@pytest.mark.parametrize(("layers", "is_drawn"), [(2, False), (8, True)])
def test_enumerated_and_drawn_programs_give_the_value(layers, is_drawn):
    noise = cirq.phase_flip(0.05)
    undo = hq.MapGate(hq.compile(hq.Map.from_cirq(noise).inverse()))
    circuit = cirq.Circuit([cirq.ry(0.3)(q), noise(q), undo(q)] * layers)
    family = hq.batch(circuit, "X", shots=10**5, coins="classical", seed=0, max_programs=40)
    assert any(member.draws for member in family.manifest.members) == is_drawn
    low, high = family.run(hq.BranchSampler(seed=0)).interval(0.999)
    assert low <= np.sin(0.3 * layers) <= high < low + 0.3


def test_a_sequence_with_several_settings_is_unbiased():
    noise = cirq.amplitude_damp(0.1)
    undo = hq.MapGate(hq.compile(hq.Map.from_cirq(noise).inverse()))
    circuit = cirq.Circuit([cirq.ry(0.5)(q), noise(q), undo(q)] * 2)
    found = exact_estimate(hq.batch(circuit, "X - 2*Z + 1", shots=10**5, coins="classical"))
    assert (found.value, found.mean_weight) == pytest.approx((np.sin(1) - 2 * np.cos(1) + 1, 1))


@pytest.mark.parametrize("target", ["portable", "ibm", "braket", "cirq", "pennylane", "quantinuum"])
def test_a_family_is_saved_for_every_target(target, tmp_path):
    family = family_for(CASES["damping"][0])
    family.save(tmp_path / "new", target)
    saved = json.loads((tmp_path / "new" / "family.manifest.json").read_text())
    assert [member["shots"] for member in saved["members"]] == list(family.shots)
    assert (tmp_path / "new" / "program2.qasm").read_text() == family.programs[2].to_qasm(target)
    with pytest.raises(hq.HptpError, match="not empty"):
        family.save(tmp_path / "new", target)


@pytest.mark.parametrize(
    "options", [{"shots": 1}, {"shots": 1e3}, {"coins": "heads"}, {"seed": -1}, {"max_programs": 0}]
)
def test_bad_arguments(options):
    with pytest.raises(hq.HptpError, match=next(iter(options))):
        hq.batch(cirq.Circuit(cirq.X(q)), "Z", **{"shots": 100} | options)
