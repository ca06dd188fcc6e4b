"""A circuit of the IR with map statements, as any toolchain's reader gives it."""

import dataclasses

import cirq
import numpy as np
import pytest
import sympy

import hptp_qasm as hq
from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.circuit.ir import ApplyMap, Circuit, Measure, QubitLabel, Reset
from hptp_qasm.interop.cirq.foreign import CirqHandle
from hptp_qasm.interop.cirq.writer import to_cirq
from hptp_qasm.interop.reading import read_circuit
from hptp_qasm.runtime.manifest import Bit, Manifest, Register

UNDO = hq.compile(hq.catalogue.amplitude_damping(0.2).inverse())
TRANSPOSE = hq.compile(hq.catalogue.transpose())
A, B = cirq.LineQubit.range(2)


def circuit_of(*body, bits=()):
    labels = QubitLabel(3), QubitLabel(5)
    return Circuit((Register("q", 2),), body, Manifest(bits, ()), labels=labels)


def exact(program):
    return program.decode(hq.BranchSampler().probabilities(program.to_cirq()), shots=10**6).value


@pytest.mark.parametrize("dynamic", [True, False])
def test_maps_are_lowered_where_they_stand(dynamic):
    body = [
        *(Operation("x", (0,)), ApplyMap((0,), UNDO)),
        *(Operation("rx", (1,), (0.7,)), ApplyMap((1,), TRANSPOSE)),
    ]
    # Undoing the damping takes Z = -1 to -1.5, and the transpose changes the sign of Y.
    found = exact(hq.build(circuit_of(*body), "ZY", dynamic=dynamic))
    assert found == pytest.approx(-1.5 * np.sin(0.7), abs=1e-9)


def test_a_bit_that_is_overwritten_does_not_stand_for_its_first_qubit():
    bit = Bit("c", 0)
    body = Operation("x", (0,)), Measure(0, bit), Measure(1, bit)
    assert exact(hq.build(circuit_of(*body, bits=(Register("c", 1),)), "ZI")) == pytest.approx(-1)


def test_a_static_program_refuses_a_reset_after_a_map():
    with pytest.raises(hq.HptpError, match="a reset of a qubit in use"):
        hq.build(
            circuit_of(ApplyMap((0,), UNDO), Reset(0)), "ZI", dynamic=False, device=hq.Device()
        )


class Atom(cirq.NamedQubit):
    """A user's own type of qubit."""


OWN = [
    cirq.rx(sympy.Symbol("t")).on(Atom("a")).with_tags("mine"),
    cirq.depolarize(0.1).on(Atom("a")),
    hq.MapGate(UNDO).on(Atom("a")),
    cirq.XPowGate(dimension=3).on(cirq.GridQid(1, 2, dimension=3)),
]


def test_a_cirq_circuit_comes_back_from_the_ir_as_it_was():
    found = to_cirq(read_circuit(cirq.Circuit(OWN)))
    assert found == cirq.Circuit(OWN)
    assert Atom in set(map(type, found.all_qubits()))


def test_outside_its_handles_the_ir_holds_no_cirq_object():
    def values_in(value):
        yield value
        if isinstance(value, tuple):
            yield from (found for part in value for found in values_in(part))
        elif dataclasses.is_dataclass(value) and not isinstance(value, CirqHandle | hq.Tree):
            yield from values_in(tuple(vars(value).values()))

    mode = cirq.LineQid(2, 3)
    loss = hq.MapGate(hq.compile(hq.catalogue.photon_loss(0.2, 3)), qudits=True)
    programs = [
        hq.build(cirq.Circuit(cirq.H(A), loss(mode)), (np.ones((3, 3)), mode)),
        hq.mitigate(cirq.Circuit(cirq.ZZ(A, B) ** 0.5, cirq.CZ(A, B)), hq.Device(misread=0.01))
        .batch("ZZ", shots=100, max_programs=4, seed=0)
        .programs[0],
    ]
    for program in programs:
        assert not any(type(v).__module__.startswith("cirq") for v in values_in(program._ir))
