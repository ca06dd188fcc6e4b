"""The maps that a tree's emitted circuits really run on a noisy device."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import cirq
import numpy as np
from cirq.devices.noise_utils import PHYSICAL_GATE_TAG

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError, HptpWarning
from hptp_qasm.analysis.calibrated import as_run, calibrated_model, uncalibrated
from hptp_qasm.analysis.process import weighted_processes
from hptp_qasm.circuit.layout import Layout, Placement
from hptp_qasm.circuit.listing import Listing
from hptp_qasm.compiler.decomposition import Decomposition, SignedTree
from hptp_qasm.hardware.device import Device
from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.cirq_noise import with_model
from hptp_qasm.runtime.manifest import Register
from hptp_qasm.sampling.program import Program
from hptp_qasm.tree.tree import Step, Tree

# Every input is followed at once, so n data qubits and k ancillas take 16^n * 4^k numbers.
_MOST_ENTRIES = 2**20

# A product is run as whole programs while it has no more branches, or programs, than this.
_MOST_BRANCHES = 256


class Runner:
    """A `Device` treats each factor alike wherever it stands, so they are run one by one. A Cirq
    model depends on the moments of the whole circuit, so that is run if it is small enough.
    """

    def __init__(
        self, tree: Tree, device: Device | cirq.NoiseModel, qubits: Any, ancillas: Any
    ) -> None:
        self._calibrated = calibrated_model(device)
        self._tree, self._device = tree, self._calibrated or device
        self._perfect: set[str] = set()
        self._data = _qids(qubits, cirq.LineQubit.range(tree.num_qubits))
        self._ancillas = _qids(ancillas, cirq.NamedQubit.range(tree.depth + 1, prefix="anc"))
        self._has_noise, self._is_exact = isinstance(device, Device), True
        everything = (*self._data, *self._ancillas)
        if (
            len(self._data) != tree.num_qubits
            or not all(isinstance(qid, cirq.Qid) and qid.dimension == 2 for qid in everything)
            or len(set(everything)) < len(everything)
            or not self._ancillas
        ):
            raise HptpError(
                f"the forecast needs {tree.num_qubits} qubits and at least one ancilla, all "
                f"distinct Cirq qubits; found {list(self._data)} and {list(self._ancillas)!r:.200}"
            )

    def processes(
        self, decompositions: Sequence[Decomposition[SignedTree]], *, dynamic: bool
    ) -> tuple[Array, Array] | None:
        """The superoperators that give a shot's mean value and its mean square, if they fit."""
        mixtures = [decomposition.terms for decomposition in decompositions]
        depths = [max(choice.stage.depth for choice in mixture) for mixture in mixtures]
        groups = [[k] for k in range(len(mixtures))]
        if not isinstance(self._device, Device) and len(groups) > 1:
            branches = max(2 ** sum(depths), math.prod(map(len, mixtures)))
            if branches <= _MOST_BRANCHES and (dynamic or self._fits(sum(depths))):
                groups = [list(range(len(mixtures)))]
            elif not dynamic:
                return None
            else:
                self._is_exact = False
        if not dynamic and not self._fits(max(depths)):
            return None

        mean = square = np.eye(4 ** len(self._data), dtype=complex)
        is_fresh = True
        for group in groups:
            programs = list(product(*(mixtures[k] for k in group)))
            sizes = np.array([math.prod(c.coefficient for c in choices) for choices in programs])
            runs = np.array([self._run(group, choices, dynamic, is_fresh) for choices in programs])
            mean = np.tensordot(sizes, runs[:, 0], axes=1) @ mean
            square = abs(sizes).sum() * np.tensordot(abs(sizes), runs[:, 1], axes=1) @ square
            is_fresh = is_fresh and not all(choice.stage.depth for choice in mixtures[group[0]])
        return mean, square

    def warn(self) -> None:
        for holds, message in (
            (self._has_noise, "adds nothing to these circuits. Is it about other qubits or gates?"),
            (self._is_exact, "was applied factor by factor, as the whole is too large to follow."),
            (
                not self._perfect,
                f"has no error for {fields.listing(sorted(self._perfect))}, so the ways that need "
                "such a gate look better than they are. Does the device have it on these qubits?",
            ),
        ):
            if not holds:
                warnings.warn(f"the noise model {message}", HptpWarning, stacklevel=4)

    def _fits(self, ancillas: int) -> bool:
        entries: int = 16 ** len(self._data) * 4**ancillas
        return ancillas <= len(self._ancillas) and entries <= _MOST_ENTRIES

    def _run(
        self, group: list[int], choices: Sequence[SignedTree], dynamic: bool, is_fresh: bool
    ) -> tuple[Array, Array]:
        steps = (
            Step(c.stage, self._tree.steps[k].wires) for k, c in zip(group, choices, strict=True)
        )
        tree, count = replace(self._tree, steps=tuple(steps)), len(self._data)
        ancillas = self._ancillas[: min(tree.depth, 1) if dynamic else tree.depth]
        layout = Layout(
            dynamic=dynamic,
            new_ancilla=lambda: count,
            ancillas=range(count, count + len(ancillas)),
            ancillas_in_zero=is_fresh,
        )
        body = layout.place([Placement(tree, tuple(range(count)))])
        listing = Listing(
            (Register("q", count), *([Register("anc", len(ancillas))] if ancillas else [])),
            (*body, *layout.final_measurements()),
            layout.manifest(layout.registers),
            dynamic,
            (*self._data, *ancillas),
        )
        return weighted_processes(self._noisy(Program(listing)), listing.manifest, self._data)

    def _noisy(self, program: Program) -> list[cirq.Operation]:
        if isinstance(self._device, Device):
            return list(self._device.noisy_circuit(program).all_operations())
        if self._calibrated:
            circuit, self._has_noise = program.to_cirq(), True
            self._perfect |= uncalibrated(circuit, self._calibrated)
            return as_run(circuit, self._calibrated)
        # By default several of Cirq's models pass over any operation without this tag.
        tagged = cirq.Circuit.from_moments(
            *([op.with_tags(PHYSICAL_GATE_TAG) for op in moment] for moment in program.to_cirq())
        )
        noisy = [operation.untagged for operation in with_model(tagged, self._device)]
        self._has_noise |= noisy != [operation.untagged for operation in tagged.all_operations()]
        return noisy


def _qids(given: Any, default: Sequence[cirq.Qid]) -> tuple[Any, ...]:
    if given is None:
        return tuple(default)
    return tuple(given) if isinstance(given, list | tuple) else (given,)
