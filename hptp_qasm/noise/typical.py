"""The few typical values that stand for a whole calibration."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from statistics import fmean, median

from hptp_qasm.noise.calibration import Calibration
from hptp_qasm.noise.operations import ENTANGLERS
from hptp_qasm.noise.uniform import TypicalValues

# Nobody would run on a qubit or coupler that is this many times worse than the median.
_OUTLIER = 3


def typical_values(
    calibration: Calibration, chosen: Collection[int] | None = None
) -> tuple[TypicalValues, list[str]]:
    """The mean values of the chosen qubits, or of all but outliers, and the names of those missing.

    A missing value is taken as perfect. Where every coupler is dead, their error is 1.
    """
    missing: list[str] = []

    def mean(name: str, values: Iterable[float | None], *, trims: bool = chosen is None) -> float:
        known = [value for value in values if value is not None]
        if not known:
            missing.append(name)
            return 0.0
        most = _OUTLIER * median(known) if trims else math.inf
        return fmean(value for value in known if value <= (most or math.inf))

    def of_gates(quantity: str, *names: str, dead_too: bool = False) -> list[float]:
        found = (
            getattr(properties, quantity)
            for name in names
            for place, properties in calibration.gates.get(name, {}).items()
            if chosen is None or place is None or any(qubit in chosen for qubit in place)
        )
        dead = 1 if quantity == "error" and not dead_too else None
        return [value for value in found if value not in (None, dead)]

    qubits = [q for k, q in enumerate(calibration.coherence) if chosen is None or k in chosen]
    decay = mean("T1", (1 / q.t1 for q in qubits if q.t1))
    dephasing = mean("T2", (1 / min(q.t2, 2 * (q.t1 or math.inf)) for q in qubits if q.t2))
    readout = mean("readout_length", of_gates("duration", "measure"))
    resets = of_gates("duration", "reset")
    # IQM's pulse is r, and that of IBM's old devices is u2.
    pulses = of_gates("error", "sx", "x") or of_gates("error", "r", "u2") or of_gates("error", "u")
    one = mean("error of sx or x", pulses)
    couplers = of_gates("error", *ENTANGLERS) or of_gates("error", "rzz", "rxx")
    if not couplers and of_gates("error", *ENTANGLERS, dead_too=True):
        couplers = [1.0]
    # A chosen qubit's worst coupler need not be used.
    two = mean("error of cz, cx or ecr", couplers, trims=True) if calibration.size != 1 else 0.0
    t1 = 1 / decay if decay else math.inf
    values = TypicalValues(
        t1=t1,
        t2=min(1 / dephasing, 2 * t1) if dephasing else None,
        measurement_time=readout,
        # A reset is a measurement and a conditional flip.
        reset_time=mean("reset length", resets) if any(resets) else readout,
        misread=mean("readout_error", of_gates("error", "measure")),
        # An infidelity r on d levels is depolarizing noise of r d / (d - 1).
        one_qubit_error=min(one * 2, 1.0),
        two_qubit_error=min(two * 4 / 3, 1.0),
    )
    return values, missing
