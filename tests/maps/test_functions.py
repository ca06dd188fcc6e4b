"""Maps from Python functions, and adjoints."""

import re

import numpy as np
import pytest
import qutip

from hptp_qasm import HptpError, Map, catalogue
from tests.maps.reference import assert_map, of_function, random_kraus, superoperator


@pytest.mark.parametrize(("dims", "size", "output"), [(2, 2, 2), ([3, 2], 6, 6), (4, 4, 3)])
def test_a_function_gives_its_map(dims, size, output):
    kraus = random_kraus(1, size, output)
    found = Map.from_function(lambda rho: sum(k @ rho @ k.conj().T for k in kraus), dims)
    assert found.input_dims == {2: (2,), 6: (3, 2), 4: (2, 2)}[size]
    assert_map(found, superoperator(kraus))


def test_a_function_may_change_its_argument_or_return_a_qobj():
    def dephase(rho):
        rho[0, 1] *= 2
        rho[1, 0] *= 2
        return qutip.Qobj(rho)

    assert_map(Map.from_function(dephase, 2), np.diag([1, 2, 2, 1]))


@pytest.mark.parametrize(
    "function",
    [
        lambda rho: rho @ rho,
        lambda rho: rho.conj(),
        lambda rho: rho.real,
        lambda rho: np.abs(rho),
        lambda rho: (np.eye(3) - rho) / 2,
        lambda rho: rho + np.linalg.det(rho - np.diag(rho.diagonal())) * np.diag([1, -1, 0]),
        lambda rho: rho + rho[0, 1] * (rho[1, 2] - rho[2, 1]) * np.diag([1, -1, 0]),
    ],
)
def test_the_input_that_is_named_shows_a_function_not_to_be_linear(function):
    with pytest.raises(HptpError, match="not linear") as said:
        Map.from_function(function, 3)
    rho = eval(re.search("rho = (.*) it is off", str(said.value))[1])
    assert not np.allclose(of_function(function, 3) @ rho.ravel(), function(rho).ravel())


@pytest.mark.parametrize(
    ("function", "dims", "message"),
    [
        (np.triu, 2, r"Hermitian rho = \|0><1\| \+ \|1><0\|"),
        (lambda rho: np.diag([1j, 1]) * rho[1, 1], 2, r"Hermitian rho = \|1><1\|,"),
        (lambda r: r + 1j * (r[0, 1] - r[1, 0]) * np.diag([1j, -1j]), 2, r"rho = i\|0><1\| - i"),
        (lambda rho: rho / np.trace(rho), 2, r"not linear: for rho = \|0><1\|"),
        (lambda rho: 2 * rho, 2, r"Map.from_function\(..., trace_preserving=False"),
        (lambda rho: rho @ np.eye(3), 2, "fails for .* 2 x 2"),
        (np.trace, 2, "square matrix"),
        (np.transpose, 64, "limit of 32"),
        (np.eye(2), 2, "a function"),
    ],
)
def test_refusals(function, dims, message):
    with pytest.raises(HptpError, match=message):
        Map.from_function(function, dims)


@pytest.mark.parametrize(
    "source",
    [
        Map.from_kraus(random_kraus(1, 3)).inverse(),
        Map.from_kraus(random_kraus(2, 2, 3)),
        catalogue.identity(3)
        .then(Map.from_kraus(random_kraus(3, 4)), on=[2, 0])
        .then(Map.from_kraus(random_kraus(4, 4)), on=[0, 1]),
        catalogue.photon_loss(1e-4, 5).then(catalogue.transpose(5)),
        catalogue.broadcasting(),
    ],
    ids=repr,
)
def test_the_adjoint_is_the_conjugate_transpose_of_the_superoperator(source):
    adjoint = source.adjoint()
    assert_map(adjoint, source.to_superoperator(convention="cirq").conj().T, 1e-10)
    assert (adjoint.input_dims, adjoint.output_dims) == (source.output_dims, source.input_dims)
    assert not adjoint.trace_preserving
    assert adjoint.adjoint().trace_preserving


def test_the_adjoint_of_a_wide_map_stays_factored():
    noise = catalogue.pauli_lindblad([("XZ", [k, k + 1]) for k in range(49)], [0.01] * 49)
    assert len(noise.adjoint().factors) == 49
    assert noise.adjoint().trace_preserving
