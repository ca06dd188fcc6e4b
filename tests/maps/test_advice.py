"""What a refusal recommends is followed here, and must lead to the map that was meant."""

import itertools
import json
import pickle
import re
from functools import partial

import cirq
import numpy as np
import pandas as pd
import pytest
import qutip
import sympy
from qiskit import quantum_info as qi

from hptp_qasm._support.errors import HptpError, HptpWarning
from hptp_qasm.cli import main
from hptp_qasm.maps import Map, catalogue
from hptp_qasm.maps.conventions import CONVENTIONS
from tests.advice import assert_advice_works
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


PTM = Map.from_kraus(KRAUS).to_ptm()
ROUNDED = KRAUS.round(4)
LOWER = np.array([[0, 1], [0, 0]])


@pytest.mark.parametrize(
    ("name", "arguments", "options"),
    [
        ("from_kraus", [ROUNDED], {}),
        ("from_ptm", [PTM + 1e-4], {}),
        ("from_chi", [np.diag([0.9, 0.1001, 0, 0])], {"convention": "standard"}),
        ("from_cirq", [cirq.KrausChannel(list(ROUNDED))], {}),
        ("from_qiskit", [qi.Kraus(list(ROUNDED))], {}),
        ("from_qutip", [[qutip.Qobj(each) for each in ROUNDED]], {}),
        ("from_function", [lambda rho: 1.001 * rho, 2], {}),
    ],
)
def test_advice_to_repair_names_a_call_that_takes_it(name, arguments, options):
    call = partial(getattr(Map, name), *arguments, **options)
    repaired = assert_advice_works(
        call, f"Map.{name}(..., repair=True)", partial(call, repair=True)
    )
    assert 0 < repaired.repair_distance < 0.01
    advice = f"Map.{name}(..., trace_preserving=False)"
    kept = assert_advice_works(call, advice, partial(call, trace_preserving=False))
    assert not kept.trace_preserving


def wide_choi(**options):
    matrix = Map.from_kraus(random_kraus(4, 2, 3)).to_choi(convention="cirq")
    return Map.from_choi(matrix, convention="cirq", **options)


def cavity(start, time):
    return Map.from_lindblad(None, [(LOWER, lambda t: 2 * np.tan(t))], start=start, time=time)


FLIP, COPY = catalogue.pauli_channel({"X": 1}), catalogue.broadcasting()
RATES = pd.Series({"Z": 0.1, "X": 0.2})
CALLS = [
    ("pass input_dim=", wide_choi, lambda: wide_choi(input_dim=2)),
    ("with on=", lambda: COPY.then(FLIP), lambda: COPY.then(FLIP, on=[1])),
    (
        "widen this one with tensor()",
        lambda: COPY.then(COPY, on=[0]),
        lambda: COPY.then(COPY.tensor(catalogue.identity())),
    ),
    (
        "pass trace_preserving=False",
        lambda: Map.linear_combination([(2, FLIP)]),
        lambda: Map.linear_combination([(2, FLIP)], trace_preserving=False),
    ),
    (
        "with tensor() and then()",
        lambda: Map.from_kraus(np.eye(64)),
        lambda: Map.from_kraus(np.eye(8)).tensor(Map.from_kraus(np.eye(8))),
    ),
    (
        "square root of any other weight",
        lambda: Map.from_kraus([np.eye(2)] * 2, [4, -3]),
        lambda: Map.from_kraus([2 * np.eye(2), 3**0.5 * np.eye(2)], [1, -1]),
    ),
    (
        "use the choi or superoperator form",
        catalogue.transpose(3).to_ptm,
        lambda: catalogue.transpose(3).to_choi(convention="cirq"),
    ),
    (
        "is an operator, for Map.from_kraus",
        lambda: Map.from_ptm(np.eye(2)),
        lambda: Map.from_kraus(np.eye(2)),
    ),
    (
        "cirq.phase_damp(1)",
        lambda: Map.from_cirq(cirq.measure(cirq.q(0))),
        lambda: Map.from_cirq(cirq.phase_damp(1)),
    ),
    (
        "cirq.resolve_parameters",
        lambda: Map.from_cirq(cirq.X ** sympy.Symbol("t")),
        lambda: Map.from_cirq(cirq.resolve_parameters(cirq.X ** sympy.Symbol("t"), {"t": 1})),
    ),
    (
        "catalogue.identity(n).then(map, on=[1])",
        lambda: Map.from_qiskit(qi.Operator(np.eye(2))(1)),
        lambda: catalogue.identity(2).then(Map.from_qiskit(qi.Operator(np.eye(2))), on=[1]),
    ),
    (
        "leave the identity out",
        lambda: catalogue.pauli_channel({"I": 0.5, "X": 0.1}),
        lambda: catalogue.pauli_channel({"X": 0.1}),
    ),
    (
        "pass rates.index",
        lambda: catalogue.pauli_lindblad(["X", "Z"], RATES),
        lambda: catalogue.pauli_lindblad(RATES.index, RATES),
    ),
    (
        "write rho.T for rho.conj()",
        lambda: Map.from_function(np.conj, 2),
        lambda: Map.from_function(np.transpose, 2),
    ),
    (
        "multiply a constant term by np.trace(rho)",
        lambda: Map.from_function(lambda rho: np.eye(2) - rho, 2),
        lambda: Map.from_function(lambda rho: np.trace(rho) * np.eye(2) - rho, 2),
    ),
    (
        "give (operator, 1)",
        lambda: Map.from_lindblad(None, [qutip.sigmam()], time=1),
        lambda: Map.from_lindblad(None, [(qutip.sigmam(), 1)], time=1),
    ),
    ("End the interval before that time", lambda: cavity(0, 2), lambda: cavity(0, 1.57)),
    ("or start it after", lambda: cavity(0, 2), lambda: cavity(1.58, 2)),
]


@pytest.mark.parametrize(("advice", "faulty", "mended"), CALLS, ids=[row[0] for row in CALLS])
def test_mended_calls_work(advice, faulty, mended):
    assert_advice_works(faulty, advice, mended)


# Every file below stands for the map of this transfer matrix.
DEPHASING = np.diag([1, 0.8, 0.8, 1]).tolist()
CSV, OTHER = pd.DataFrame(DEPHASING).to_csv(header=False, index=False), np.eye(4).tolist()
PERCENT = pd.DataFrame(100 * np.array(DEPHASING)).to_csv(header=False, index=False)
LABELLED = pd.DataFrame(DEPHASING, list("IXYZ"), list("IXYZ"))
SAVED = catalogue.dephasing(0.1).to_dict()
RATE = -np.log(0.8) / 2
AS_PTM = {"form": "ptm"}
# The advice, the content and the options that draw it, and those that follow it. None keeps the
# content.
FILES = [
    ("form= (--form) must say", CSV, {}, CSV, AS_PTM),
    ("leave it out", SAVED, AS_PTM, SAVED, {}),
    ("select= (--select)", {"ptm": DEPHASING, "b": OTHER}, {}, None, {"select": "ptm"}),
    ("as in 'ptm[0]'", {"ptm": [DEPHASING, OTHER]}, {}, None, {"select": "ptm[0]"}),
    ('"ptm" or "chi"', LABELLED.to_csv(), {"form": "choi", "convention": "cirq"}, None, AS_PTM),
    (
        "or out\\in",
        *(LABELLED.to_csv(index_label="in"), AS_PTM),
        *(LABELLED.to_csv(index_label="out\\in"), AS_PTM),
    ),
    (
        "'rows: output'",
        f"# transposed\n{CSV}",
        AS_PTM,
        f"# transposed, rows: output\n{CSV}",
        AS_PTM,
    ),
    ("keep the note", f"# rows: input\n# columns: input\n{CSV}", AS_PTM, CSV, AS_PTM),
    ("right one with form=", f"# form: ptm\n# form: chi\n{CSV}", {}, None, AS_PTM),
    ("right one with form=", {"form": "chi", "ptm": DEPHASING}, {}, {"ptm": DEPHASING}, AS_PTM),
    ("states the form 'chi'", f"# form: chi\n{CSV}", AS_PTM, CSV, AS_PTM),
    (
        "right one with convention=",
        *(f"# convention: qutip\n# convention: standard\n{CSV}", AS_PTM),
        *(None, AS_PTM | {"convention": "standard"}),
    ),
    (
        "keep the right one",
        *({"ptm": DEPHASING, "labels": list("IXYZ"), "basis": list("IZXY")}, {}),
        *({"ptm": DEPHASING, "labels": list("IXYZ")}, {}),
    ),
    ("one decimal mark", CSV.replace(",", ";").replace("0.8", "0,8"), AS_PTM, CSV, AS_PTM),
    ('"probabilities" or "lindblad"', "Z,0.1", {}, None, {"form": "probabilities"}),
    ("call them just 'rate'", f"pauli,rate (1/s)\nZ,{RATE}", {}, f"pauli,rate\nZ,{RATE}", {}),
    ("as in 'rate (%)'", f"# in %\npauli,rate\nZ,{RATE}", {}, f"p,rate (%)\nZ,{100 * RATE}", {}),
    (
        "call them just 'rate'",
        f"pauli,rate\n-,[MHz]\nZ,{RATE}",
        {},
        f"pauli,rate\n-,[%]\nZ,{100 * RATE}",
        {},
    ),
    (
        "keep the one that holds",
        f"# in %\n# x 1e-3\n{PERCENT}",
        AS_PTM,
        f"# in %\n{PERCENT}",
        AS_PTM,
    ),
    ("pick one with select=", "pauli,prob,prob2\nZ,0.1,0.3", {}, None, {"select": "prob"}),
    (
        "keep one",
        *({"generators": ["Z"], "rates": [RATE], "probabilities": [0.3]}, {}),
        *({"generators": ["Z"], "rates": [RATE]}, {}),
    ),
    ("Did you mean 'repair_distance'", SAVED | {"repair_distanse": 1}, {}, SAVED, {}),
    ("Did you mean 'imag'", json.dumps(SAVED).replace("imag", "Imag"), {}, SAVED, {}),
    (
        "Did you mean 'choi'",
        SAVED | {"factors": [SAVED["factors"][0] | {"Choi": 0}]},
        {},
        SAVED,
        {},
    ),
]


@pytest.mark.parametrize("case", FILES, ids=[row[0] for row in FILES])
def test_mended_files_load(case, tmp_path):
    advice, faulty, options, mended, new_options = case

    def load(content, options):
        (tmp_path / "map").write_text(content if isinstance(content, str) else json.dumps(content))
        return Map.load(tmp_path / "map", **options)

    found = assert_advice_works(
        lambda: load(faulty, options), advice, lambda: load(mended or faulty, new_options)
    )
    np.testing.assert_allclose(found.to_ptm(), DEPHASING, atol=1e-12)
