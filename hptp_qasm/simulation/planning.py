"""What an estimate will cost, before any shot is taken."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import cirq
import numpy as np
from numpy.typing import ArrayLike

from hptp_qasm._support import fields
from hptp_qasm._support.confidence import checked_precision, normal_quantile
from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.observables import Setting, combine_variances, variance_bound
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.interop.cirq.foreign import qids_of
from hptp_qasm.interop.cirq.user_circuit import as_circuit, expose_maps
from hptp_qasm.interop.cirq.writer import to_cirq
from hptp_qasm.interop.native import toolchain_of
from hptp_qasm.interop.observables.placing import CircuitQubits, circuit_qubits
from hptp_qasm.interop.observables.reading import measurable
from hptp_qasm.interop.observables.written import as_matrix
from hptp_qasm.interop.reading import assemble
from hptp_qasm.maps import Map
from hptp_qasm.maps.arguments import MAX_DIMENSION
from hptp_qasm.maps.dense import apply_factors
from hptp_qasm.maps.linalg import Array
from hptp_qasm.sampling.batching import batch
from hptp_qasm.simulation.moments import circuit_moment, readings, stage_moment
from hptp_qasm.simulation.simulator.sampler import BranchSampler

# A density matrix of ten qubits takes 16 MB.
MAX_DENSE_DIMENSION = 2**10
# So many that neither rounding to whole shots nor Bessel's correction shows in a variance.
_MANY_SHOTS = 10**15


def variance(circuit: Any, observable: Any) -> float:
    """The exact variance of one shot of `estimate`, for a circuit with any number of maps.

    For one map it is the paper's Eq. (5), gamma * sum(Tr[K rho K† O²]) - <O>². A multiple of the
    identity in O adds nothing where the trace is kept, as it is added exactly.

    >>> import hptp_qasm as hq
    >>> q, noise = cirq.LineQubit(0), cirq.amplitude_damp(0.2)
    >>> undo = hq.MapGate(hq.compile(hq.Map.from_cirq(noise).inverse()))
    >>> round(variance(cirq.Circuit(cirq.X(q), noise(q), undo(q)), cirq.Z(q)), 9)
    1.1
    """
    assembly = assemble(circuit)
    qids = qids_of(assembly.source)
    dimension = math.prod(cirq.qid_shape(qids))
    if dimension <= MAX_DENSE_DIMENSION:
        zero = np.zeros((dimension, dimension))
        zero[0, 0] = 1
        settings = sampled_settings(
            observable, circuit_qubits(assembly.source), assembly.trace_preserving
        )
        own = to_cirq(assembly.source) if toolchain_of(circuit) else as_circuit(circuit)
        found = dense_variance(list(expose_maps(own)), qids, zero, settings)
        if found is not None:
            return found
    family, sampler = batch(circuit, observable, shots=_MANY_SHOTS, dynamic=True), BranchSampler()
    try:
        outcomes = [sampler.probabilities(program.to_cirq()) for program in family.programs]
    except HptpError as error:
        raise HptpError(
            "The exact variance needs at most ten qubits and no classical control, or else few "
            f"branches; worst_variance() needs neither. {error}"
        ) from error
    return float(family.decode(outcomes).standard_error) ** 2 * _MANY_SHOTS


def worst_variance(circuit: Any, observable: Any) -> float:
    """A bound on `variance` for any state: gamma² for a Pauli string. Nothing is simulated.

    >>> import hptp_qasm as hq
    >>> q, noise = cirq.LineQubit(0), cirq.amplitude_damp(0.2)
    >>> undo = hq.MapGate(hq.compile(hq.Map.from_cirq(noise).inverse()))
    >>> round(worst_variance(cirq.Circuit(noise(q), undo(q)), cirq.Z(q)), 9)
    2.25
    """
    assembly = assemble(circuit)
    settings = sampled_settings(
        observable, circuit_qubits(assembly.source), assembly.trace_preserving
    )
    return variance_bound(math.prod(tree.gamma for tree in assembly.trees), settings)


def haar_variance(
    tree: Tree, observable: ArrayLike | None = None, *, noise: Map | None = None
) -> float:
    """The variance of one shot, averaged over Haar-random pure states and observables U A U†.

    Where the tree undoes ``noise``, it is the paper's Eq. (7) for unital noise, and otherwise the
    unnumbered equation before that.

    Args:
        tree: The compiled map.
        observable: The matrix A. By default it is like a Pauli string: Tr A = 0 and Tr A² = d.
        noise: A channel that the state passes first, such as the one that the tree undoes.

    >>> import hptp_qasm as hq
    >>> noise = hq.catalogue.amplitude_damping(0.2)
    >>> round(haar_variance(hq.compile(noise.inverse()), noise=noise), 4)
    1.4667
    """
    if not isinstance(tree, Tree):
        fields.refuse("tree", "a Tree, as compile() gives", tree)
    if noise is not None and not (isinstance(noise, Map) and noise.output_dims == tree.input_dims):
        fields.refuse("noise", f"a Map with the output dims {tree.input_dims}", noise)
    inputs, outputs = math.prod(tree.input_dims), math.prod(tree.output_dims)
    if max(inputs, outputs) > MAX_DIMENSION:
        raise HptpError(
            f"The Haar average needs a tree of dimension at most {MAX_DIMENSION}, and this one is "
            f"on {tree.num_qubits} qubits. Use worst_variance(), or gamma²."
        )
    constant, square = _traces(observable, tree)

    d = inputs if noise is None else math.prod(noise.input_dims)
    basis = np.eye(d * d, dtype=complex)
    if noise is not None:
        basis = apply_factors(noise.factors, noise.input_dims, basis)
    first, second = (
        apply_factors(
            [stage_moment(s.stage, n, s.wires) for s in tree.steps], tree.input_dims, basis
        )
        for n in (1, 2)
    )
    flat_identity, trace = np.eye(d).ravel(), np.eye(outputs).ravel()

    def mean_square(linear: Array) -> float:
        """Of the length of a linear function of a pure state, whose second moment is I + SWAP."""
        both = np.linalg.norm(linear @ flat_identity) ** 2 + np.linalg.norm(linear) ** 2
        return float(both) / (d * (d + 1))

    purity, trace_squared = mean_square(first), mean_square(trace @ first)
    shot_squared = (constant**2 + square / outputs) * (trace @ second @ flat_identity).real / d
    value_squared = constant**2 * trace_squared
    value_squared += square * (purity - trace_squared / outputs) / (outputs**2 - 1)
    return max(0.0, float(shot_squared - value_squared))


def shots_for(variance: float, precision: float, confidence: float = 0.95) -> int:
    """The shots after which the normal interval at this confidence is ``value ± precision``.

    The mean of N shots has 1/N of the variance of one: the paper's Eq. (6).

    >>> shots_for(2.25, precision=0.01)
    86433
    """
    variance = fields.number(variance, "variance", 0)
    ratio = Fraction(normal_quantile(confidence)) / Fraction(checked_precision(precision))
    return max(1, math.ceil(Fraction(variance) * ratio**2))


def sampled_settings(
    observable: Any, qubits: CircuitQubits, trace_preserving: bool
) -> list[Setting]:
    """The settings that `batch` measures."""
    return measurable(observable, qubits).split_constant(trace_preserving)[0]


def dense_variance(
    operations: Sequence[cirq.Operation],
    qids: Sequence[cirq.Qid],
    rho: Array,
    settings: Sequence[Setting],
) -> float | None:
    """The variance for the initial state ``rho``, or None where there is classical control."""
    dims, states = cirq.qid_shape(qids), []
    for power in (1, 2):
        factors = circuit_moment(operations, qids, power)
        if factors is None:
            return None
        states.append(apply_factors(factors, dims, rho.reshape(-1, 1).astype(complex)))
    variances = []
    for setting in settings:
        (values, first), (_, second) = (readings(setting, state, dims) for state in states)
        variances.append(max(0.0, float(values**2 @ second - (values @ first) ** 2)))
    return combine_variances(variances, settings)


def _traces(observable: ArrayLike | None, tree: Tree) -> tuple[float, float]:
    """The sampled multiple of the identity in A, and Tr A² of the traceless rest."""
    size = math.prod(tree.output_dims)
    if observable is None:
        return 0.0, size
    matrix = as_matrix(observable)
    if matrix is None:
        fields.refuse("observable", "a Hermitian matrix, or None for a Pauli string", observable)
    outputs = CircuitQubits(range(len(tree.output_dims)), tree.output_dims)
    constant = measurable(observable, outputs).constant
    square = float(np.linalg.norm(matrix - constant * np.eye(size)) ** 2)
    return 0.0 if tree.trace_preserving else constant, square
