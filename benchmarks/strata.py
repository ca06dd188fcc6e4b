"""How many times fewer rows strata need than plain drawing, for the echo on the Willow model."""

from __future__ import annotations

from statistics import median

import cirq
import numpy as np
from circuits import echo
from common import print_table
from fast_samplers import DensitySampler
from simulators import google_device, google_model

import hptp_qasm as hq

MODEL, QUBITS = "willow_pink", [cirq.GridQubit(6, k) for k in range(4, 8)]
ROWS, SHOTS_A_ROW = 400, 20_000


def spreads(seed: int) -> tuple[float, float]:
    """The standard error times the root of the rows, with plain drawing and with strata."""
    plan = hq.mitigate(echo(QUBITS, seed), google_device(MODEL))
    work = plan.batch("ZZZZ", shots=ROWS * SHOTS_A_ROW, max_programs=ROWS, seed=seed)
    [sweep], [member] = work.sweeps, work.manifest.members
    rows = [dict(zip(sweep.parameters, row, strict=True)) for row in sweep.values]
    sampler = DensitySampler(google_model(MODEL, QUBITS), seed)
    results = sampler.run_sweep(sweep.program.to_cirq(), rows, sweep.shots)
    found = work.decode([results])
    # Drawn plainly, a row would count gamma times, and its coefficient would be its chance.
    values = np.array([sweep.program.decode(result).value for result in results])
    plain = work.gamma**2 * member.rows.coefficients @ values**2 - found.value**2
    return np.sqrt(plain), found.standard_error * np.sqrt(ROWS)


def main() -> None:
    plain, strata = np.transpose([spreads(seed) for seed in range(10)])
    fewer = (plain / strata) ** 2
    figures = median(plain), median(strata), median(fewer), min(fewer)
    header = ["Spread, plain", "Spread, strata", "Times fewer rows: median", "Worst"]
    print_table(header, [[f"{each:.3g}" for each in figures]])


if __name__ == "__main__":
    main()
