"""One runnable circuit with the means to decode it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from hptp_qasm import runtime
from hptp_qasm._support.files import FilePath
from hptp_qasm._support.foreign import require
from hptp_qasm.circuit.ir import Circuit
from hptp_qasm.interop.observables.outcome import on_outcome
from hptp_qasm.interop.openqasm.writing.qasm import to_qasm
from hptp_qasm.runtime import Manifest

if TYPE_CHECKING:
    import cirq
    import pytket
    from qiskit import QuantumCircuit

    from hptp_qasm.interop.openqasm.writing.targets import Target
    from hptp_qasm.noise.device import Device
    from hptp_qasm.runtime import Estimate


class Program:
    """Exactly one circuit. `build` and `splice` make one.

    >>> import cirq, hptp_qasm as hq
    >>> q, tree = cirq.LineQubit(0), hq.compile(hq.catalogue.amplitude_damping(0.2).inverse())
    >>> program = hq.build(cirq.Circuit(cirq.X(q), hq.MapGate(tree).on(q)), "Z")
    >>> program
    <Program, dynamic: q[1], anc[1], tree0[2], result[1]>
    >>> result = cirq.Simulator(seed=0).run(program.to_cirq(), repetitions=100)
    >>> round(program.decode(result).value, 6)
    -1.5
    """

    def __init__(self, circuit: Circuit) -> None:
        self._ir = circuit

    @property
    def manifest(self) -> Manifest:
        """All that decoding needs, for every target."""
        return self._ir.manifest

    @property
    def gamma(self) -> float:
        """The largest weight of a shot. The shots needed grow as its square."""
        return self.manifest.gamma

    @property
    def bias_bound(self) -> float:
        """The most bias in an observable of norm 1, or 0 where only rounding is left.

        It comes from an error budget, and from noise in a device's trees that is not cancelled.
        """
        return self.manifest.bias_bound

    def to_cirq(self) -> cirq.Circuit:
        """The circuit, of operations that Cirq's own simulators run and its JSON holds."""
        from hptp_qasm.interop.cirq.writer import to_cirq  # OpenQASM alone need not load Cirq.

        return to_cirq(self._ir)

    def to_qiskit(self) -> QuantumCircuit:
        """The circuit for Qiskit, with conditions in the flat form that IBM's devices take.

        A program that was made for a device is as wide as the device, and needs no transpiling.

        >>> import cirq, hptp_qasm as hq
        >>> circuit = hq.build(cirq.Circuit(cirq.X(cirq.LineQubit(3))), "Z").to_qiskit()
        >>> circuit.num_qubits, [each.name for each in circuit.data]
        (4, ['x', 'measure'])
        """
        require("qiskit", "to_qiskit()", ' to_qasm("ibm") works without it.')
        from hptp_qasm.interop.qiskit.writer import to_qiskit

        return to_qiskit(self._ir)

    def to_pytket(self) -> pytket.Circuit:
        """The circuit for pytket. A back end's ``get_compiled_circuit`` puts it in its own gates.

        >>> import cirq, hptp_qasm as hq
        >>> hq.build(cirq.Circuit(cirq.X(cirq.LineQubit(0))), "Z").to_pytket().get_commands()
        [X q[0];, Measure q[0] --> result[0];]
        """
        require("pytket", "to_pytket()", ' to_qasm("quantinuum") works without it.')
        from hptp_qasm.interop.pytket.writer import to_pytket

        return to_pytket(self._ir)

    def to_braket(self) -> Any:
        """The circuit for a Braket device's ``run``.

        It is a ``braket.circuits.Circuit`` unless the program has feed-forward. Braket holds that
        only in a ``braket.ir.openqasm.Program``, which is then given. A parameter whose name
        is no identifier is renamed as in ``to_qasm("braket")``, whose header says how.

        >>> import cirq, hptp_qasm as hq
        >>> circuit = hq.build(cirq.Circuit(cirq.X(cirq.LineQubit(0))), "Z").to_braket()
        >>> [each.operator.name for each in circuit.instructions]
        ['X', 'Measure']
        """
        require("braket", "to_braket()", ' to_qasm("braket") works without it.')
        from hptp_qasm.interop.braket.writer import to_braket

        return to_braket(self._ir)

    def to_qasm(
        self,
        target: str | Target = "portable",
        *,
        two_qubit_gate: str | None = None,
        template: FilePath | None = None,
    ) -> str:
        """The circuit as OpenQASM.

        Args:
            target: The reader to write for; ``hptp-qasm targets`` lists them.
            two_qubit_gate: ``"cz"`` or ``"cx"``, to have no other gate on several qubits.
            template: A Jinja2 file that lays out the text in place of the built-in one.

        >>> import cirq, hptp_qasm as hq
        >>> text = hq.build(cirq.Circuit(cirq.X(cirq.LineQubit(0))), "Z").to_qasm("quantinuum")
        >>> text.splitlines()[-2:]
        ['x q[0];', 'measure q[0] -> result[0];']
        """
        return to_qasm(self._ir, target, two_qubit_gate=two_qubit_gate, template=template)

    def to_qir(self) -> str:
        """The circuit as the text of QIR, with its outputs labelled by the registers' names.

        It has the adaptive profile, or the base profile if it needs no feed-forward.

        >>> import cirq, hptp_qasm as hq
        >>> "base_profile" in hq.build(cirq.Circuit(cirq.X(cirq.LineQubit(0))), "Z").to_qir()
        True
        """
        return self.to_qasm("qir")

    def decode(
        self, results: object, *, source: str | None = None, shots: int | None = None
    ) -> Estimate:
        """The observable's value from what a simulator or device returned.

        ``source`` names the tool that wrote plain bitstrings, and ``shots`` goes with results
        that are probabilities.
        """
        return runtime.decode(self.manifest, results, source=source, shots=shots)

    def decode_observables(
        self,
        results: object,
        observables: Sequence[Any],
        *,
        source: str | None = None,
        shots: int | None = None,
    ) -> list[Estimate]:
        """Several observables from the same shots.

        Each is as for `build`, or as for `runtime.decode_observables`.
        """
        if isinstance(observables, list | tuple) and self.manifest.outcome:
            observables = [on_outcome(each, self._ir) for each in observables]
        return runtime.decode_observables(
            self.manifest, results, observables, source=source, shots=shots
        )

    def quasi_probabilities(
        self, results: object, *, source: str | None = None, shots: int | None = None
    ) -> dict[str, Estimate]:
        """The signed probability of each outcome of the final measurement."""
        return runtime.quasi_probabilities(self.manifest, results, source=source, shots=shots)

    def _with_noise(self, device: Device) -> cirq.Circuit:
        """`Device.noisy_circuit`, as a device knows nothing of programs."""
        from hptp_qasm.interop.cirq.noisy_circuit import noisy_circuit

        return noisy_circuit(self._ir, device)

    def __repr__(self) -> str:
        circuit = self._ir
        registers = (*circuit.qubit_registers, *circuit.manifest.registers)
        shown = ", ".join(f"{register.name}[{register.size}]" for register in registers[:8])
        kind = "dynamic" if circuit.dynamic else "static"
        shown += ", ..." * (len(registers) > 8)
        if circuit.physical_qubits and self.manifest.maps:
            shown += f"; gamma {self.gamma:.4g}, bias at most {self.bias_bound:.2g}"
        return f"<Program, {kind}: {shown}>"
