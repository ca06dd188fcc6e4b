"""Run programs on any `cirq.Sampler`, plan their shots, and sample them fast.

>>> shots_for(variance=1.1, precision=0.01)
42257
"""

from hptp_qasm.simulation.estimation import estimate
from hptp_qasm.simulation.noise_plot import plot_noise
from hptp_qasm.simulation.planning import haar_variance, shots_for, variance, worst_variance
from hptp_qasm.simulation.plots import plot_convergence, plot_tree
from hptp_qasm.simulation.simulator.sampler import BranchSampler, Outcomes

__all__ = [
    "BranchSampler",
    "Outcomes",
    "estimate",
    "haar_variance",
    "plot_convergence",
    "plot_noise",
    "plot_tree",
    "shots_for",
    "variance",
    "worst_variance",
]
