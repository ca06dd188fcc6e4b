"""Time the decoder beside a bare NumPy pass over the same bits: python benchmarks/decoding.py

The bare pass knows the layout in advance and checks nothing. It looks up each map's weight,
applies the parity and takes the mean and the standard error. Both must give the same answer.
"""

import argparse
import time
import tracemalloc
from functools import partial
from types import SimpleNamespace

import numpy as np

from hptp_qasm import runtime

TARGET_RATIO = 3
LEAVES = {"0": 1.02, "10": -1.02, "11": 0.0}
LOOKUP = np.array([1.02, 1.02, -1.02, 0.0])
RESULT_BITS = 2


def manifest(maps):
    names = [f"tree{k}" for k in range(maps)]
    registers = [{"name": name, "size": 2} for name in names]
    return {
        "format": "hptp-qasm-manifest",
        "version": 1,
        "registers": [*registers, {"name": "result", "size": RESULT_BITS}],
        "maps": [{"register": name, "gamma": 1.02, "leaves": LEAVES} for name in names],
        "trace_preserving": False,
    }


def random_bits(shots, width):
    rng = np.random.default_rng(0)
    bits = np.empty((shots, width), np.uint8)
    for rows in np.array_split(bits, 100):
        rows[:] = rng.integers(0, 50, rows.shape, np.uint8) == 0
    return bits


def summary(values):
    return values.mean(), values.std(ddof=1) / np.sqrt(len(values))


def bare_digits(registers):
    *trees, result = registers
    values = 1.0 - 2.0 * (result[:, 0] ^ result[:, 1])
    for tree in trees:
        values *= LOOKUP[2 * tree[:, 0] + tree[:, 1]]
    return summary(values)


def bare_array(bits):
    return bare_digits(np.split(bits, bits.shape[1] // 2, axis=1))


def bare_packed(arrays):
    *trees, result = arrays
    values = np.array([1.0, -1.0, -1.0, 1.0])[result[:, 0]]
    for tree in trees:
        values *= LOOKUP[[0, 2, 1, 3]][tree[:, 0]]
    return summary(values)


def bare_strings(strings):
    return bare_array(
        np.frombuffer("".join(strings).encode(), np.uint8).reshape(len(strings), -1) & 1
    )


def shapes(bits, names):
    """Each shape of results: its name, what the decoder gets, and the bare pass."""
    yield "one array", bits, partial(bare_array, bits)
    registers = [part.copy() for part in np.split(bits, len(names), axis=1)]
    records = {name: part[:, None] for name, part in zip(names, registers, strict=True)}
    yield (
        "Cirq records",
        SimpleNamespace(records=records, params=None),
        partial(bare_digits, registers),
    )
    packed = [part[:, :1] + 2 * part[:, 1:] for part in registers]
    del registers, records
    arrays = [SimpleNamespace(array=array, num_bits=2) for array in packed]
    yield "BitArrays", dict(zip(names, arrays, strict=True)), partial(bare_packed, packed)
    if bits.shape[1] <= 8:
        strings = (bits + ord("0")).view(f"S{bits.shape[1]}").ravel().astype(str).tolist()
        yield "bitstrings", strings, partial(bare_strings, strings)


def best_time(function, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        answer = function()
        times.append(time.process_time() - start)
    return min(times), answer


def extra_memory(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=10**7)
    parser.add_argument("--repeats", type=int, default=2)
    arguments = parser.parse_args()
    print(f"{arguments.shots:,} shots; processor time; the target is a ratio of {TARGET_RATIO}\n")
    print("| Results | Bits a shot | Decoder, s | NumPy, s | Ratio | Extra memory, MiB |")
    print("|---|---|---|---|---|---|")
    worst = 0.0
    for maps in (2, 35):
        data = manifest(maps)
        names = [register["name"] for register in data["registers"]]
        bits = random_bits(arguments.shots, 2 * maps + RESULT_BITS)
        for shape, results, bare in shapes(bits, names):
            decode = partial(runtime.decode, data, results, source="cirq")
            ours, estimate = best_time(decode, arguments.repeats)
            theirs, expected = best_time(bare, arguments.repeats)
            np.testing.assert_allclose((estimate.value, estimate.standard_error), expected, 1e-9)
            worst = max(worst, ours / theirs)
            figures = (
                f"{ours:.2f} | {theirs:.2f} | {ours / theirs:.2f} | {extra_memory(decode):.1f}"
            )
            print(f"| {shape} | {bits.shape[1]} | {figures} |", flush=True)
    return int(worst > TARGET_RATIO)


if __name__ == "__main__":
    raise SystemExit(main())
