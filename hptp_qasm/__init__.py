"""Compile Hermitian-preserving maps to Cirq and OpenQASM 3, and learn and undo a device's noise.

Names load on first use, so that `hptp_qasm.runtime` needs neither Cirq nor SciPy.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hptp_qasm import runtime as runtime
    from hptp_qasm import simulation as simulation
    from hptp_qasm.compiler.compile import compile as compile
    from hptp_qasm.compiler.decomposition import Decomposition as Decomposition
    from hptp_qasm.compiler.instrument.instrument import Instrument as Instrument
    from hptp_qasm.compiler.mixture import decompose as decompose
    from hptp_qasm.compiler.tree.tree import Tree as Tree
    from hptp_qasm.interop.appending import append as append
    from hptp_qasm.interop.cirq.map_gate import MapGate as MapGate
    from hptp_qasm.interop.openqasm.writing.targets import Target as Target
    from hptp_qasm.maps import Map as Map
    from hptp_qasm.maps import catalogue as catalogue
    from hptp_qasm.mitigation.learning.experiment import LearningExperiment as LearningExperiment
    from hptp_qasm.mitigation.learning.experiment import learn as learn
    from hptp_qasm.mitigation.plan import Mitigation as Mitigation
    from hptp_qasm.mitigation.plan import mitigate as mitigate
    from hptp_qasm.noise.device import Device as Device
    from hptp_qasm.runtime import Estimate as Estimate
    from hptp_qasm.runtime import HptpError as HptpError
    from hptp_qasm.runtime import HptpWarning as HptpWarning
    from hptp_qasm.runtime import Manifest as Manifest
    from hptp_qasm.runtime import derive as derive
    from hptp_qasm.sampling.batch import Batch as Batch
    from hptp_qasm.sampling.batching import batch as batch
    from hptp_qasm.sampling.build import build as build
    from hptp_qasm.sampling.program import Program as Program
    from hptp_qasm.sampling.running import RunError as RunError
    from hptp_qasm.sampling.splice import Fragment as Fragment
    from hptp_qasm.sampling.splice import fragment as fragment
    from hptp_qasm.sampling.splice import splice as splice
    from hptp_qasm.sampling.splice import splice_batch as splice_batch
    from hptp_qasm.sampling.sweep import Sweep as Sweep
    from hptp_qasm.sampling.tuning.characterization import Characterization as Characterization
    from hptp_qasm.sampling.tuning.characterization import characterize as characterize
    from hptp_qasm.sampling.tuning.measured_tree import MeasuredTree as MeasuredTree
    from hptp_qasm.sampling.tuning.tune import tune as tune
    from hptp_qasm.simulation import BranchSampler as BranchSampler
    from hptp_qasm.simulation import estimate as estimate
    from hptp_qasm.simulation.forecast import Forecast as Forecast
    from hptp_qasm.simulation.forecast import forecast as forecast
    from hptp_qasm.simulation.simplify import simplify as simplify

__version__ = "0.3.0"

_HOMES = {
    "Batch": "sampling.batch",
    "BranchSampler": "simulation",
    "Characterization": "sampling.tuning.characterization",
    "Decomposition": "compiler.decomposition",
    "Device": "noise.device",
    "Estimate": "runtime",
    "Forecast": "simulation.forecast",
    "Fragment": "sampling.splice",
    "HptpError": "runtime",
    "HptpWarning": "runtime",
    "Instrument": "compiler.instrument.instrument",
    "LearningExperiment": "mitigation.learning.experiment",
    "Manifest": "runtime",
    "Map": "maps",
    "MapGate": "interop.cirq.map_gate",
    "MeasuredTree": "sampling.tuning.measured_tree",
    "Mitigation": "mitigation.plan",
    "Program": "sampling.program",
    "RunError": "sampling.running",
    "Sweep": "sampling.sweep",
    "Target": "interop.openqasm.writing.targets",
    "Tree": "compiler.tree.tree",
    "append": "interop.appending",
    "batch": "sampling.batching",
    "build": "sampling.build",
    "catalogue": "maps",
    "characterize": "sampling.tuning.characterization",
    "compile": "compiler.compile",
    "decompose": "compiler.mixture",
    "derive": "runtime",
    "estimate": "simulation",
    "forecast": "simulation.forecast",
    "fragment": "sampling.splice",
    "learn": "mitigation.learning.experiment",
    "mitigate": "mitigation.plan",
    "simplify": "simulation.simplify",
    "splice": "sampling.splice",
    "splice_batch": "sampling.splice",
    "tune": "sampling.tuning.tune",
}
_PACKAGES = ("runtime", "simulation")

if sys.modules.get("cirq"):  # Otherwise the first use of MapGate does this.
    import_module(f"{__name__}.interop.cirq.json_resolver")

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
