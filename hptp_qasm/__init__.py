"""Compile Hermitian-preserving maps to dynamic circuits in Cirq and OpenQASM 3.

Names load on first use, so that `hptp_qasm.runtime` needs neither Cirq nor SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hptp_qasm import runtime as runtime
    from hptp_qasm import simulation as simulation
    from hptp_qasm.compiler.compile import compile as compile
    from hptp_qasm.device.forecast import Forecast as Forecast
    from hptp_qasm.device.forecast import forecast as forecast
    from hptp_qasm.device.model import Device as Device
    from hptp_qasm.emit.targets import Target as Target
    from hptp_qasm.frontend.batch import batch as batch
    from hptp_qasm.frontend.build import build as build
    from hptp_qasm.frontend.family import Batch as Batch
    from hptp_qasm.frontend.map_gate import MapGate as MapGate
    from hptp_qasm.frontend.mitigate import Mitigation as Mitigation
    from hptp_qasm.frontend.mitigate import mitigate as mitigate
    from hptp_qasm.frontend.openqasm import Fragment as Fragment
    from hptp_qasm.frontend.openqasm import fragment as fragment
    from hptp_qasm.frontend.openqasm import splice as splice
    from hptp_qasm.frontend.openqasm import splice_batch as splice_batch
    from hptp_qasm.frontend.program import Program as Program
    from hptp_qasm.maps import Map as Map
    from hptp_qasm.maps import catalogue as catalogue
    from hptp_qasm.runtime import Estimate as Estimate
    from hptp_qasm.runtime import HptpError as HptpError
    from hptp_qasm.runtime import HptpWarning as HptpWarning
    from hptp_qasm.runtime import Manifest as Manifest
    from hptp_qasm.simulation import BranchSampler as BranchSampler
    from hptp_qasm.simulation import estimate as estimate
    from hptp_qasm.tree.tree import Tree as Tree

_HOMES = {
    "Batch": "frontend.family",
    "BranchSampler": "simulation",
    "Device": "device.model",
    "Estimate": "runtime",
    "Forecast": "device.forecast",
    "Fragment": "frontend.openqasm",
    "HptpError": "runtime",
    "HptpWarning": "runtime",
    "Manifest": "runtime",
    "Map": "maps",
    "MapGate": "frontend.map_gate",
    "Mitigation": "frontend.mitigate",
    "Program": "frontend.program",
    "Target": "emit.targets",
    "Tree": "tree.tree",
    "batch": "frontend.batch",
    "build": "frontend.build",
    "catalogue": "maps",
    "compile": "compiler.compile",
    "estimate": "simulation",
    "forecast": "device.forecast",
    "fragment": "frontend.openqasm",
    "mitigate": "frontend.mitigate",
    "splice": "frontend.openqasm",
    "splice_batch": "frontend.openqasm",
}
_PACKAGES = ("runtime", "simulation")

if not TYPE_CHECKING:
    __all__ = [*_HOMES, *_PACKAGES]

    def __getattr__(name: str) -> Any:
        if name in _PACKAGES:
            return import_module(f"{__name__}.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return __all__
