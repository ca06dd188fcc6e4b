import base64
import gzip
import io
import json
import zlib

import numpy as np
import pytest

from hptp_qasm._support import payloads
from hptp_qasm.runtime import HptpError, decode
from tests.runtime.cases import COUNTS, LOPSIDED, ROWS, SHOTS, check, minimal

ARRAY = np.array(ROWS)
NAMED = {"result": ARRAY[:, 2:], "tree0": ARRAY[:, :2]}
BITS = ["tree0_0", "tree0_1", "result_0", "result_1", "result_2"]

SPELLINGS = {
    "bitstring": ("braket", lambda b: b),
    "reversed": ("mqt", lambda b: b[::-1]),
    "spaced": ("IBM", lambda b: f"{b[:2]} {b[2:]}"[::-1]),
    "hexadecimal": ("qiskit", lambda b: hex(int(b[::-1], 2))),
    "binary": ("qiskit", lambda b: bin(int(b[::-1], 2))),
    "integer": ("qiskit", lambda b: int(b[::-1], 2)),
    "big-endian": ("cirq", lambda b: int(b, 2)),
    "registers": ("qdk", lambda b: (b[:2], b[2:])),
    "by name": ("quantinuum", lambda b: tuple(map(int, b[2:] + b[:2]))),
    "printed": ("pytket", lambda b: str(tuple(np.array([*b[2:], *b[:2]], np.uint8)))),
}


@pytest.mark.parametrize(("source", "spell"), SPELLINGS.values(), ids=SPELLINGS)
def test_spellings(source, spell, tmp_path):
    counts = {spell(bits): count for bits, count in COUNTS.items()}
    shots = [spell(bits) for bits in SHOTS]
    (tmp_path / "counts.json").write_text(json.dumps({str(k): n for k, n in counts.items()}))
    (tmp_path / "shots.json").write_text(json.dumps(shots))
    for results in (counts, shots, np.array(shots), *tmp_path.iterdir()):
        check(decode(LOPSIDED, results, source=source))
        with pytest.raises(HptpError, match="never guessed"):
            decode(LOPSIDED, results)
    check(decode(LOPSIDED, {k: n / 100 for k, n in counts.items()}, source=source, shots=100))


def test_self_describing_data():
    per_bit = dict(zip(BITS, ARRAY.T, strict=True))
    records = [dict(zip(BITS, row, strict=True)) for row in ROWS]
    lists = {name: array.tolist() for name, array in NAMED.items()}
    wrapped = {"counts": COUNTS, "source": "braket", "shots": 100}
    for results in (NAMED, [NAMED], lists, per_bit, records, {"c": ARRAY}, wrapped):
        check(decode(LOPSIDED, results))


def test_named_bitstrings_need_a_source():
    named = {"tree0": [s[:2][::-1] for s in SHOTS], "result": [s[2:][::-1] for s in SHOTS]}
    check(decode(LOPSIDED, named, source="right-to-left"))
    for source in (None, "pytket"):
        with pytest.raises(HptpError, match="right-to-left"):
            decode(LOPSIDED, named, source=source)


def test_array_files(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(ARRAY))
    np.savez_compressed(tmp_path / "b.npz", **NAMED)
    np.savetxt(tmp_path / "c.txt", ARRAY)
    np.savetxt(tmp_path / "d.csv", ARRAY, "%d", delimiter=",", header=",".join(BITS))
    for path in tmp_path.iterdir():
        check(decode(LOPSIDED, path, source="cirq"))
    np.save(tmp_path / "a.npy", np.array([{}]))
    with pytest.raises(HptpError, match="pickled"):
        decode(LOPSIDED, tmp_path / "a.npy")


@pytest.mark.parametrize(
    ("results", "cause"),
    [
        ({"0110": 5}, r"wrong width.*5 bits.*result\[3\], tree0\[2\].*found 4"),
        (["01101"] * 9 + ["011011"], "wrong width"),
        (["01101", "01121"], "a bitstring"),
        ({"0x20": 5}, "must fit 5 bits"),
        (np.array([3, -1]), "must fit 5 bits"),
        ({"01 011": 5}, "the reverse"),
        (ARRAY * 2, "found 2"),
        (ARRAY * 256, "found 256"),
        (ARRAY / 2, r"found 0\.5"),
        ([1, 0, 1, 1, 0], "the bits of one"),
        ({"tree0": {"01": 5}, "result": {"011": 5}}, "tree0, result.*register by register"),
        ({"result": ARRAY[:, 2:]}, r"lack the bits tree0\[0\], tree0\[1\].*result \(3 bits\)"),
        (NAMED, "bit 0 first and with bit 0 last"),
        ({"tree0": ["00"], "result": ["000"] * 2}, "same shots"),
        ({"01101": 5, "00000": -1}, "negative count"),
        ({"01101": "5"}, "a number"),
        ({"01101": 5, "00000": np.nan}, "finite"),
        ({"01101": 0.5, "00000": 0.5}, "pass shots"),
        ({"01101": 0.5, "00000": 0.4}, "sum of the probabilities"),
        ({"01101": 0}, "empty"),
        ({}, "empty"),
        ([], "empty"),
        ([COUNTS, COUNTS], "2 circuits"),
        (np.stack([ARRAY] * 3), "3 circuits"),
        (None, "results must be"),
        (LOPSIDED.to_dict(), "not results"),
    ],
)
def test_refusals(results, cause):
    with pytest.raises(HptpError, match=cause):
        decode(LOPSIDED, results, source="qiskit")


def test_arguments_must_fit():
    for results in (COUNTS, SHOTS):
        with pytest.raises(HptpError, match="shots"):
            decode(LOPSIDED, results, source="cirq", shots=99)
    with pytest.raises(HptpError, match="qiskit, braket"):
        decode(LOPSIDED, COUNTS, source="quiskit")


def table(header, line):
    return header + "".join(line(bits, count) + "\n" for bits, count in COUNTS.items())


SHEETS = {
    "plain": table("bitstring,count\n", lambda b, n: f"{b},{n}"),
    "bare": table("", lambda b, n: f"{b}\t{n}"),
    "spaces": table("", lambda b, n: f"{b[:2]} {b[2:]}: {n}"),
    "zeros lost": table("Run 7;\n\nZustand;Anzahl\n", lambda b, n: f"{int(b)};{n}") + "Total;100",
    "as text": table("sep=;\nshots;state\n", lambda b, n: f'{n},0;="{b}"'),
    "indexed": table(",state,probability,count\n", lambda b, n: f"{n + 1},'{b},{n / 100},{n}"),
    "decimal": table("outcome,count\n", lambda b, n: f"{int(b, 2)},{n}"),
    "registers": table("result,tree0,count\n", lambda b, n: f"{int(b[2:])},{int(b[:2])},{n}"),
    "remarks": table("TREE0,RESULT,COUNT,note\n", lambda b, n: f"{b[:2]},{b[2:]},{n},ok"),
    "pandas": table(",0\n", lambda b, n: f"{b},{n}"),
    "shots": "\n".join(SHOTS),
    "bits": "shot," + ",".join(BITS) + "".join(f"\n{k},{','.join(s)}" for k, s in enumerate(SHOTS)),
}


@pytest.mark.parametrize("text", SHEETS.values(), ids=SHEETS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_sheets(text, encoding, tmp_path):
    (tmp_path / "r.csv").write_text(text, encoding, newline="\r\n")
    check(decode(LOPSIDED, tmp_path / "r.csv", source="braket"))


@pytest.mark.parametrize(
    ("width", "text", "cause"),
    [
        (12, "bits,count\n1,4\n1.01E+11,5", "line 3.*spreadsheet has rounded"),
        (18, "101010101010101000,5\n11,3", "all but 15 digits"),
        (5, "110,5\n11,3", "leading zeros"),
        (2, "01;1.024\n11;976", "thousands"),
        (2, "01,1.02E+06\n11,976", "rounded"),
        (2, "3,01\n2,11", "not a bitstring"),
        (2, "01,5\n11,", "line 2 has nothing"),
        (2, "01,5\n11,many", "not a count"),
        (2, "bits,count\n01,5\nbits,count\n11,3", "line 3"),
        (2, "bits,count,count\n01,5,6", "several columns"),
        (2, "bits,count\n", "empty"),
        (2, "bits,count\n01,\n11,", "line 2 has nothing"),
        (2, "bits,count\nlost,4\n11,3", "line 2"),
        (2, "bits\nn/a\n11", "line 2"),
        (2, "01,3\n#VALUE!,4\n11,3", "line 2"),
    ],
)
def test_sheets_that_cannot_be_trusted(width, text, cause, tmp_path):
    (tmp_path / "r.csv").write_text(text)
    with pytest.raises(HptpError, match=rf"r\.csv.*{cause}"):
        decode(minimal(size=width), tmp_path / "r.csv", source="braket")


def test_compressed_payloads_are_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(payloads, "MAX_UNPACKED_BYTES", 1000)
    stream = io.BytesIO()
    np.save(stream, np.zeros((2000, 1), np.uint8))
    text = base64.b64encode(zlib.compress(stream.getvalue())).decode()
    (tmp_path / "r.gz").write_bytes(gzip.compress(stream.getvalue()))
    np.savez_compressed(tmp_path / "r.npz", result=np.zeros(2000))
    for results in ({"__type__": "ndarray", "__value__": text}, *tmp_path.iterdir()):
        with pytest.raises(HptpError, match="limit of 1,000 bytes"):
            decode(minimal(), results)
    with pytest.raises(HptpError, match="damaged"):
        decode(minimal(), {"__type__": "ndarray", "__value__": text[:40]})
