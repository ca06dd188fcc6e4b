import contextlib
import itertools
import math
import pickle
import subprocess
import sys

import pytest

from hptp_qasm.runtime import Family, HptpError, Manifest, Member, decode
from hptp_qasm.runtime.manifest import MapWeights
from tests.runtime.cases import COUNTS, LOPSIDED, check, damaged, minimal

TREE = {"0": 1.5, "10": -1.5, "11": 0.0}


def test_round_trip(tmp_path):
    path = tmp_path / "m.json"
    LOPSIDED.save(path)
    assert Manifest.load(path) == LOPSIDED == pickle.loads(pickle.dumps(LOPSIDED))
    for form in (path, str(path), LOPSIDED.to_dict()):
        check(decode(form, COUNTS, source="braket"))


def test_absent_observable_is_parity_and_null_is_the_weight():
    counts = {"0010": 70, "0111": 10, "1000": 10, "1100": 10}
    assert decode(minimal(TREE, size=2), counts, source="cirq").value == pytest.approx(-1.05)
    bare = Manifest.from_dict(minimal(TREE, size=2, observable=None)).to_dict()
    assert decode(bare, counts, source="cirq").value == pytest.approx(1.05)


def test_exactly_the_complete_prefix_codes_pass():
    paths = ["".join(p) for n in range(4) for p in itertools.product("01", repeat=n)]
    for size in range(1, 5):
        for leaves in itertools.combinations(paths, size):
            complete = all(sum(map(bits.startswith, leaves)) == 1 for bits in paths[-8:])
            refusal = pytest.raises(HptpError, match="complete prefix code")
            with contextlib.nullcontext() if complete else refusal:
                MapWeights("t", 1, dict.fromkeys(leaves, 1))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 4}, "upgrade"),
        ({"Scale": 2}, "unknown key .Scale.. Did you mean"),
        ({"misread": []}, "unknown key .misread.. Did you mean"),
        ({"format": "other"}, "right file"),
        ({"registers": [{"name": "tree0", "size": 1}]}, "of size 1"),
        ({"registers": [{"name": "a", "size": 2}]}, "declared"),
        ({"registers": [{"name": "tree0", "size": 2}] * 2}, "used twice"),
        ({"registers": [{"name": "tree0", "size": 10**12}]}, "at most 1,000,000"),
        ({"maps": [{"register": "tree0", "gamma": 1, "leaves": TREE}]}, "largest weight"),
        ({"scale": math.nan}, "finite"),
        ({"basis": "ZZ"}, "basis"),
        ({"outcome": [["result", 1]]}, "at most 0"),
    ],
)
def test_bad_manifests(change, cause):
    with pytest.raises(HptpError, match=cause):
        Manifest.from_dict(minimal(TREE) | change)


def test_damage_raises_only_our_error():
    refused = 0
    for data in damaged(Family([Member("a", LOPSIDED, 1.0, 10, 2, 0)]).to_dict()):
        try:
            Family.from_dict(data)
        except HptpError:
            refused += 1
    assert refused > 500


def test_runtime_imports_nothing_heavy():
    code = (
        "import sys; before = set(sys.modules); import hptp_qasm.runtime\n"
        "new = set(sys.modules) - before\n"
        "print(*{n.split('.')[0] for n in new if n[0] != '_'} - sys.stdlib_module_names)\n"
        "print(*{n.split('.')[1] for n in new if n.startswith('hptp_qasm.')})"
    )
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    packages, stages = (set(line.split()) for line in output.splitlines())
    assert packages - {"cython_runtime"} == {"hptp_qasm", "numpy"}
    assert stages == {"_support", "runtime"}
