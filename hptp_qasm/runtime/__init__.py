"""Decode returned bits into estimates. Needs NumPy and nothing else.

The files here are the library itself: `manifest`, `weights` and `estimator`, and what builds on
those. They know nothing of `readers`, which reads vendors' results, or of `decoding`, which joins
the two.

>>> from hptp_qasm.runtime import decode
>>> manifest = {"format": "hptp-qasm-manifest", "version": 1, "maps": [],
...             "registers": [{"name": "result", "size": 1}]}
>>> decode(manifest, {"0": 75, "1": 25}).value
0.5
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hptp_qasm._support.errors import HptpError, HptpWarning
from hptp_qasm.runtime.manifest import Manifest

if TYPE_CHECKING:
    from hptp_qasm.runtime.decoding.decoder import decode, decode_observables, quasi_probabilities
    from hptp_qasm.runtime.decoding.family import Family
    from hptp_qasm.runtime.derived import derive
    from hptp_qasm.runtime.estimate import Estimate
    from hptp_qasm.runtime.members import Member
    from hptp_qasm.runtime.readers.runs import split_results

__all__ = [
    "Estimate",
    "Family",
    "HptpError",
    "HptpWarning",
    "Manifest",
    "Member",
    "decode",
    "decode_observables",
    "derive",
    "quasi_probabilities",
    "split_results",
]

# These load on first use, as whoever only writes a manifest needs none of the readers.
_HOMES = {
    **dict.fromkeys(("decode", "decode_observables", "quasi_probabilities"), "decoding.decoder"),
    "Estimate": "estimate",
    "Family": "decoding.family",
    "Member": "members",
    "derive": "derived",
    "split_results": "readers.runs",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
