"""A circuit in layers, with the noise of each as the twirl leaves it."""

from __future__ import annotations

import hashlib
from functools import cached_property
from typing import Any

from hptp_qasm.mitigation.locating import Locator
from hptp_qasm.mitigation.maps import place_maps
from hptp_qasm.mitigation.reading import read_layers
from hptp_qasm.mitigation.template import Templates
from hptp_qasm.mitigation.transfers import LayerTransfers, transfers_of
from hptp_qasm.noise.channel import is_identity
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.learned_model import LearnedModel


class NoisyCircuit:
    """All of a plan that does not depend on the observables."""

    def __init__(self, circuit: Any, noise: Device) -> None:
        self.noise = noise
        self.circuit = read_layers(circuit, noise)
        self.locator = Locator(self.circuit.physical_qubits, noise)
        timed = self.locator.add_waits(self.circuit.layers)
        self.maps = place_maps(self.circuit, timed, noise.for_fitting, self.locator.moments)
        self.locator.ancillas.update(self.maps.ancillas)
        self.layers = self.locator.twirl(timed)

    @property
    def has_noise(self) -> bool:
        """Whether there is any noise to undo."""
        return (
            any(len(g.rates) for each in self.layers for g in each.generators.values())
            or any(each.noisy_gates or each.remainders for each in self.layers)
            or not all(map(is_identity, self.layers[-1].last_channels.values()))
            or any(any(self.noise.misreads(qubit)) for qubit in self.circuit.physical_qubits)
        )

    @cached_property
    def transfers(self) -> list[LayerTransfers]:
        return transfers_of([each.layer for each in self.layers])

    @cached_property
    def templates(self) -> Templates:
        return Templates(self.circuit, self.noise.form, self.maps)

    @property
    def learned(self) -> LearnedModel | None:
        """The noise model, if it was learned with a covariance, or else None."""
        return self.noise.model if isinstance(self.noise.model, LearnedModel) else None

    @cached_property
    def model_name(self) -> str:
        """Equal for batches whose errors from learning are the same errors."""
        if self.learned is None:
            return ""
        return hashlib.sha256(self.learned.factor.tobytes()).hexdigest()[:16]
