"""A file's own words, files of the wrong kind, and the memory that shots take."""

import json
import pickle
import tracemalloc

import numpy as np
import pytest

from hptp_qasm.runtime import HptpError, Manifest, decode
from hptp_qasm.runtime.readers.files import json as json_files
from hptp_qasm.runtime.readers.forms import Numbered, as_list
from hptp_qasm.runtime.readers.table import bit_table
from tests.runtime.cases import COUNTS, LOPSIDED, ROWS, check, minimal


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "r.txt"
        path.write_bytes(content) if isinstance(content, bytes) else path.write_text(content)
        return path

    return save


def table(header, cells):
    return header + "".join(f"\n{bits},{cells(count)}" for bits, count in COUNTS.items())


@pytest.mark.parametrize(
    "text",
    [
        *(
            table(f"outcome,{title}", str)
            for title in ("Probability (%)", "prob_pct", "%", "percent", "frequency [%]", "Prob.")
        ),
        table("outcome,share", lambda n: f"{n} %"),
        table("outcome,percentage", lambda n: f"{n}.000"),
        table("outcome,relative frequency", lambda n: n / 100),
        table("Probabilities in %", str),
        table("outcome,frequency\n-,[%]", str),
        table("# outcome,probability", str),
        json.dumps({"probabilities": COUNTS}),
        json.dumps([{"state": bits, "probability": n} for bits, n in COUNTS.items()]),
    ],
)
def test_probabilities_are_never_counts(text, saved):
    with pytest.raises(HptpError, match="pass shots"):
        decode(LOPSIDED, saved(text), source="cirq")
    check(decode(LOPSIDED, saved(text), source="cirq", shots=100))
    assert decode(LOPSIDED, saved(text), source="cirq", shots=4000).shots == 4000


@pytest.mark.parametrize(
    "text",
    [
        table("outcome,probability,shots", lambda n: f"{n / 100},100.0"),
        table("outcome,percent,count", lambda n: f"{n},{n}"),
        table("bitstring,num_shots,parity", lambda n: f"{n},{n % 2}").replace("parity", "label"),
        "| state | count |\n|---|---|" + "".join(f"\n| {b} | {n} |" for b, n in COUNTS.items()),
        "state count" + "".join(f"\n|{b}> {n}" for b, n in COUNTS.items()),
        "bitstring count" + "".join(f"\n{b[:2]} {b[2:]} {n}" for b, n in COUNTS.items()),
        "# result_2 result_1 result_0 tree0_1 tree0_0"
        + "".join("\n" + " ".join(map(str, row[::-1])) for row in ROWS),
        "n,outcome" + "".join(f"\n{k},{''.join(map(str, row))}" for k, row in enumerate(ROWS)),
        "result count" + "".join(f"\n{b[:2]} {b[2:]} {n}" for b, n in COUNTS.items()),
        table("Zustand,Anzahl,Bemerkung", lambda n: f"{n},gut"),
        str(COUNTS),
    ],
)
def test_titles_are_heeded(text, saved):
    check(decode(LOPSIDED, saved(text), source="cirq"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table("outcome,probability", lambda n: 3 * n), "add up to 1, or to 100 percent"),
        (table("outcome,probability,count", lambda n: f"0.25,{n}"), "disagree"),
        ("outcome,t\n00001,2\n00001,2\n00001,3\n00001,3", "by='t'"),
        ("tree0,result,seen\n00,001,30", 'title it "count"'),
        (",,tree0,result\na,0,00,001\na,1,00,001\nb,0,00,001\nb,1,00,001", "parameter"),
        ("outcome,count\n\n# a note\n00001,5\n\n0000x,3", "line 6"),
        ("result=0101\ntree0=0011, 0110", "no line of this file starts with an outcome"),
        ('OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[1] q;', "OpenQASM program, not results"),
        (pickle.dumps(COUNTS), "pickle"),
        ("version https://git-lfs.github.com/spec/v1\nsize 12", "LFS pointer"),
        (json.dumps(LOPSIDED.to_dict()), "a manifest, not results"),
    ],
)
def test_refusals(content, cause, saved):
    with pytest.raises(HptpError, match=cause):
        decode(LOPSIDED, saved(content), source="cirq")


@pytest.mark.parametrize(
    ("width", "text", "shots"),
    [
        (2, "0 1 2\n1 1 5", 7),
        (2, "0,1,2\n0,1,3\n1,1,5", 8),
        (3, "0,1,2\n0,1,1\n1,1,0", 2),
        (2, "0,1\n0,1\n1,1", 3),
        (4, "Run 3\n0,1,2,3\n0,1,1,0\n1,1,0,0", 2),
        (4, "0,1,2,3,\n0,1,1,0,\n1,1,0,0,", 2),
        (2, "0,1\n01,4\n11,5", 9),
        (1, "0,1\n0,4\n1,5", 9),
        (1, "0,1\n1,5", 6),
    ],
)
def test_a_first_row_that_may_be_pandas_titles(width, text, shots, saved):
    manifest = Manifest.from_dict(minimal(size=width))
    assert bit_table(manifest, saved(text), source="cirq")[1].sum() == shots


def plain(data):
    if isinstance(data, dict | Numbered):
        return {key: plain(data[key]) for key in data}
    return list(map(plain, as_list(data))) if isinstance(data, list | np.ndarray) else data


def random_json(rng, depth):
    leaves = [0, 1, 300, -1, 2**70, 0.5, None, "01", 'a"],\\', "é{", "", [], {}]
    if not depth:
        return leaves[rng.integers(len(leaves))]
    items = [random_json(rng, rng.integers(depth)) for _ in range(rng.integers(1, 6))]
    items *= rng.choice([1, 4])
    prefix = rng.choice(["", "k,", "list"])
    return items if prefix == "list" else {f"{prefix}{k}": item for k, item in enumerate(items)}


def test_json_in_pieces_is_json(monkeypatch):
    rng = np.random.default_rng(0)
    for _ in range(100):
        monkeypatch.setattr(json_files, "PIECE_CHARACTERS", int(rng.integers(8, 80)))
        data = random_json(rng, 3)
        text = json.dumps(data, indent=rng.choice([None, 1]), ensure_ascii=False)
        assert plain(json_files.read(text, "r.json")) == data
        with pytest.raises(HptpError, match="not valid JSON"):
            json_files.read(text[:-1], "r.json")
    with pytest.raises(HptpError, match="twice"):
        json_files.read("{" + "".join(f'"k{k % 50}": 1,' for k in range(51))[:-1] + "}", "r.json")


@pytest.mark.parametrize(
    "write",
    [
        lambda shots: "\n".join(shots),
        lambda shots: "\n".join(map(",".join, shots)),
        lambda shots: (
            ",tree0,result" + "".join(f"\n{k},{s[0]},{s[1:]}" for k, s in enumerate(shots))
        ),
        json.dumps,
        lambda shots: json.dumps([list(map(int, shot)) for shot in shots]),
        lambda shots: json.dumps({"memory": dict(enumerate(shots))}),
    ],
)
def test_shots_take_a_few_times_their_size(write, saved):
    bits = np.random.default_rng(0).integers(0, 2, (60_000, 16), np.uint8)
    file = saved(write([row.tobytes().decode() for row in bits + ord("0")]))
    manifest = minimal({"0": 1.0, "1": -1.0}, size=15, trace_preserving=False)
    tracemalloc.start()
    try:
        estimate = decode(manifest, file, source="cirq")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert estimate.value == pytest.approx(np.mean((-1.0) ** bits.sum(axis=1)))
    assert peak < 6 * file.stat().st_size
