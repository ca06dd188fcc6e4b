"""A lopsided program whose answer changes under any permutation of its bits, and a slow oracle."""

import copy
import itertools
import math
import statistics

import pytest

from hptp_qasm.runtime import Manifest
from hptp_qasm.runtime.manifest import Bit, MapWeights, Observable, Register, Term

RESULT = tuple(Bit("result", k) for k in range(3))
LOPSIDED = Manifest(
    (Register("tree0", 2), Register("result", 3)),
    (MapWeights("tree0", 1.5, {"00": 1.5, "01": 1.3, "10": -1.1, "11": 0.0}),),
    Observable((Term(1.0, RESULT, (1, 2, 4, 7, 11, 16, 22, 29)),), 0.5),
    RESULT,
    "ZXZ",
    trace_preserving=False,
)
# Bits in the manifest's order: tree0[0], tree0[1], result[0], result[1], result[2].
COUNTS = {"10110": 30, "00001": 50, "01100": 15, "11011": 5}
SHOTS = [bits for bits, count in COUNTS.items() for _ in range(count)]
ROWS = [[int(bit) for bit in bits] for bits in SHOTS]
VALUES = [-1.1 * 22] * 30 + [1.5 * 2] * 50 + [1.3 * 11] * 15 + [0.0] * 5


def check(estimate):
    """Assert that this is the estimate from COUNTS."""
    assert estimate.shots == 100
    assert estimate.value == pytest.approx(0.5 + statistics.fmean(VALUES))
    assert estimate.standard_error == pytest.approx(statistics.stdev(VALUES) / 10)
    assert estimate.mean_weight == pytest.approx(0.615)


def minimal(*trees, size=1, **extra):
    """The JSON of a manifest with these leaves and a register `result`."""
    registers = [{"name": f"tree{k}", "size": max(map(len, t))} for k, t in enumerate(trees)]
    return {
        "format": "hptp-qasm-manifest",
        "version": 1,
        "registers": [*registers, {"name": "result", "size": size}],
        "maps": [
            {"register": f"tree{k}", "gamma": max(map(abs, leaves.values())), "leaves": leaves}
            for k, leaves in enumerate(trees)
        ],
        **extra,
    }


def slow_value(data, bits):
    """Weight times parity of one shot of a minimal manifest."""
    ends = list(itertools.accumulate(register["size"] for register in data["registers"]))
    *paths, result = (bits[a:b] for a, b in itertools.pairwise([0, *ends]))
    weights = [
        weight
        for tree, path in zip(data["maps"], paths, strict=True)
        for leaf, weight in tree["leaves"].items()
        if path.startswith(leaf)
    ]
    return math.prod(weights) * (-1) ** result.count("1")


def damaged(data):
    """Copies of JSON data, each with one value removed or replaced."""
    yield from (None, "x", -1, 1.5, 10**400, True, [], [[]], {})
    keys = data if isinstance(data, dict) else range(len(data)) if isinstance(data, list) else ()
    for key in keys:
        shorter = copy.copy(data)
        del shorter[key]
        yield shorter
        for value in damaged(data[key]):
            changed = copy.copy(data)
            changed[key] = value
            yield changed
