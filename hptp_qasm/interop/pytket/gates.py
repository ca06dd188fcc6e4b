"""pytket's names for our gates. Its angles are in half turns."""

from __future__ import annotations

from pytket.circuit import OpType

OP_TYPES = {
    **{"id": OpType.noop, "x": OpType.X, "y": OpType.Y, "z": OpType.Z, "h": OpType.H},
    **{"s": OpType.S, "sdg": OpType.Sdg, "t": OpType.T, "tdg": OpType.Tdg},
    **{"sx": OpType.SX, "sxdg": OpType.SXdg, "rx": OpType.Rx, "ry": OpType.Ry, "rz": OpType.Rz},
    **{"u1": OpType.U1, "u2": OpType.U2, "u3": OpType.U3, "r": OpType.PhasedX},
    **{"cx": OpType.CX, "cy": OpType.CY, "cz": OpType.CZ, "ch": OpType.CH, "cp": OpType.CU1},
    **{"crx": OpType.CRx, "cry": OpType.CRy, "crz": OpType.CRz, "ecr": OpType.ECR},
    **{"rxx": OpType.XXPhase, "ryy": OpType.YYPhase, "rzz": OpType.ZZPhase},
    **{"swap": OpType.SWAP, "iswap": OpType.ISWAPMax, "fsim": OpType.FSim},
    **{"sycamore": OpType.Sycamore, "ccx": OpType.CCX, "cswap": OpType.CSWAP},
}
GATE_NAMES = {kind: name for name, kind in OP_TYPES.items()}
