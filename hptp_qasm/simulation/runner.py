"""The maps that a tree's emitted programs really run on a noisy device."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import cirq
import numpy as np

from hptp_qasm._support.errors import HptpError, HptpWarning
from hptp_qasm.circuit.ir import ApplyMap, Circuit
from hptp_qasm.compiler.decomposition import Decomposition, SignedTree
from hptp_qasm.compiler.fitting.groups import is_dynamic
from hptp_qasm.compiler.fitting.jobs import MOST_FITTED_QUBITS
from hptp_qasm.compiler.layout import Layout
from hptp_qasm.compiler.tree.tree import Step, Tree
from hptp_qasm.interop.cirq.foreign import label_of
from hptp_qasm.interop.cirq.map_gate import MapGate
from hptp_qasm.interop.reading import assemble
from hptp_qasm.maps.linalg import Array
from hptp_qasm.runtime.manifest import Register
from hptp_qasm.sampling.mixtures import mixtures_for
from hptp_qasm.simulation.placement import Placement

# Every input is followed at once, so n data qubits and k ancillas take 16^n * 4^k numbers.
_MOST_ENTRIES = 2**20

# A product is run as whole programs while it has no more branches, or programs, than this.
_MOST_BRANCHES = 256


class CannotRun(HptpError):
    """The device cannot run a map in this way, or the programs cannot be followed."""


class Runner:
    """Builds the programs of each way of running a tree, and simulates them on a `Placement`.

    A way gives an array with an entry for each of `RATE_FACTORS`. Each entry holds two
    superoperators: that of a shot's mean value, and that of its mean square.
    """

    def __init__(self, tree: Tree, placement: Placement) -> None:
        self._tree, self._placement, self._is_exact = tree, placement, True

    def plain(self, decompositions: Sequence[Decomposition[SignedTree]], dynamic: bool) -> Array:
        """Factors are run one by one, unless their noise depends on where they stand."""
        mixtures = [decomposition.terms for decomposition in decompositions]
        depths = [max(choice.stage.depth for choice in mixture) for mixture in mixtures]
        groups, placement = [[k] for k in range(len(mixtures))], self._placement
        if dynamic and any(depths):
            self._require_feed_forward()
        if groups[1:] and (
            placement.device.noise_by_moment or (placement.is_placed and not dynamic)
        ):
            if not dynamic:
                self._require_room(sum(depths))
            if max(2 ** sum(depths), math.prod(map(len, mixtures))) <= _MOST_BRANCHES:
                groups = [list(range(len(mixtures)))]
            elif not dynamic:
                raise CannotRun("too wide to simulate")
            else:
                self._is_exact = False
        self._require_room(min(max(depths, default=0), 1) if dynamic else max(depths, default=0))

        found = np.eye(4 ** len(placement.data), dtype=complex)
        is_fresh = True
        for group in groups:
            programs = list(product(*(mixtures[k] for k in group)))
            sizes = [math.prod(c.coefficient for c in choices) for choices in programs]
            runs = [self._run(group, choices, dynamic, is_fresh) for choices in programs]
            found = _mix(sizes, runs) @ found
            is_fresh = is_fresh and not all(choice.stage.depth for choice in mixtures[group[0]])
        return found

    def fitted(self, dynamic: bool, mixed: bool) -> tuple[float, Array]:
        """The gamma and the superoperators of the programs that `batch` gives for the device."""
        placement = self._placement
        if len(placement.data) > MOST_FITTED_QUBITS:
            raise CannotRun("too wide to simulate")
        if dynamic:
            self._require_feed_forward()
        circuit = cirq.Circuit(MapGate(self._tree).on(*placement.data))
        try:
            assembly = assemble(
                circuit, placement.named_ancillas, is_dynamic(placement.device, dynamic)
            )
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", HptpWarning)  # The bias says what is not cancelled.
                ending = partial(assembly.circuit, None)
                mixtures = mixtures_for(assembly.trees, [ending], placement.device, mixed)
                terms = list(product(*map(enumerate, mixtures.coefficients)))
                circuits = [mixtures.circuit(0, [k for k, _ in term]) for term in terms]
            runs = list(map(placement.processes, circuits))
        except HptpError as error:
            raise CannotRun(_first_clause(error)) from None
        return mixtures.gamma, _mix([math.prod(c for _, c in term) for term in terms], runs)

    def warn(self) -> None:
        for holds, message in (
            (
                self._placement.has_noise,
                "adds nothing to these circuits. Is it about other qubits or gates?",
            ),
            (self._is_exact, "was applied factor by factor, as the whole is too large to follow."),
        ):
            if not holds:
                warnings.warn(f"the noise model {message}", HptpWarning, stacklevel=4)

    def _require_feed_forward(self) -> None:
        if not self._placement.feed_forward:
            raise CannotRun("the device has no feed-forward")

    def _require_room(self, ancillas: int) -> None:
        if 16 ** len(self._placement.data) * 4**ancillas > _MOST_ENTRIES:
            raise CannotRun("too wide to simulate")
        if ancillas > len(self._placement.ancillas):
            raise CannotRun("too wide for the ancillas")

    def _run(
        self, group: list[int], choices: Sequence[SignedTree], dynamic: bool, is_fresh: bool
    ) -> Array:
        steps = (
            Step(c.stage, self._tree.steps[k].wires) for k, c in zip(group, choices, strict=True)
        )
        placement = self._placement
        tree, count = replace(self._tree, steps=tuple(steps)), len(placement.data)
        ancillas = placement.ancillas[: min(tree.depth, 1) if dynamic else tree.depth]
        layout = Layout(
            dynamic=dynamic,
            new_ancilla=lambda: count,
            ancillas=range(count, count + len(ancillas)),
            ancillas_in_zero=is_fresh,
        )
        body = layout.place([ApplyMap(tuple(range(count)), tree)])
        circuit = Circuit(
            (Register("q", count), *([Register("anc", len(ancillas))] if ancillas else [])),
            (*body, *layout.final_measurements()),
            layout.manifest(layout.registers),
            dynamic,
            tuple(map(label_of, (*placement.data, *ancillas))),
        )
        try:
            return placement.plain_processes(circuit)
        except HptpError as error:
            if not placement.transpiles:
                raise
            raise CannotRun(_first_clause(error)) from None


def _mix(coefficients: Sequence[float], runs: Sequence[Array]) -> Array:
    """Combine programs that share the shots by the sizes of their coefficients."""
    signed, sizes = np.array(coefficients), np.abs(coefficients)
    return np.asarray(np.einsum("mp,pfmij->fmij", [signed, sizes.sum() * sizes], runs))


def _first_clause(error: HptpError) -> str:
    """The cause of an error without its advice, which is about another call."""
    return str(error).split(". ")[0].split("; ")[0]
