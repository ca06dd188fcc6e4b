"""Master equations beside QuTiP, and what simplify saves: python benchmarks/uses.py"""

import math

import cirq
import numpy as np
import qutip
from common import print_table

import hptp_qasm as hq
from hptp_qasm.simulation import variance

SEEDS = 5
TIGHT = {"atol": 1e-13, "rtol": 1e-13, "nsteps": 10**6, "normalize_output": False}


def distance_from_qutip(levels, seed):
    """The largest difference in the superoperator, for a drive and a rate that changes sign."""
    drift, drive, part = (qutip.rand_herm(levels, 1, seed=3 * seed + k) for k in range(3))
    jump = part * qutip.rand_unitary(levels, seed=seed) / part.norm("max")
    hamiltonian = qutip.QobjEvo([drift, [drive, lambda t: np.sin(3 * t)]])

    def rate(t):
        return 0.4 * np.cos(2 * t)

    ours = hq.Map.from_lindblad(hamiltonian, [(jump, rate)], time=2)
    bath = qutip.QobjEvo([qutip.lindblad_dissipator(jump), rate])
    theirs = qutip.propagator(qutip.liouvillian(hamiltonian) + bath, 2, options=TIGHT)
    return np.abs(ours.to_superoperator(convention="qutip") - theirs.full()).max()


def photon_number(levels):
    """A coherent state with levels / 4 photons loses a fifth of them, and the loss is undone."""
    mode = cirq.LineQubit.range(int(math.log2(levels)))
    loss = hq.catalogue.photon_loss(0.2, levels)
    tree = hq.compile(loss.inverse())
    circuit = cirq.Circuit(
        cirq.MatrixGate(qutip.displace(levels, math.sqrt(levels / 4)).full()).on(*mode),
        cirq.KrausChannel(cirq.choi_to_kraus(loss.to_choi(convention="cirq"), 1e-14)).on(*mode),
        hq.MapGate(tree).on(*mode),
    )
    before = variance(circuit, qutip.num(levels))
    after = variance(*hq.simplify(circuit, qutip.num(levels)))
    return [
        str(levels),
        f"{tree.gamma:.4g}",
        *(f"{x:,.1f}" for x in (before, after, before / after)),
    ]


def main():
    rows = []
    for levels in (2, 4, 8):
        distances = [distance_from_qutip(levels, seed) for seed in range(SEEDS)]
        rows.append([str(levels), f"{np.median(distances):.0e} ({max(distances):.0e})"])
    print_table(["Levels", "Difference from QuTiP"], rows)
    header = ["Levels", "Gamma", "Variance with the tree", "After simplify", "Ratio"]
    print_table(header, [photon_number(levels) for levels in (4, 8, 16)])


if __name__ == "__main__":
    main()
