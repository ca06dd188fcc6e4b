import numpy as np
import pytest

import hptp_qasm as hq
from tests.advice import assert_advice_works
from tests.interop.openqasm.writing.examples import undo_damping
from tests.interop.vendors.readers import run_aer, run_braket

FLIP = hq.compile(hq.catalogue.transpose())
# After rx(1), Y is -sin(1). The first map stretches it, and the second changes its sign.
EXPECTED = np.sin(1) / np.sqrt(0.8)


def test_two_fragments_have_one_manifest():
    one = hq.fragment(undo_damping(0.2), ["d[0]"], ancilla="h1", register="undo")
    two = hq.fragment(FLIP, ["d[1]"], ancilla="h2", register="flip")
    text = f"""OPENQASM 3.0; include "stdgates.inc"; qubit[2] d; bit[1] out;
    {two.declarations}\n{one.declarations}\nrx(1.0) d[0];\n{one.body}\nswap d[0], d[1];
    {two.body}\nsdg d[1]; h d[1]; out[0] = measure d[1];"""
    manifest = one.manifest_for({"out": 1, "flip": 2, "undo": 2}, "out", others=[two])
    found = hq.runtime.decode(manifest, run_aer(text, 4000))
    assert manifest.gamma == pytest.approx(3)
    assert found.value == pytest.approx(EXPECTED, abs=4 * found.standard_error)


def test_fragments_that_share_brakets_one_register():
    where = {"qubits": "q[0]", "target": "braket", "dynamic": False}
    one = hq.fragment(undo_damping(0.2), ancilla="q[1], q[2]", register="b[1]", **where)
    two = hq.fragment(FLIP, ancilla="q[3], q[4]", register="b[3]", **where)
    text = f"""OPENQASM 3.0; qubit[5] q; bit[5] b; rx(1.0) q[0];\n{one.body}\n{two.body}
    si q[0]; h q[0]; b[0] = measure q[0];"""
    manifest = one.manifest_for({"out": 1, "tree0": 2, "tree1": 2}, "out", others=[two])
    found = hq.runtime.decode(manifest, run_braket(text, 4000))
    assert found.value == pytest.approx(EXPECTED, abs=4 * found.standard_error)


def test_fragments_may_not_share_a_register():
    one, two = hq.fragment(FLIP), hq.fragment(FLIP, register="again")
    sizes = {"out": 1, "tree0": 2, "again": 2}
    manifest = assert_advice_works(
        lambda: one.manifest_for(sizes, "out", others=[one]),
        "register= of its own",
        lambda: one.manifest_for(sizes, "out", others=[two]),
    )
    assert manifest.gamma == pytest.approx(4)
    with pytest.raises(hq.HptpError, match="'again': 2"):
        one.manifest_for({"out": 1, "tree0": 2}, "out", others=[two])
