"""A file's own words: labels, units and headings."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from hptp_qasm._support.errors import HptpError, HptpWarning
from hptp_qasm.maps import Map, catalogue
from tests.maps.reference import assert_map, random_kraus, superoperator

ONE, TWO = random_kraus(1, 2), random_kraus(2, 4)
PTM, WIDE_PTM = Map.from_kraus(ONE).to_ptm(), Map.from_kraus(TWO).to_ptm()
UNITARY = random_kraus(3, 2, rank=1)
PAIRS = [a + b for a in "IXYZ" for b in "IXYZ"]


@pytest.fixture
def load(tmp_path):
    def loaded(text, name="noise.txt", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return Map.load(tmp_path / name, **options)

    return loaded


def shuffled(matrix, rows, columns=None):
    frame, rng = pd.DataFrame(matrix, rows, columns or rows), np.random.default_rng(8)
    return frame.iloc[rng.permutation(len(matrix)), rng.permutation(len(matrix))]


@pytest.mark.parametrize(
    "labels",
    [
        *(["I", "X", "Y", "Z"], ["id", "x", "y", "z"], ["1", "X", "Y", "Z"], ["E", "X", "Y", "Z"]),
        ["\u03c3\u2080", "\u03c3x", "\u03c3y", "\u03c3z"],
        ["Id", "sigma_x", "sigma_y", "sigma_z"],
        ["Identity", "PauliX", "PauliY", "PauliZ"],
        ["Identity", "Pauli-X", "Pauli-Y", "Pauli-Z"],
        ["$\\mathbb{1}$", "$\\sigma_x$", "$\\sigma_y$", "$\\sigma_z$"],
        *([f"s{k}" for k in "0xyz"], [f"P{k}" for k in range(4)], [0, 1, 2, 3]),
        *([form.format(p) for p in "IXYZ"] for form in ("<{}>", "P_{}", "{}0", "row {}")),
        *(
            [form.format(*pair) for pair in PAIRS]
            for form in (
                "{}{}",
                "{}\u2297{}",
                "{} {}",
                "{}_{}",
                "{}x{}",
                "('{}', '{}')",
                "{1}1 {0}0",
            )
        ),
        [pair.replace("I", "_") for pair in PAIRS],
        [" ".join(f"{p}{k}" for k, p in enumerate(pair) if p != "I") or "I" for pair in PAIRS],
        [f"V{k}" for k in range(1, 17)],
    ],
    ids=lambda labels: ascii(labels[1]),
)
def test_labels_in_any_spelling_and_order(load, labels):
    kraus, matrix = (ONE, PTM) if len(labels) == 4 else (TWO, WIDE_PTM)
    frame = shuffled(matrix, labels)
    assert_map(Map.from_ptm(frame), superoperator(kraus))
    assert_map(load(frame.to_csv(), form="ptm"), superoperator(kraus))
    assert_map(load(frame.to_json(orient="split"), form="ptm"), superoperator(kraus), 1e-9)


def test_labels_that_name_qubits_need_no_convention_to_be_right():
    frame = shuffled(WIDE_PTM, [f"{a}0 {b}1" for a, b in PAIRS])
    assert_map(Map.from_ptm(frame, convention="qiskit"), superoperator(TWO))


@pytest.mark.parametrize("orient", ["split", "table", "columns", "index", "records", "values"])
def test_every_orient_of_pandas(load, orient):
    frame = shuffled(superoperator(ONE), ["00", "01", "10", "11"])
    if orient in ("records", "values"):
        frame = frame.sort_index(axis=1).reset_index()
    if orient == "values":
        frame = frame.sort_values("index")
    found = load(frame.to_json(orient=orient), form="superoperator", convention="cirq")
    assert_map(found, superoperator(ONE), 1e-9)


def test_json_that_may_be_transposed_is_asked_about(load):
    frame = shuffled(Map.from_kraus(UNITARY).to_ptm(), list("IXYZ"))
    for orient in ("columns", "index"):
        with pytest.raises(HptpError, match=f"--select.*'{orient}'"):
            load(frame.to_json(orient=orient), form="ptm")
        found = load(frame.to_json(orient=orient), form="ptm", select=orient)
        assert_map(found, superoperator(UNITARY), 1e-9)


def test_frames_as_they_are_read_and_printed(load, tmp_path):
    frame = shuffled(PTM, list("IXYZ"))
    frame.to_csv(tmp_path / "ptm.csv")
    assert_map(Map.from_ptm(pd.read_csv(tmp_path / "ptm.csv")), superoperator(ONE))
    assert_map(load(frame.reset_index().to_csv(), form="ptm"), superoperator(ONE))
    for named in (frame, frame.rename_axis("basis")):
        assert_map(load(named.to_string(float_format="%.14f"), form="ptm"), superoperator(ONE))
    for text in (frame.to_csv(index=False), frame.reset_index(drop=True).to_csv()):
        with pytest.raises(HptpError, match="label the rows and the columns"):
            load(text, form="ptm")


def test_labels_beside_an_array(load, tmp_path):
    order = [0, 3, 1, 2]
    matrix = PTM[np.ix_(order, order)]
    np.savez(tmp_path / "m.npz", ptm=matrix, labels=list("IZXY"))
    savemat(tmp_path / "m.mat", {"ptm": matrix, "basis": "IZXY"})
    np.savetxt(tmp_path / "m.txt", 100 * matrix, header="form: ptm\nin percent\norder: I, Z, X, Y")
    (tmp_path / "m.json").write_text(json.dumps({"ptm": matrix.tolist(), "basis": list("IZXY")}))
    for name in ("m.npz", "m.mat", "m.txt", "m.json"):
        assert_map(Map.load(tmp_path / name), superoperator(ONE))
    chi = Map.from_kraus(UNITARY).to_chi(convention="standard")
    np.savez(tmp_path / "m.npz", chi_real=chi.real, chi_imag=chi.imag)
    assert_map(Map.load(tmp_path / "m.npz", convention="standard"), superoperator(UNITARY))
    with pytest.warns(HptpWarning, match="mentions Qiskit"):
        load("From Qiskit\n" + pd.DataFrame(WIDE_PTM).to_csv(), form="ptm")


def test_rows_that_are_inputs(load):
    frame = pd.DataFrame(Map.from_kraus(UNITARY).to_ptm().T, list("IXYZ"), list("IXYZ"))
    marked = frame.rename(index="in_{}".format, columns="{} out".format)
    for text in (frame.to_csv(index_label="in\\out"), marked.to_csv(), marked.to_json()):
        assert_map(load(text, form="ptm"), superoperator(UNITARY), 1e-9)
    assert_map(Map.from_ptm(frame.rename_axis("input")), superoperator(UNITARY))
    with pytest.raises(HptpError, match="rows or the columns"):
        load(frame.to_csv(index_label="input"), form="ptm")


def test_labels_of_a_density_matrix():
    frame = shuffled(superoperator(ONE), [f"|{i}><{j}|" for i in "01" for j in "01"])
    for convention in ("cirq", "qutip"):
        assert_map(Map.from_superoperator(frame, convention=convention), superoperator(ONE))
    by_rows = frame.sort_index().sort_index(axis=1)
    with pytest.raises(HptpError, match="stacked by rows"):
        Map.from_superoperator(by_rows, convention="qutip")
    with pytest.raises(HptpError, match="from_superoperator"):
        Map.from_ptm(by_rows)


def test_labels_that_do_not_fit():
    def labelled(*labels):
        return pd.DataFrame(np.eye(4), labels, labels)

    for labels in (["I", "X", "-iY", "Z"], ["I", "X", "X", "Z"]):
        with pytest.raises(HptpError, match="each Pauli string once"):
            Map.from_chi(labelled(*labels) / 4, convention="standard")
    with pytest.raises(HptpError, match="from_ptm"):
        Map.from_superoperator(labelled(*"IXYZ"), convention="cirq")
    with pytest.warns(HptpWarning, match="not understood"):
        Map.from_ptm(labelled("one", "up", "left", "front"))


RATES = pd.DataFrame({"pauli": ["XI", "YZ"], "rate": [0.005, 0.02]})


@pytest.mark.parametrize(
    "text",
    [
        *(RATES.to_json(orient=o) for o in ("split", "table", "columns", "index", "records")),
        RATES.set_index("pauli").to_json(),
        RATES.set_index("pauli").rate.to_json(orient="split"),
        RATES.to_csv(),
        RATES.to_string(),
        RATES.set_index("pauli").T.to_csv(),
        json.dumps(RATES.to_dict("list")),
        '{"generators": ["XI", "YZ"], "rates": [0.5, 2], "unit": "%"}',
        '{"rates": {"XI": "0.5%", "YZ": "2 %"}}',
        '{{"pauli", "rate"}, {"XI", 5.*^-3}, {"YZ", 1/50}}',
        "pauli,rate\nXI,0.5 %\nYZ,2%",
        "pauli;rate [%]\nXI;0,5\nYZ;2 %",
        "pauli rate in %\nXI 0.5\nYZ 2",
        "pauli,rate (ppm)\nXI,5000\nYZ,20000",
        "pauli,rate (\u00d710\u207b\u00b3)\nXI,5\nYZ,20",
        "pauli,rate,std (%)\nXI,0.005,1\nYZ,0.02,1",
        "# 5 % of the runs were dropped\npauli,rate\nX0,0.005\nY0 Z1,0.02",
        "pauli,ratePercent\nXI,0.5\nYZ,2",
        "pauli,rate,unit,comment\nXI,5000,ppm,low\nYZ,2,%,high",
        "pauli,qubit 1,qubit 2,rate\nIX,1,0,0.005\nYZ,0,1,0.02",
        'pauli,qubits,rate\nX,0,0.005\nZY,"[1, 0]",0.02',
    ],
)
def test_lists_of_rates(load, text):
    expected = catalogue.pauli_lindblad(RATES.pauli, RATES.rate).to_superoperator(convention="cirq")
    assert_map(load(text, convention="cirq"), expected)


def test_probabilities_are_not_taken_for_rates(load):
    expected = catalogue.pauli_channel({"X": 0.1, "Z": 0.2}).to_superoperator(convention="cirq")
    for heading in ("probability", "p", "error probability"):
        assert_map(load(f"pauli,{heading}\nX,0.1\nZ,0.2"), expected)
    for text in (
        "pauli,error rate\nX,0.1\nZ,0.2",
        "pauli,rate\nI,0.7\nX,0.1\nZ,0.2",
        "X,0.1\nZ,0.2",
        '{"X": 0.1, "Z": 0.2}',
    ):
        with pytest.raises(HptpError, match='"probabilities" or "lindblad"'):
            load(text)
        assert_map(load(text, form="probabilities"), expected)
    with pytest.raises(HptpError, match="says both"):
        load('{"generators": ["X"], "rates": [0.1], "kind": "probabilities"}')
    assert_map(load('{"generators": ["X", "Z"], "probabilities": [0.1, 0.2]}'), expected)
    with pytest.warns(HptpWarning, match="says 'probability'"):
        load("pauli,probability\nX,0.1", form="lindblad")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pauli,rate (1/us)\nX,0.1", "unit of time"),
        ("pauli,rate_kHz\nX,0.1", "unit of time"),
        ("pauli,rate x 1000\nX,0.1", "scaled"),
        *((f"pauli,{h}\nX,5", "scaled") for h in ("1000*rate", "rate/2", "rate (bp)", "rate e-3")),
        ('{"generators": ["X"], "rates": [5], "scale": 0.001}', "scaled"),
        ('{"generators": ["X"], "rates": [5], "note": "in percent"}', "percent"),
        ("pauli,rate s-1\nX,0.1", "unit of time"),
        ("pauli,rate,unit\nX,0.1,kHz", "unit of time"),
        ("# rates per microsecond\npauli,rate\nX,0.1", "unit of time"),
        (pd.DataFrame(PTM, [*"IXYZ"], [*"IXYZ"]).stack().to_csv(), "one entry"),
        ("pauli,log10 rate\nX,-3", "scaled"),
        ("pauli,fidelity\nX,0.99", "fidelities"),
        ("pauli,rate\nX,0.5%\nZ,0.3", "not with 0.3"),
        ("All in percent\npauli,rate\nX,0.5", "put it in the heading"),
        ("pauli,rate\nX,0.5 % measured", "put it in the heading"),
        ("pauli,rate A,rate B\nX,0.1,0.2", "--select.*'rate B'"),
        ("layer,pauli,rate\neven,X,0.1\nodd,X,0.2", "'layer'"),
        ("X,n/a\nZ,0.1\nY,0.1", "line 1: X must be followed"),
        ("Q,0.1\nZ,0.1\nY,0.1", "line 1: Q"),
        ("X,0.1\nZ,0.1\nY,", "line 3: Y must be followed"),
        ("I,X,0.1\nX,X,0.9", "one Pauli string"),
    ],
)
def test_doubtful_lists_are_refused(load, text, message):
    with pytest.raises(HptpError, match=message):
        load(text, form="lindblad")


@pytest.mark.parametrize(
    "text",
    [
        "(* a gate *) u = {{1/Sqrt[2], I/Sqrt[2]},\n {Complex[0, 2^(-1/2)], Sqrt[2]/2}};",
        "{{7.071067811865476`*^-1, 0.7071067811865476`16. I}, {E^(I*Pi/2)/Sqrt[2], Cos[Pi/4]}}",
        '"1/Sqrt[2]","I/Sqrt[2]"\n"(0. + 1.*I)/Sqrt[2]",0.7071067811865476',
        "% a gate\nU = [1/sqrt(2), ...\n 1i/sqrt(2); % first row\n 1i*sqrt(0.5) cos(pi/4)];",
        "U =\n\n 1.0e-03 *\n\n Column 1\n 707.1067812 + 0.0i\n 0.0 + 707.1067812i\n"
        " Column 2\n 0.0 + 707.1067812i\n 707.1067812 + 0.0i\n",
        "70.71067812%,70.71067812i %\n70.71067812i%,70.71067812 %",
    ],
)
def test_mathematica_and_matlab(load, text):
    expected = superoperator([np.array([[1, 1j], [1j, 1]]) / np.sqrt(2)])
    assert_map(load(text, form="unitary"), expected, 1e-9)


def test_the_imaginary_unit_alone(load):
    for text in ("{{0, -I}, {I, 0}}", "0,-I\nI,0", "[0 -i; i 0]"):
        assert_map(load(text, form="unitary"), superoperator([[[0, -1j], [1j, 0]]]))


@pytest.mark.parametrize(
    "text", ["layer,pauli,rate\nodd,X,0.1\neven,Z,0.1", "pauli,rate,t\nX,0.1,2"]
)
def test_a_column_that_may_matter_is_pointed_out(load, text):
    with pytest.warns(HptpWarning, match="passed over"):
        load(text)
    load(text, select="rate")


def test_notes_that_say_which_side_is_the_input(load):
    rows = Map.from_kraus(UNITARY).to_ptm().T.tolist()
    table = "\n".join(",".join(map(str, row)) for row in rows)
    for text in (
        f"# Each row is an input\n{table}",
        f"columns: outputs\n{table}",
        json.dumps({"ptm": rows, "transposed": True, "rows": "input"}),
    ):
        assert_map(load(text, form="ptm"), superoperator(UNITARY))
    with pytest.warns(HptpWarning, match="transposed"):
        load(json.dumps({"ptm": rows, "transposed": True}))
    load(json.dumps({"ptm": rows, "transposed": False}))


def test_labels_under_any_key_and_in_markdown(load):
    frame = shuffled(PTM, [*"IXYZ"])
    data = {"ptm": frame.to_numpy().tolist(), "inputs": [*frame], "outputs": [*frame.index]}
    head, *lines = frame.to_csv(sep="|").splitlines()
    markdown = "\n".join(f"|{line}|" for line in (head, "|".join(["---"] * 5), *lines))
    for text in (json.dumps(data), markdown):
        assert_map(load(text, form="ptm"), superoperator(ONE))


@pytest.mark.parametrize("said", ["qiskit", "column stacking"])
def test_an_argument_against_the_files_convention_warns(load, said):
    matrix = Map.from_kraus(ONE).to_superoperator(convention="qiskit").astype(str).tolist()
    text = json.dumps({"superoperator": matrix, "convention": said})
    with pytest.warns(HptpWarning, match="states the convention"):
        load(text, convention="cirq")
    assert_map(load(text, convention="qiskit"), superoperator(ONE))


def test_decimal_commas_between_commas_are_refused(tmp_path):
    file = tmp_path / "rates.csv"
    file.write_text("pauli,rate\nXI,0,01\nIZ,0,02\n")
    with pytest.raises(HptpError, match="line 2 has 3 cells under 2 headings"):
        Map.load(file, convention="cirq")
    file.write_text("pauli;rate\nXI;0,01\nIZ;0,02\n")
    expected = catalogue.pauli_lindblad(["XI", "IZ"], [0.01, 0.02])
    assert Map.load(file, convention="cirq").to_ptm() == pytest.approx(expected.to_ptm())
