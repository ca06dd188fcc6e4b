"""Maps in PennyLane: `MapOp` marks where a tree runs, and `run_maps` makes a QNode run it."""

from hptp_qasm._support.foreign import require

require("pennylane", "hptp_qasm.pennylane")

from hptp_qasm.interop.pennylane.map_op import MapOp  # noqa: E402
from hptp_qasm.interop.pennylane.transform import run_maps  # noqa: E402

__all__ = ["MapOp", "run_maps"]
