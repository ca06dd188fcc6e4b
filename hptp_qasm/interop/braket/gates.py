"""Braket's classes for our gates. They have the same angles, in the same order."""

from __future__ import annotations

from braket.circuits import gates

GATE_CLASSES = {
    **{"id": gates.I, "x": gates.X, "y": gates.Y, "z": gates.Z, "h": gates.H},
    **{"s": gates.S, "sdg": gates.Si, "t": gates.T, "tdg": gates.Ti},
    **{"sx": gates.V, "sxdg": gates.Vi, "rx": gates.Rx, "ry": gates.Ry, "rz": gates.Rz},
    **{"p": gates.PhaseShift, "u3": gates.U, "r": gates.PRx},
    **{"cx": gates.CNot, "cy": gates.CY, "cz": gates.CZ, "cp": gates.CPhaseShift},
    **{"rxx": gates.XX, "ryy": gates.YY, "rzz": gates.ZZ, "ecr": gates.ECR},
    **{"swap": gates.Swap, "iswap": gates.ISwap, "ccx": gates.CCNot, "cswap": gates.CSwap},
}
GATE_NAMES = {kind: name for name, kind in GATE_CLASSES.items()}
