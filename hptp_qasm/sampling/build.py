"""`build`: a circuit with maps, as one program."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from hptp_qasm.circuit.ir import Circuit
from hptp_qasm.circuit.observables import only_setting, with_constant
from hptp_qasm.compiler.assembly import Assembly
from hptp_qasm.interop.observables.placing import circuit_qubits
from hptp_qasm.interop.observables.reading import measurable
from hptp_qasm.interop.reading import assemble, default_dynamic
from hptp_qasm.sampling.program import Program

if TYPE_CHECKING:
    from hptp_qasm.noise.device import Device


def build(
    circuit: Any,
    observable: Any = None,
    *,
    dynamic: bool | None = None,
    ancillas: Any = None,
    device: Device | None = None,
) -> Program:
    """Replace each map with its tree and measure the observable at the end.

    Args:
        circuit: A circuit of Cirq, Qiskit, pytket or Braket, with maps from `append` or `MapGate`.
            Its own gates, parameters and measurements are kept, and in Cirq its noise.
        observable: A Pauli string or sum that one setting can read, as any toolchain's object or as
            text over the sorted qubits; a Hermitian matrix on those qubits; or
            ``(matrix, qubits)``. With None there is no final measurement.
        dynamic: False gives a program with no feed-forward and one ancilla for each round. By
            default it is dynamic, unless the device rules that out or the circuit is Braket's.
        ancillas: By default all maps share one. With several, maps on disjoint qubits run in the
            same rounds. A dict ties data qubits to the ancillas that their maps must use.
        device: Fit the program to this `Device`: on its qubits and gates, and true under its noise.

    >>> import cirq, hptp_qasm as hq
    >>> undo = hq.compile(hq.catalogue.amplitude_damping(0.2).inverse())
    >>> build(cirq.Circuit(hq.MapGate(undo).on(cirq.LineQubit(0))), "Z")
    <Program, dynamic: q[1], anc[1], tree0[2], result[1]>
    """
    dynamic = default_dynamic(circuit, dynamic)
    if device is None:
        assembly = assemble(circuit, ancillas, True if dynamic is None else dynamic)
        return Program(_with_readout(assembly, observable)())
    # The command line starts faster without the fitting, unless it has a device.
    from hptp_qasm.compiler.fitting.groups import is_dynamic
    from hptp_qasm.sampling.on_device import program_of

    assembly = assemble(circuit, ancillas, is_dynamic(device, dynamic))
    return program_of(_with_readout(assembly, observable), device)


def _with_readout(assembly: Assembly, observable: Any) -> Callable[..., Circuit]:
    """`Assembly.circuit`, for the one setting that measures the observable."""
    if observable is None:
        return partial(assembly.circuit, None)
    wanted = measurable(observable, circuit_qubits(assembly.source))
    setting, constant = with_constant(
        only_setting(wanted.settings), wanted.constant, assembly.trace_preserving
    )
    return partial(assembly.circuit, setting, constant, wanted.label)
