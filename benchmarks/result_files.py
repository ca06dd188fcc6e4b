"""Memory and time to decode files of single shots: python benchmarks/result_files.py

The peer only loads the file: pandas.read_csv for tables, json.loads for JSON. Memory is the peak
that tracemalloc sees, over the file's size. Each figure is the median, then the worst, over seeds.
"""

import argparse
import json
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import print_table
from qiskit.primitives import BitArray

from hptp_qasm import runtime


def manifest(width):
    return {
        "format": "hptp-qasm-manifest",
        "version": 1,
        "registers": [{"name": "tree0", "size": 1}, {"name": "result", "size": width - 1}],
        "maps": [{"register": "tree0", "gamma": 1.0, "leaves": {"0": 1.0, "1": -1.0}}],
        "trace_preserving": False,
    }


def read_json(path):
    return json.loads(path.read_text())


def files(bits):
    """Each kind of file: its text, and how the peer loads it with the leading zeros kept."""
    shots = [row.tobytes().decode() for row in bits + ord("0")]
    frame = pd.DataFrame({"tree0": [s[0] for s in shots], "result": [s[1:] for s in shots]})
    as_text = partial(pd.read_csv, dtype=str)
    yield "Text, a bitstring a line", "outcome\n" + "\n".join(shots), as_text
    yield "CSV, a column a bit", pd.DataFrame(bits).to_csv(), pd.read_csv
    yield "CSV, a column a register", frame.to_csv(), as_text
    yield "JSON, bitstrings", json.dumps(shots), read_json
    yield "JSON, rows of bits", json.dumps(bits.tolist()), read_json
    yield "JSON, pandas' default", frame.to_json(), read_json
    yield "JSON, records", frame.to_json(orient="records"), read_json


def measured(call, size):
    """The peak memory in file sizes, and the seconds of another run that is not traced."""
    start = time.process_time()
    call()
    seconds = time.process_time() - start
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / size, seconds


def spread(values):
    return f"{np.median(values):.1f}, {max(values):.1f}"


def compare(shots, width, seeds, path):
    figures = {}
    for seed in range(seeds):
        bits = (np.random.default_rng(seed).random((shots, width)) < 0.3).astype(np.uint8)
        for kind, text, peer in files(bits):
            path.write_text(text)
            decode = partial(runtime.decode, manifest(width), path, source="left-to-right")
            if abs(decode().value - np.mean((-1.0) ** bits.sum(axis=1))) > 1e-12:
                raise SystemExit(f"{kind}: the decoded value is wrong")
            ours, theirs = measured(decode, len(text)), measured(partial(peer, path), len(text))
            figures.setdefault(kind, []).append((ours[0], theirs[0], ours[1] / theirs[1]))
    return [[kind, str(width), *map(spread, np.transpose(f))] for kind, f in figures.items()]


def split_sweep(sets=10_000):
    arrays = {name: BitArray(np.zeros((sets, 100, 1), np.uint8), 2) for name in ("tree0", "result")}
    times = []
    for split in (
        runtime.split_results,
        lambda a: [[v[k] for v in a.values()] for k in range(sets)],
    ):
        start = time.process_time()
        split(arrays)
        times.append(time.process_time() - start)
    ratio = times[0] / times[1]
    print(
        f"Splitting {sets:,} parameter sets: {times[0]:.2f} s, {ratio:.1f} times Qiskit's slicing"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=100_000)
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "results"
        rows = [r for width in (4, 24) for r in compare(options.shots, width, options.seeds, path)]
    print_table(["File", "Bits", "Our memory", "Peer's memory", "Our time / peer's"], rows)
    split_sweep()


if __name__ == "__main__":
    main()
