"""The `Map` class: its constructors, its algebra and its matrices."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import FilePath, write_atomically
from hptp_qasm.maps import algebra, arguments, defects, dense, products
from hptp_qasm.maps.arguments import Dims, describe_dims, split_all
from hptp_qasm.maps.conventions.matrices import write_matrix
from hptp_qasm.maps.conventions.table import convention_named
from hptp_qasm.maps.factor import Factor
from hptp_qasm.maps.files.loading import load_file
from hptp_qasm.maps.files.request import Request
from hptp_qasm.maps.files.saved import decode_map, encode_map
from hptp_qasm.maps.functions import read_function
from hptp_qasm.maps.inverse import invert_factors, warn_if_ill_conditioned
from hptp_qasm.maps.libraries.cirq_objects import read_cirq
from hptp_qasm.maps.libraries.inputs import read_given_kraus, read_given_matrix, read_given_state
from hptp_qasm.maps.libraries.qiskit_objects import read_qiskit
from hptp_qasm.maps.libraries.qutip_objects import read_qutip
from hptp_qasm.maps.libraries.recognition import how_to_read
from hptp_qasm.maps.linalg import Array
from hptp_qasm.maps.master_equation import solve_master_equation
from hptp_qasm.maps.parts import Checks, MapParts, Options


@dataclass(frozen=True, eq=False, repr=False)
class Map:
    """An immutable Hermitian-preserving map. Make one with a ``from_`` method or the catalogue.

    The ``from_`` methods for data take ``repair=True``, which moves measured data to the nearest
    valid map, and ``trace_preserving=False``, which lets the trace change. Those for arrays also
    take ``input_dims`` and ``output_dims``; by default a power of two is split into qubits.

    Attributes:
        factors: The dense pieces, first applied first.
        input_dims: The dimension of each input subsystem. Subsystem 0 is the leftmost factor.
        output_dims: The same for the output.
        trace_preserving: Whether the map keeps the trace.
        repair_distance: How far repair moved the data that this map comes from, as the
            Frobenius norm of the change in its Choi matrix.

    >>> decay = Map.from_kraus([[[1, 0], [0, 0.8]], [[0, 0.6], [0, 0]]])
    >>> decay.inverse()
    <Map on 1 qubit: rank 2 (1 negative)>
    """

    factors: tuple[Factor, ...]
    input_dims: Dims
    output_dims: Dims
    trace_preserving: bool = True
    repair_distance: float = 0.0

    @staticmethod
    def from_kraus(
        operators: Any, signs: ArrayLike | None = None, **options: Unpack[Options]
    ) -> Map:
        """N(rho) = sum(sign * K rho K†). Signs are +1 or -1, and all +1 by default.

        The operators may also be those of Qiskit, QuTiP or PennyLane, or a PennyLane channel.

        >>> Map.from_kraus([1.25 * np.eye(2), 0.75 * np.diag([1, -1])], signs=[1, -1])
        <Map on 1 qubit: rank 2 (1 negative)>
        """
        return Map(*read_given_kraus(operators, signs, **options))

    @staticmethod
    def from_choi(
        m: Any, *, convention: str, input_dim: int | None = None, **options: Unpack[Options]
    ) -> Map:
        """From a Choi matrix. ``input_dim`` is needed when the output has another dimension.

        >>> swap = np.eye(4)[[0, 2, 1, 3]]  # the Choi matrix of the transpose
        >>> Map.from_choi(swap, convention="cirq")
        <Map on 1 qubit: rank 4 (1 negative)>
        """
        return Map(*read_given_matrix(m, "choi", convention, input_dim, **options))

    @staticmethod
    def from_superoperator(m: Any, *, convention: str, **options: Unpack[Options]) -> Map:
        """From the matrix that acts on a flattened density matrix.

        >>> Map.from_superoperator(np.diag([1, 0.8j, -0.8j, 1]), convention="qutip")
        <Map on 1 qubit: rank 2>
        """
        return Map(*read_given_matrix(m, "superoperator", convention, **options))

    @staticmethod
    def from_ptm(m: Any, *, convention: str = "standard", **options: Unpack[Options]) -> Map:
        """From a Pauli transfer matrix: R[i, j] = Tr(P_i N(P_j)) / d in the standard convention.

        A DataFrame is sorted by its labels.

        >>> Map.from_ptm(np.diag([1, 0.9, 0.9, 0.9]))
        <Map on 1 qubit: rank 4>
        """
        return Map(*read_given_matrix(m, "ptm", convention, **options))

    @staticmethod
    def from_chi(m: Any, *, convention: str, **options: Unpack[Options]) -> Map:
        """From a chi matrix: N(rho) = sum(chi[i, j] P_i rho P_j) in the standard convention.

        >>> Map.from_chi(np.diag([0.9, 0.1, 0, 0]), convention="standard")
        <Map on 1 qubit: rank 2>
        """
        return Map(*read_given_matrix(m, "chi", convention, **options))

    @staticmethod
    def from_cirq(x: Any, **checks: Unpack[Checks]) -> Map:
        """From a channel, gate, operation, moment or noisy circuit.

        An operation keeps its own order of qubits; a moment's or a circuit's are sorted.

        >>> import cirq
        >>> Map.from_cirq(cirq.amplitude_damp(0.2))
        <Map on 1 qubit: rank 2>
        """
        return Map(*read_cirq(x, **checks))

    @staticmethod
    def from_qiskit(x: Any, **checks: Unpack[Checks]) -> Map:
        """From a channel, operator, gate, circuit, Aer error or `PauliLindbladMap`.

        Qiskit's qubit k is qubit k here, so the order of the tensor factors is reversed.

        >>> from qiskit.quantum_info import Pauli
        >>> Map.from_qiskit(Pauli("IX")).apply(np.diag([1, 0, 0, 0])).diagonal().real.round()
        array([0., 0., 1., 0.])
        """
        return Map(*read_qiskit(x, **checks))

    @staticmethod
    def from_qutip(x: Any, **checks: Unpack[Checks]) -> Map:
        """From a `Qobj` superoperator or operator, or a list of Kraus operators.

        >>> import qutip
        >>> Map.from_qutip(qutip.lindblad_dissipator(qutip.destroy(3)).expm())
        <Map on dimension 3: rank 3>
        """
        return Map(*read_qutip(x, **checks))

    @staticmethod
    def from_function(
        function: Callable[[Array], Any],
        dims: int | Sequence[int],
        *,
        output_dims: Sequence[int] | None = None,
        **checks: Unpack[Checks],
    ) -> Map:
        """From a linear function of a matrix. ``dims`` is its dimension, or each subsystem's.

        >>> Map.from_function(lambda rho: (np.trace(rho) * np.eye(3) - rho) / 2, 3)
        <Map on dimension 3: rank 9 (1 negative)>
        """
        return Map(*read_function(function, dims, output_dims, **checks))

    @staticmethod
    def from_lindblad(
        hamiltonian: Any,
        jumps: Iterable[tuple[Any, Any]],
        *,
        time: float,
        start: float = 0,
        input_dims: Sequence[int] | None = None,
    ) -> Map:
        """The evolution from ``start`` to ``time`` under a time-local master equation.

        d rho / dt = -i [H, rho] + sum(rate * (L rho L† - {L†L, rho} / 2)).

        Args:
            hamiltonian: H, as an array or a QuTiP operator, or None.
            jumps: Pairs of an operator L and its rate, which may be negative. Rates, operators
                and the Hamiltonian may each be a function of time.
            input_dims: The subsystems, where QuTiP's operators do not tell them.

        >>> lower = [[0, 1], [0, 0]]
        >>> Map.from_lindblad(None, [(lower, np.cos)], start=2, time=3)
        <Map on 1 qubit: rank 2 (1 negative)>
        """
        return Map(*solve_master_equation(hamiltonian, jumps, start, time, input_dims))

    @staticmethod
    def load(
        source: FilePath,
        *,
        form: str | None = None,
        convention: str | None = None,
        select: str | int | None = None,
        input_dim: int | None = None,
        repair: bool = False,
        trace_preserving: bool = True,
    ) -> Map:
        r"""From a saved map, a .npy, .npz, .mat, JSON or text file, or a calibration snapshot.

        Args:
            source: The file.
            form: What the numbers are: "kraus", "unitary", "choi", "superoperator", "ptm", "chi",
                "two-step", "lindblad" or "probabilities". Not needed where the file says so.
            convention: The library that wrote them.
            select: One of several arrays, as "name" or "name[3]"; a column of a list; or a
                snapshot's qubits and a duration, as "0,2" or "0,2@300ns".
            input_dim: For a Choi matrix whose output has another dimension.
            repair: Move measured data to the nearest valid map.
            trace_preserving: False lets the trace change.

        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "noise.csv")
        ...     _ = path.write_text("pauli,probability (%)\nX,10")
        ...     Map.load(path).to_ptm().diagonal().round(12)
        array([1. , 1. , 0.8, 0.8])
        """
        request = Request(form, convention, select, input_dim, repair, trace_preserving)
        return Map(*load_file(source, request))

    def save(self, path: FilePath) -> None:
        """Write JSON from which `load` gives this map exactly.

        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     Map.from_kraus(np.eye(3)).save(f"{folder}/map.json")
        ...     Map.load(f"{folder}/map.json")
        <Map on dimension 3: rank 1>
        """
        write_atomically({path: json.dumps(self.to_dict(), separators=(",", ":")) + "\n"})

    def to_dict(self) -> dict[str, Any]:
        """The content of a saved map.

        >>> Map.from_kraus(np.eye(4)).to_dict()["input_dims"]
        [2, 2]
        """
        return encode_map(self._parts)

    @staticmethod
    def from_dict(data: dict[str, Any]) -> Map:
        """The map that `to_dict` described.

        >>> Map.from_dict(Map.from_kraus(np.eye(4)).to_dict())
        <Map on 2 qubits: rank 1>
        """
        return Map(*decode_map(data))

    def inverse(self) -> Map:
        """The map that undoes this one. Warns when it is ill-conditioned; refuses when singular.

        >>> Map.from_ptm(np.diag([1, 0.8, 0.8, 1])).inverse().to_ptm().diagonal().round(12)
        array([1.  , 1.25, 1.25, 1.  ])
        """
        inverse, error = self._invert()
        warn_if_ill_conditioned(inverse.factors, error, "the inverse")
        return inverse

    def adjoint(self) -> Map:
        """The map N* with Tr(O N(rho)) = Tr(N*(O) rho): the same map in the Heisenberg picture.

        >>> decay = Map.from_kraus([[[1, 0], [0, 0.8]], [[0, 0.6], [0, 0]]])
        >>> decay.adjoint().apply(np.diag([1, -1])).diagonal().real.round(12)
        array([ 1.  , -0.28])
        """
        factors = tuple(map(algebra.adjoint_factor, reversed(self.factors)))
        keeps_trace = all(map(defects.keeps_trace, factors))
        return Map(factors, self.output_dims, self.input_dims, keeps_trace, self.repair_distance)

    def apply(self, rho: Any) -> Array:
        """The map's output for a density matrix, or any other matrix of that size.

        A state of Qiskit or QuTiP will do too. The output always has subsystem 0 leftmost.

        >>> decay = Map.from_kraus([[[1, 0], [0, 0.8]], [[0, 0.6], [0, 0]]])
        >>> decay.apply(np.diag([0, 1])).diagonal().real.round(12)
        array([0.36, 0.64])
        """
        matrix, size = read_given_state(rho), math.prod(self.input_dims)
        if matrix.shape != (size, size):
            raise HptpError(
                f"rho must be a square matrix on {describe_dims(self.input_dims)}, "
                f"but has the shape {matrix.shape}"
            )
        column = dense.apply_factors(self.factors, self.input_dims, matrix.reshape(-1, 1))
        return column.reshape(math.prod(self.output_dims), -1)

    def then(self, other: Map, *, on: Sequence[int] | None = None) -> Map:
        """This map followed by ``other``, which acts on the subsystems ``on`` or on all of them.

        >>> flip = Map.from_kraus([[0, 1], [1, 0]])
        >>> second = Map.from_kraus(np.eye(4)).then(flip, on=[1])
        >>> second.apply(np.diag([1, 0, 0, 0])).diagonal().real.round()
        array([0., 1., 0., 0.])
        """
        return Map(*products.compose(self._parts, _as_map(other, "other")._parts, on))

    def tensor(self, *others: Map) -> Map:
        """This map on the first subsystems and each of ``others`` on the next ones.

        >>> flip = Map.from_kraus([[0, 1], [1, 0]])
        >>> flip.tensor(flip, flip)
        <Map on 3 qubits: 3 factors>
        """
        maps = [self, *(_as_map(other, "each argument of tensor()") for other in others)]
        return Map(*products.tensor([each._parts for each in maps]))

    @staticmethod
    def linear_combination(
        terms: Iterable[tuple[float, Map]], *, trace_preserving: bool = True
    ) -> Map:
        """The sum of real multiples of maps, given as (coefficient, map) pairs.

        >>> flip = Map.from_kraus([[0, 1], [1, 0]])
        >>> Map.linear_combination([(1.5, Map.from_kraus(np.eye(2))), (-0.5, flip)])
        <Map on 1 qubit: rank 2 (1 negative)>
        """
        pairs = fields.sequence(terms, "terms")
        if not pairs or any(not isinstance(p, tuple | list) or len(p) != 2 for p in pairs):
            raise HptpError(f"terms must be (coefficient, map) pairs, not {pairs!r:.80}")
        maps = [_as_map(each, "the second of each pair")._parts for _, each in pairs]
        limit = arguments.MAX_MAGNITUDE
        weights = [fields.number(weight, "each coefficient", -limit, limit) for weight, _ in pairs]
        return Map(*products.weighted_sum(weights, maps, trace_preserving=trace_preserving))

    @staticmethod
    def intermediate(earlier: Map, later: Map) -> Map:
        """The map V with ``earlier.then(V)`` equal to ``later``. It need not be CP.

        >>> earlier, later = (Map.from_ptm(np.diag([1, c, c, 1])) for c in (0.4, 0.6))
        >>> Map.intermediate(earlier, later).to_ptm().diagonal().round(12)
        array([1. , 1.5, 1.5, 1. ])
        """
        earlier, later = _as_map(earlier, "earlier"), _as_map(later, "later")
        if split_all(earlier.input_dims) != split_all(later.input_dims):
            raise HptpError(
                f"earlier and later must have the same input, but take "
                f"{describe_dims(earlier.input_dims)} and {describe_dims(later.input_dims)}"
            )
        undo, error = earlier._invert()
        step = undo.then(later)
        warn_if_ill_conditioned(step.factors, error, "the intermediate map")
        return step

    def to_choi(self, *, convention: str) -> Array:
        """The Choi matrix as the named library writes it.

        >>> decay = Map.from_kraus([[[1, 0], [0, 0.8]], [[0, 0.6], [0, 0]]])
        >>> decay.to_choi(convention="qiskit").diagonal().real.round(12)
        array([1.  , 0.  , 0.36, 0.64])
        """
        return self._matrix("choi", convention)

    def to_superoperator(self, *, convention: str) -> Array:
        """The superoperator as the named library writes it.

        >>> phase = Map.from_kraus(np.diag([1, 1j]))
        >>> phase.to_superoperator(convention="cirq").diagonal().imag.round() + 0
        array([ 0., -1.,  1.,  0.])
        """
        return self._matrix("superoperator", convention)

    def to_ptm(self, *, convention: str = "standard") -> Array:
        """The Pauli transfer matrix, which is real.

        >>> decay = Map.from_kraus([[[1, 0], [0, 0.8]], [[0, 0.6], [0, 0]]])
        >>> decay.to_ptm()[3].round(12) + 0
        array([0.36, 0.  , 0.  , 0.64])
        """
        return self._matrix("ptm", convention)

    def to_chi(self, *, convention: str) -> Array:
        """The chi matrix as the named library writes it.

        >>> flip = Map.from_kraus([[0, 1], [1, 0]])
        >>> flip.to_chi(convention="standard").diagonal().real.round() + 0
        array([0., 1., 0., 0.])
        """
        return self._matrix("chi", convention)

    def __repr__(self) -> str:
        shape = f"on {describe_dims(self.input_dims)}"
        if self.input_dims != self.output_dims:
            shape = f"from {describe_dims(self.input_dims)} to {describe_dims(self.output_dims)}"
        signs = self.factors[0].signs
        negative = np.count_nonzero(signs < 0)
        facts = [f"rank {len(signs)}" + (f" ({negative} negative)" if negative else "")]
        if len(self.factors) > 1:
            facts = [f"{len(self.factors)} factors"]
        if not self.trace_preserving:
            facts.append("changes the trace")
        if self.repair_distance:
            facts.append(f"repaired by {self.repair_distance:.2g}")
        return f"<Map {shape}: {', '.join(facts)}>"

    @property
    def _parts(self) -> MapParts:
        dims = self.input_dims, self.output_dims
        return MapParts(self.factors, *dims, self.trace_preserving, self.repair_distance)

    def _invert(self) -> tuple[Map, float]:
        """The inverse with no warning, and its relative error."""
        factors, error = invert_factors(self.factors)
        inputs, outputs = self.output_dims, self.input_dims
        return replace(self, factors=factors, input_dims=inputs, output_dims=outputs), error

    def _matrix(self, form: str, convention: str) -> Array:
        style = convention_named(convention, form)
        choi = dense.multiply_out(self.factors, self.input_dims)
        return write_matrix(choi, form, style, self.input_dims, self.output_dims)


def _as_map(value: object, name: str) -> Map:
    if not isinstance(value, Map):
        raise HptpError(f"{name} must be a Map, not {type(value).__name__}. {how_to_read(value)}")
    return value
