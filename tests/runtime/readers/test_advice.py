"""Results that are refused or warned of, each beside results that follow the advice."""

import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hptp_qasm.runtime import HptpError, decode, split_results
from hptp_qasm.runtime.manifest import Register
from tests.advice import assert_advice_works
from tests.runtime.cases import COUNTS, LOPSIDED, ROWS, SHOTS, check, minimal

BITS = np.array(ROWS)
NAMED = {"tree0": BITS[:, :2], "result": BITS[:, 2:]}
STRINGS = pd.DataFrame({"tree0": [s[:2] for s in SHOTS], "result": [s[2:] for s in SHOTS]})
SHARES = {bits: count / 100 for bits, count in COUNTS.items()}
EVEN = dict.fromkeys(COUNTS, 0.25)
NUMBERS = {int(bits, 2): count for bits, count in COUNTS.items()}
FLIPS = np.array([[1, 0, 1]])
FLIPPED = NAMED | {"result": NAMED["result"] ^ FLIPS}


def table(header, row="{bits},{count}"):
    lines = [
        row.format(bits=bits, each=",".join(bits), count=count, share=count / 100)
        for bits, count in COUNTS.items()
    ]
    return "\n".join([header, *lines])


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def given(results, **options):
    return results, {"source": "cirq"} | options


CSV, JSON = table("outcome,count"), json.dumps(COUNTS)
# The advice, the results that draw it, and those that follow it. Text and bytes stand for a file.
RESULTS = [
    ('title it "count"', table("bitstring,wait_ns"), table("bitstring,count")),
    ('title it "count"', table("bitstring,frequencyGHz"), table("bitstring,count")),
    ('title it "count"', table(",wait_ns"), table(",count")),
    ('title it "count"', *(table(f"q0,q1,q2,q3,q4,{t}", "{each},{count}") for t in ("w", "count"))),
    (
        'title it "count"',
        *(pd.DataFrame(COUNTS.items(), columns=["bits", title]) for title in ("energy", "count")),
    ),
    ('name them "counts"', {"bell": COUNTS}, {"counts": COUNTS}),
    ("otherwise remove it", STRINGS.assign(angle=[0.1] * 50 + [0.2] * 50), STRINGS),
    ("otherwise remove it", NAMED | {"angle": np.linspace(0, 1, 100)[:, None]}, NAMED),
    ("leave it out of results", NAMED | {"tree1": BITS[:, :1]}, NAMED),
    ("leave it out of results", STRINGS.assign(tree1=STRINGS["tree0"]), STRINGS),
    ("keep only the right ones", NAMED | {"m_result": 1 - NAMED["result"]}, NAMED),
    ("keep only the right ones", NAMED | {"tree0[1]": 1 - BITS[:, 1:2]}, NAMED),
    ("keep the one with the raw", {"counts": COUNTS, "probabilities": EVEN}, {"counts": COUNTS}),
    ("keep the one with the raw", {"counts": NUMBERS, "probabilities": EVEN}, {"counts": NUMBERS}),
    (
        "keep the one with the raw",
        table("outcome,n,prob,percent", "{bits},{count},{share},25"),
        CSV,
    ),
    ("keep one", table("outcome,count,hits", "{bits},{count},7"), CSV),
    ("keep one", JSON.replace("}", ', "00001": 3}'), JSON),
    (
        "keep the right one",
        {"counts": COUNTS, "params": {"t": 1}, "parameters": {"t": 2}},
        {"counts": COUNTS, "params": {"t": 1}},
    ),
    ("pass shots", SHARES, given(SHARES, shots=100)),
    ("pass source", given(COUNTS, source=None), COUNTS),
    (
        "left out, or the 100",
        given({"probabilities": SHARES, "shots": 100}, shots=5000),
        {"probabilities": SHARES, "shots": 100},
    ),
    ("left out, or the 100", given(NAMED, shots=7), given(NAMED, shots=100)),
    (
        "left out, as these results say",
        given({"counts": COUNTS, "source": "braket"}, source="qiskit"),
        given({"counts": COUNTS, "source": "braket"}, source=None),
    ),
    ("leave source out", given(NAMED, source="qiskit"), given(NAMED, source=None)),
    ("left-to-right", given(STRINGS, source="pytket"), given(STRINGS, source="left-to-right")),
    (
        "check source",
        given({f"{b[:2]} {b[2:]}"[::-1]: n for b, n in COUNTS.items()}),
        given({f"{b[:2]} {b[2:]}"[::-1]: n for b, n in COUNTS.items()}, source="qiskit"),
    ),
    (
        'source="pytket"',
        *(
            given({b[2:] + b[:2]: n for b, n in COUNTS.items()}, source=source)
            for source in ("quantinuum", "pytket")
        ),
    ),
    (
        '"measurement_flips.NAME"',
        FLIPPED | {"flips": FLIPS},
        FLIPPED | {"measurement_flips.result": FLIPS},
    ),
    ('title them "counts"', table("outcome,prob", "{bits},{count}0"), table("outcome,counts")),
    (
        "start each bitstring with 0b",
        CSV.replace("10110", "1.01E+04"),
        table("", "0b{bits},{count}"),
    ),
    ("save counts with no separator", CSV.replace(",30", ',"1,030"'), CSV),
    ("fill it or remove the row", CSV + "\n00000,", CSV),
    ("transpose the frame", pd.DataFrame([COUNTS] * 2), pd.DataFrame([COUNTS], ["count"]).T),
    ("save it as JSON", npy(np.array(SHOTS, object)), json.dumps(SHOTS)),
    ("encoding UTF-8", f"# \u00e9t\u00e9\n{CSV}".encode("cp1252"), f"# \u00e9t\u00e9\n{CSV}"),
]


@pytest.mark.parametrize(("advice", "faulty", "mended"), RESULTS, ids=[row[0] for row in RESULTS])
def test_mended_results_decode(advice, faulty, mended, tmp_path):
    def read(case):
        results, options = case if isinstance(case, tuple) else given(case)
        if isinstance(results, str | bytes):
            content, results = results, tmp_path / "results"
            results.write_bytes(content if isinstance(content, bytes) else content.encode())
        return decode(LOPSIDED, results, **options)

    check(assert_advice_works(lambda: read(faulty), advice, lambda: read(mended)))


@pytest.mark.parametrize(
    ("advice", "results", "by"),
    [
        ("split_results(results)", [NAMED, NAMED], ()),
        ("by='t'", pd.concat([STRINGS.assign(t=0.1), STRINGS.assign(t=0.2)]), "t"),
    ],
)
def test_split_results_gives_runs_that_decode(advice, results, by):
    found = assert_advice_works(
        lambda: decode(LOPSIDED, results, source="cirq"),
        advice,
        lambda: decode(LOPSIDED, split_results(results, by=by)[1], source="cirq"),
    )
    check(found)


def test_small_numbers_need_an_explicit_order():
    manifest = minimal({"0": 1.0, "1": -1.0}, size=2, trace_preserving=False)
    found = assert_advice_works(
        lambda: decode(manifest, {0: 60, 1: 40}, source="cirq"),
        'source="left-to-right"',
        lambda: decode(manifest, {0: 60, 1: 40}, source="left-to-right"),
    )
    assert found.value == pytest.approx(0.2)


def with_register(name, tree="tree0"):
    """LOPSIDED with its tree under this name, and with one more bit that it does not read."""
    return replace(
        LOPSIDED,
        registers=(Register(tree, 2), Register("result", 3), Register(name, 1)),
        maps=(replace(LOPSIDED.maps[0], register=tree),),
    )


@pytest.mark.parametrize(("tree", "other"), [("tree0", "tree1"), ("b1", "b2"), ("b", "tree0")])
def test_a_listed_register_of_another_tree_is_refused(tree, other):
    counts = {bits + "0": count for bits, count in COUNTS.items()}
    found = assert_advice_works(
        lambda: decode(with_register(other, tree), counts, source="cirq"),
        "another name in the manifest",
        lambda: decode(with_register("mine", tree), counts, source="cirq"),
    )
    check(found)
    named = {tree: NAMED["tree0"], "result": NAMED["result"], other: BITS[:, :1]}
    for results in (named, {"c": np.hstack([BITS, BITS[:, :1]])}):
        with pytest.raises(HptpError, match=f"'{other}', which is named like"):
            decode(with_register(other, tree), results)


@pytest.mark.parametrize("tree", ["tree0_1", "hptp_tree0"])
def test_a_register_that_a_tree_made_way_for_is_the_users(tree):
    named = {tree: NAMED["tree0"], "result": NAMED["result"], "tree0": BITS[:, :1]}
    check(decode(with_register("tree0", tree), named))


def test_what_is_given_twice_alike_is_read():
    check(decode(LOPSIDED, NAMED | {"m_result": NAMED["result"], "tree0[1]": BITS[:, 1:2]}))
    for counts in (COUNTS, NUMBERS):
        both = {"counts": counts, "probabilities": SHARES, "shots": 100}
        check(decode(LOPSIDED, both, source="cirq", shots=100))
