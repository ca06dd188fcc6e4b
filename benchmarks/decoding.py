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
from hptp_qasm.runtime.members import Rows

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


def table_of_rows(rows, shots=100, width=100):
    """A sweep with Z on each of its bits, as one array with a parameter axis, and the bare pass."""
    rng = np.random.default_rng(0)
    data = manifest(0) | {"registers": [{"name": "result", "size": width}]}
    coefficients, strata = rng.choice([1.0, -1.0], rows) / rows, np.arange(rows) % 3
    member = runtime.Member(
        "sweep", runtime.Manifest.from_dict(data), 1.0, shots, rows=Rows(coefficients, strata)
    )
    packed = np.packbits(np.pad(random_bits(rows * shots, width), [(0, 0), (-width % 8, 0)]), 1)
    packed = packed.reshape(rows, shots, -1)

    def bare():
        odd = np.bitwise_xor.reduce(np.unpackbits(packed, axis=2), axis=2)
        parts = coefficients * (1 - 2 * odd.mean(axis=1))
        variances = [np.var(parts[strata == k], ddof=1) * np.sum(strata == k) for k in range(3)]
        return parts.sum(), np.sqrt(sum(variances))

    family = runtime.Family([member], trace_preserving=False)
    return family, {"result": SimpleNamespace(array=packed, num_bits=width)}, bare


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


def compare(shape, width, decode, bare, repeats, error_within=1e-9):
    ours, estimate = best_time(decode, repeats)
    theirs, (value, error) = best_time(bare, repeats)
    np.testing.assert_allclose(estimate.value, value, 1e-9)
    np.testing.assert_allclose(estimate.standard_error, error, error_within)
    figures = f"{ours:.2f} | {theirs:.2f} | {ours / theirs:.2f} | {extra_memory(decode):.1f}"
    print(f"| {shape} | {width} | {figures} |", flush=True)
    return ours / theirs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=10**7)
    parser.add_argument("--rows", type=int, default=10**4)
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
            worst = max(worst, compare(shape, bits.shape[1], decode, bare, arguments.repeats))
    family, results, bare = table_of_rows(arguments.rows)
    shape, decode = f"{arguments.rows:,} rows of 100 shots", partial(family.decode, results)
    # The decoder's error is never below the shot noise, which the bare pass does not look at.
    compare(shape, 100, decode, bare, arguments.repeats, error_within=0.02)
    return int(worst > TARGET_RATIO)


if __name__ == "__main__":
    raise SystemExit(main())
