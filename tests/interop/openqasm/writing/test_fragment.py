import numpy as np
import pytest

import hptp_qasm as hq
from hptp_qasm.sampling.splice import fragment
from tests.interop.openqasm.writing.examples import (
    code,
    damping,
    pauli_mean,
    undamped,
    undo_damping,
)
from tests.oracle import expectation_of_qasm

HEAD = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[3] data;\nqubit[2] work;\nbit[1] c;\n'
STATE = np.array([np.cos(1.0), np.sin(1.0)])
EXPECTED = pauli_mean(undamped(np.outer(STATE, STATE), 0), "Z")


@pytest.mark.parametrize(
    ("options", "before"),
    [
        ({"ancilla": "helper"}, ""),
        ({"ancilla": "work[1]"}, "x work[1];"),
        ({"ancilla": "helper", "dynamic": False}, ""),
        ({"ancilla": ["work[1]", "work[0]"], "dynamic": False, "two_qubit_gate": "cx"}, ""),
    ],
)
def test_a_pasted_fragment_runs_the_map(options, before):
    piece = fragment(undo_damping(), "data[2]", register="idx", **options)
    text = (
        f"{HEAD}{piece.declarations}ry(2.0) data[2];{before}\n{piece.body}c[0] = measure data[2];"
    )
    manifest = piece.manifest_for({"c": 1, "idx": 2}, "c")
    assert expectation_of_qasm(text, manifest.to_dict()) == pytest.approx(EXPECTED, abs=1e-9)
    assert ("qubit" in piece.declarations) == (options["ancilla"] == "helper")
    assert code(piece.declarations) == []
    assert "OPENQASM" not in piece.declarations + piece.body


def test_each_factor_gets_a_register():
    one = hq.Map.from_kraus(damping(0.2)).inverse()
    piece = fragment(hq.compile(one.tensor(one)), register="idx")
    assert [register.name for register in piece.manifest.registers] == ["idx_0", "idx_1"]
    assert "bit[2] idx_1;" in piece.declarations


def test_each_target_gets_its_own_spelling():
    assert "measure anc[0] -> tree0[1];" in fragment(undo_damping(), target="quantinuum").body
    piece = fragment(undo_damping(), ["mine"], target="pennylane")
    assert "qubit anc_0;\nbit tree0_0;\nbit tree0_1;\n" in piece.declarations
    piece = fragment(undo_damping(), ancilla="q[1]", register="b[3]", target="braket")
    assert "b[4] = measure q[1];" in piece.body
    assert "bit[" not in piece.declarations


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"qubits": ["q[0]; x q[1]"]}, "qubits: .* is not a name"),
        ({"qubits": ["q[0]", "q[1]"]}, "the map's 1; found 2"),
        ({"qubits": 3}, "qubits must be names"),
        ({"register": "if"}, "neither a keyword nor a standard gate"),
        ({"ancilla": "t"}, "neither a keyword nor a standard gate"),
        ({"register": "{{x}}"}, "is not a name"),
        ({"register": "b[2]"}, "one name to declare"),
        ({"ancilla": "q[00]"}, r"q\[0\] is used twice"),
        ({"qubits": "q[1]", "ancilla": "q"}, "q is used twice"),
        ({"register": "anc"}, "anc is used twice"),
        ({"ancilla": "w[0]", "dynamic": False}, "needs more"),
    ],
)
def test_bad_names_are_refused(options, message):
    with pytest.raises(hq.HptpError, match=message):
        fragment(undo_damping(), **options)


def test_the_whole_manifest_needs_the_fragments_registers():
    with pytest.raises(hq.HptpError, match=r"including \{'tree0': 2\}"):
        fragment(undo_damping()).manifest_for({"c": 1}, "c")
