"""The user's own maps in a mitigated circuit, each as its tree."""

from __future__ import annotations

from dataclasses import dataclass, field

from hptp_qasm.circuit.listing import Statement
from hptp_qasm.gates.native import Site
from hptp_qasm.mitigation.layers import Layered
from hptp_qasm.mitigation.noise import PlanNoise
from hptp_qasm.runtime.manifest import MapWeights, Register


@dataclass(eq=False)
class PlacedMaps:
    """``bodies`` has the statements of each `Placement`, by its identity."""

    bodies: dict[int, list[Statement]] = field(default_factory=dict)
    final_measurements: list[Statement] = field(default_factory=list)
    ancillas: list[Site] = field(default_factory=list)
    registers: list[Register] = field(default_factory=list)
    weights: tuple[MapWeights, ...] = ()
    scale: float = 1.0
    gamma: float = 1.0
    bias_bound: float = 0.0
    trace_preserving: bool = True
    fingerprint: str = ""
    left_out: list[str] = field(default_factory=list)


def placed_maps(circuit: Layered, noise: PlanNoise) -> PlacedMaps:
    return PlacedMaps()
