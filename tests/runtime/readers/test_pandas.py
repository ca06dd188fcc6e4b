"""Frames and series, live and in each form that pandas saves by default."""

import io

import cirq
import numpy as np
import pandas as pd
import pytest
import sympy

from hptp_qasm._support.tables import delimited
from hptp_qasm.cli import main
from hptp_qasm.runtime import Family, HptpError, HptpWarning, Member, decode, split_results
from hptp_qasm.runtime.decoding.rows import checksums_of
from hptp_qasm.runtime.members import Rows
from hptp_qasm.runtime.readers.files import json
from hptp_qasm.runtime.readers.table import runs_for
from tests.runtime.cases import COUNTS, LOPSIDED, ROWS, SHOTS, check

BITS = ["tree0_0", "tree0_1", "result_0", "result_1", "result_2"]
STRINGS = pd.DataFrame({"result": [s[2:] for s in SHOTS], "tree0": [s[:2] for s in SHOTS]})
NUMBERS = STRINGS.map(lambda bits: int(bits, 2))
FRAMES = {
    "counts": pd.DataFrame(COUNTS.items()),
    "titled counts": pd.DataFrame(COUNTS.items(), columns=["bitstring", "counts"]),
    "counts by index": pd.DataFrame.from_dict(COUNTS, orient="index"),
    "bits": pd.DataFrame(ROWS),
    "titled bits": pd.DataFrame(ROWS, columns=BITS)[BITS[::-1]],
    "numbered bits": pd.DataFrame(ROWS, columns=[f"c_{k}" for k in range(8, 13)]).sort_index(
        axis=1
    ),
    "booleans": pd.DataFrame(ROWS, columns=BITS).astype(bool),
    "floats": pd.DataFrame(ROWS, columns=BITS).astype(float),
    "shots": pd.DataFrame(SHOTS),
    "titled shots": pd.DataFrame({"memory": SHOTS}),
    "shuffled": pd.DataFrame({"memory": SHOTS}).sample(frac=1, random_state=0),
    "strings": STRINGS,
    "numbers": NUMBERS,
    "keys as Cirq exports them": STRINGS.add_prefix("m_"),
    "with a parameter": NUMBERS.assign(theta=0.25),
    "with a parameter p": NUMBERS.assign(p=0.25),
    "with the total": STRINGS.assign(shots=100),
    "grouped": STRINGS.value_counts().reset_index(),
    "grouped numbers": NUMBERS.value_counts().reset_index(),
    "series": pd.Series(SHOTS),
    "series of counts": pd.Series(COUNTS),
    "value counts": pd.Series(SHOTS, name="bits").value_counts(),
    "bare value counts": pd.Series(SHOTS).value_counts(),
    "histogram": pd.Series({int(bits, 2): count for bits, count in COUNTS.items()}),
}


@pytest.fixture(params=[None, 64], ids=["whole", "in pieces"])
def saved(request, tmp_path, monkeypatch):
    if request.param:
        monkeypatch.setattr(json, "PIECE_CHARACTERS", request.param)
        monkeypatch.setattr(delimited, "PIECE_CHARACTERS", request.param)

    def save(text):
        (tmp_path / "results").write_text(text)
        return tmp_path / "results"

    return save


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_every_default(frame, saved):
    orients = ["split", "index", "table", *["columns"] * (frame.ndim == 2)]
    texts = [frame.to_csv(), frame.to_csv(sep="\t")]
    texts += [frame.to_string()] * (frame is not FRAMES["histogram"])
    texts += [frame.to_json(orient=orient) for orient in orients]
    if isinstance(frame.index, pd.RangeIndex):
        texts += [frame.to_csv(index=False), frame.to_json(orient="records")]
        texts += [frame.to_json(orient="records", lines=True)] * (frame.ndim == 2)
    for text in texts:
        check(decode(LOPSIDED, saved(text), source="cirq"))
    # Read back with the defaults, the index is a column and the bitstrings are numbers.
    for results in (frame, frame.to_dict(), pd.read_csv(io.StringIO(frame.to_csv()))):
        check(decode(LOPSIDED, results, source="cirq"))


@pytest.mark.parametrize("frame", [STRINGS, NUMBERS, pd.DataFrame(ROWS), FRAMES["titled bits"]])
def test_value_counts(frame, saved):
    counts, shares = frame.value_counts(), frame.value_counts(normalize=True)
    for results in (counts, saved(counts.to_csv()), counts.to_frame().to_dict("tight")):
        check(decode(LOPSIDED, results, source="cirq"))
    check(decode(LOPSIDED, saved(shares.to_csv()), source="cirq", shots=100))
    with pytest.raises(HptpError, match="pass shots"):
        decode(LOPSIDED, shares, source="cirq")


def test_rows_without_titles(saved):
    for name in ("counts", "bits", "shots"):
        check(decode(LOPSIDED, saved(FRAMES[name].to_json(orient="values")), source="cirq"))
        check(decode(LOPSIDED, saved(FRAMES[name].to_csv(header=False)), source="cirq"))
    for results in (COUNTS.items(), STRINGS.to_records(), FRAMES["titled counts"].to_dict("list")):
        check(decode(LOPSIDED, results, source="cirq"))


def test_numbers_that_may_be_bitstrings():
    """0010 is two, and ten once pandas has read it."""
    manifest = {**LOPSIDED.to_dict(), "observable": None, "outcome": [], "basis": ""}
    manifest["registers"] = [{"name": "tree0", "size": 4}]
    text = "tree0\n0000\n0010\n0001\n0001\n" + "0000\n" * 96
    with pytest.raises(HptpError, match="dtype=str"):
        decode(manifest, pd.read_csv(io.StringIO(text)), source="qiskit")
    estimate = decode(manifest, pd.read_csv(io.StringIO(text), dtype=str), source="qiskit")
    assert estimate.value == pytest.approx((97 * 1.5 + 1.3 - 2 * 1.1) / 100)


def swept(name, values):
    """Cirq's frame, in which the first bit of the result follows the parameter."""
    q = cirq.LineQubit.range(5)
    circuit = cirq.Circuit(
        cirq.X(q[2]) ** sympy.Symbol(name),
        cirq.X(q[1]),
        cirq.measure(*q[:2], key="tree0"),
        cirq.measure(*q[2:], key="result"),
    )
    params = [{name: value} for value in values]
    return cirq.Simulator(seed=0).sample(circuit, repetitions=30, params=params)


@pytest.mark.parametrize(
    ("name", "values"), [("t", (0, 1)), ("p", (2.0, 1.0)), ("n", (2, 3)), ("theta", (1e-9, 1.0))]
)
def test_a_parameter_column_is_never_pooled(name, values, saved):
    frame = swept(name, values)
    forms = [frame.to_csv, lambda: frame.to_json(orient="records"), lambda: cirq.to_json(frame)]
    forms += [frame.value_counts(sort=False).to_csv]
    for form in (None, *forms):
        results = saved(form()) if form else frame
        with pytest.raises(HptpError, match=rf"split_results\(results, by='{name}'\)"):
            decode(LOPSIDED, results, source="cirq")
        for runs in (split_results(results, by=name), runs_for(LOPSIDED, results)):
            found = [decode(LOPSIDED, run, source="cirq").value for run in runs]
            assert found == pytest.approx([0.5 + 1.3, 0.5 + 1.3 * 11])
            assert [run.parameters for run in runs] == [((name, value),) for value in values]
    first, second = (decode(LOPSIDED, rows, source="cirq") for rows in (frame[:30], frame[30:]))
    assert (first + first).shots == 60
    with pytest.raises(HptpError, match="parameter"):
        first + second


def test_the_command_picks_a_value_of_the_parameter(tmp_path, capsys):
    LOPSIDED.save(tmp_path / "m.json")
    swept("t", (0, 1)).to_csv(tmp_path / "r.csv")
    command = ["decode", str(tmp_path / "m.json"), str(tmp_path / "r.csv"), "--source", "cirq"]
    assert main(command) == 2
    assert "--circuit K" in capsys.readouterr().err
    assert main([*command, "--circuit", "1", "--json"]) == 0
    assert '"value": 14.8' in capsys.readouterr().out


def test_a_frame_holds_the_rows_of_a_sweep(saved):
    values = np.array([[0.0], [0.0], [1.0], [0.0]])
    rows = Rows([1, 1, 10, 1], [-1] * 4, parameters=("t",), checksums=lambda: checksums_of(values))
    family = Family([Member("a", LOPSIDED, 1.0, 30, rows=rows)], trace_preserving=False)
    frame = swept("t", values[:, 0])
    for results in (frame, saved(frame.to_csv())):
        assert family.decode(results, source="cirq").value == pytest.approx(1.3 * (4.5 + 115))
    with pytest.raises(HptpError, match="angles of row"):
        family.decode(frame[::-1], source="cirq")


def test_other_columns():
    rng = np.random.default_rng(0)
    quiet = {"timestamp": rng.random(100), "backend": "local", "own": rng.choice(["01", "10"], 100)}
    check(decode(LOPSIDED, STRINGS.assign(**quiet), source="cirq"))
    with pytest.warns(HptpWarning, match="'own'.*passed over"):
        check(decode(LOPSIDED, NUMBERS.assign(own=rng.integers(0, 4, 100)), source="cirq"))
    for column in (rng.choice([0.1, 0.2], 100), ["X"] * 50 + ["Z"] * 50):
        with pytest.raises(HptpError, match="'setting'"):
            decode(LOPSIDED, STRINGS.assign(setting=column), source="cirq")
    grouped = STRINGS.value_counts().reset_index(name="times seen")
    with pytest.raises(HptpError, match='title it "count"'):
        decode(LOPSIDED, grouped, source="cirq")
    check(decode(LOPSIDED, grouped.rename(columns={"times seen": "count"}), source="cirq"))


@pytest.mark.parametrize(
    ("results", "cause"),
    [
        (pd.DataFrame([COUNTS, COUNTS]), "transpose"),
        (pd.Series([3, 0, 2, 1]), "counts or shots"),
        (NUMBERS[["result"]], r"lack the bits tree0\[0\]"),
        (NUMBERS["result"].value_counts(), r"lack the bits tree0\[0\]"),
        (NUMBERS["result"].value_counts().to_dict(), "histogram of one register"),
        (pd.DataFrame(np.eye(5, dtype=int)).to_dict(), 'orient="split"'),
        ({"tree0": {0: 7, 1: 3}, "result": {0: 4, 1: 6}}, "register by register"),
        (STRINGS.mask(NUMBERS == 3), "a bitstring"),
        (STRINGS.add_prefix("my_"), "not a register of the manifest"),
        (pd.concat({0.1: STRINGS, 0.2: STRINGS}), "level_0"),
        ({"theta": [1, 2, 2], "bits": ["00001", "00010", "00100"]}, "by='theta'"),
        ({"c": ["00001"] * 4, "theta": [2, 2, 3, 3]}, "by='theta'"),
        (STRINGS[:0], "empty"),
    ],
)
def test_refusals(results, cause):
    with pytest.raises(HptpError, match=cause):
        decode(LOPSIDED, results, source="cirq")


@pytest.mark.parametrize(
    "text",
    [
        pd.DataFrame([COUNTS]).to_csv(),
        pd.DataFrame([COUNTS]).to_csv(index=False),
        pd.Series({tuple(map(int, bits)): count for bits, count in COUNTS.items()}).to_csv(),
    ],
)
def test_counts_across_a_row_or_keyed_by_tuples(tmp_path, text):
    (tmp_path / "counts.csv").write_text(text)
    check(decode(LOPSIDED, tmp_path / "counts.csv", source="braket"))
    check(decode(LOPSIDED, pd.DataFrame([COUNTS]), source="braket"))


def test_a_count_that_looks_like_an_outcome_stays_a_count(tmp_path):
    (tmp_path / "counts.csv").write_text("10110,10000\n11011,50\n")
    assert decode(LOPSIDED, tmp_path / "counts.csv", source="braket").shots == 10_050


@pytest.mark.parametrize("title", ["duration", "label", "n"])
def test_a_parameter_may_be_titled_like_a_remark_or_a_count(title):
    frame = pd.concat([STRINGS.assign(**{title: value}) for value in (2, 5)])
    frame = frame.sort_index(kind="stable").reset_index(drop=True)
    with pytest.warns(HptpWarning, match=f"by='{title}'"):
        decode(LOPSIDED, frame, source="braket")
    check(decode(LOPSIDED, split_results(frame, by=title)[1], source="braket"))


@pytest.mark.parametrize("name", ["flips", "result_flips", "invert_mask"])
def test_flips_under_another_name_are_not_passed_over(name):
    bits = np.array(ROWS)
    arrays = {"tree0": bits[:, :2], "result": bits[:, 2:], name: np.array([[1, 0, 1]])}
    for results in (arrays, {"counts": COUNTS, name: [0, 0, 1, 0, 1]}):
        with pytest.raises(HptpError, match="flips that must be undone"):
            decode(LOPSIDED, results, source="braket")


def test_a_parameter_among_arrays_of_bits_is_refused():
    bits, angles = np.array(ROWS), np.repeat([[0.1], [0.2]], 50, axis=0)
    with pytest.raises(HptpError, match="'theta' is no register"):
        decode(LOPSIDED, {"tree0": bits[:, :2], "result": bits[:, 2:], "theta": angles})


def test_raw_strings_under_the_key_results():
    raw = {name: [bits[::-1] for bits in column] for name, column in STRINGS.items()}
    check(decode(LOPSIDED, {"machine": "H2-1", "results": raw}, source="quantinuum"))
