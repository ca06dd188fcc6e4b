"""What a refusal recommends is followed here, and must lead to the map that was meant."""

import itertools
import pickle
import re

import cirq
import numpy as np
import pytest
from qiskit import quantum_info as qi

from hptp_qasm._support.errors import HptpError, HptpWarning
from hptp_qasm.cli import main
from hptp_qasm.maps import Map, catalogue
from hptp_qasm.maps.conventions import CONVENTIONS
from tests.maps.reference import assert_map, random_kraus, superoperator

KRAUS = random_kraus(1, 2)
READINGS = [(form, name) for name, style in CONVENTIONS.items() for form in style.forms]


def refusal(call, *arguments, **options):
    with pytest.raises(HptpError) as caught:
        call(*arguments, **options)
    return str(caught.value)


def offered(message, form):
    """The forms and conventions that a hint names."""
    for reading in message.partition("It fits")[2].split("; or "):
        named = re.search(r"--form (\w+)", reading)
        for convention in re.findall(r"'([\w-]+)'", reading):
            yield named[1] if named else form, convention


@pytest.mark.parametrize("kraus", [KRAUS, random_kraus(2, 2, rank=1), random_kraus(3, 4, rank=1)])
def test_a_hint_names_the_true_reading_and_says_when_others_differ(kraus):
    channel, refused = Map.from_kraus(kraus), 0
    for truth, (form, convention) in itertools.product(READINGS, READINGS[::2]):
        matrix = getattr(channel, f"to_{truth[0]}")(convention=truth[1])
        try:
            getattr(Map, f"from_{form}")(matrix, convention=convention)
        except HptpError as error:
            refused, readings = refused + 1, list(offered(str(error), form))
            assert truth in readings
            if "different maps" not in str(error):
                for other, name in readings:
                    found = getattr(Map, f"from_{other}")(matrix, convention=name)
                    assert_map(found, superoperator(kraus))
    assert refused > 50


def test_transposed_numbers_are_named_and_not_sent_to_repair():
    ptm = catalogue.amplitude_damping(0.01).to_ptm()
    assert "transposed matrix" in refusal(Map.from_ptm, ptm.T)
    assert "repair" not in refusal(Map.from_ptm, ptm.T)
    with pytest.warns(HptpWarning, match="transposed matrix"):
        Map.from_ptm(ptm.T, repair=True)
    assert re.search("transposed.*adjoint.*different", refusal(Map.from_kraus, KRAUS.mT.conj()))
    assert "last axis" in refusal(Map.from_kraus, np.dstack(KRAUS))
    assert "from_ptm" in refusal(Map.from_kraus, ptm)


def test_generators_and_scaled_numbers_are_named():
    ptm = Map.from_kraus(KRAUS).to_ptm()
    assert "Lindblad generator" in refusal(Map.from_ptm, ptm - np.eye(4))
    assert "by 100" in refusal(Map.from_ptm, 100 * ptm)


def test_an_object_is_never_sent_to_an_argument_that_its_constructor_lacks():
    halved = qi.Choi(qi.Kraus(list(KRAUS))) * 0.5
    assert re.findall(r"(\w+)=", refusal(Map.from_qiskit, halved)) == ["trace_preserving"]
    assert not Map.from_qiskit(halved, trace_preserving=False).trace_preserving


@pytest.mark.parametrize(
    ("matrix", "flags"),
    [
        (Map.from_kraus(random_kraus(4, 2, 8)).to_choi(convention="cirq"), ["--input-dim", "2"]),
        (np.diag([1.001, 0, 0, 1]), ["--repair"]),
        (np.diag([0.7, 0, 0, 0.2]), ["--allow-trace-change"]),
        (np.diag([0.7, 0, 0, 0.2 + 1e-3j]), ["--allow-trace-change", "--repair"]),
    ],
)
def test_the_flags_that_are_advised_work(tmp_path, capsys, matrix, flags):
    np.save(tmp_path / "m.npy", matrix)
    command = ["compile", str(tmp_path / "m.npy"), "--form", "choi", "--convention", "cirq"]
    command += ["-o", str(tmp_path / "out.qasm")]
    assert main(command) == 2
    message = capsys.readouterr().err
    assert all(flag in message for flag in flags)
    assert main(command + flags) == 0


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (pickle.dumps(np.eye(4)), "a Python pickle"),
        (b"version https://git-lfs.github.com/spec/v1\nsize 16\n", "a Git LFS pointer"),
        (b"OPENQASM 3.0;\nqubit[1] q;", "an OpenQASM program"),
        (b'{"00": 51, "11": 49}', "measurement results"),
        (b"outcome,count\n00,51\n11,49\n", "measurement results"),
        (cirq.to_json(cirq.Circuit(cirq.MatrixGate(np.eye(2)).on(cirq.q(0)))).encode(), "Circuit"),
        (b"pauli,rate\nX,0.1\nZ,0.2", "a list"),
    ],
)
def test_a_wrong_file_is_named(tmp_path, content, kind):
    (tmp_path / "noise.npy").write_bytes(content)
    assert kind in refusal(Map.load, tmp_path / "noise.npy", form="ptm")
