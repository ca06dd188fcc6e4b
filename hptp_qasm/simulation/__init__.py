"""Run programs on any `cirq.Sampler`, plan their shots, and sample them fast."""

from hptp_qasm.simulation.sampler import BranchSampler, Outcomes

__all__ = ["BranchSampler", "Outcomes"]
