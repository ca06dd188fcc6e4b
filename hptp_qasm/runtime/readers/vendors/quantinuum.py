"""Quantinuum's raw results: for each register a bitstring a shot, with bit 0 rightmost."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from hptp_qasm._support.errors import HptpError
from hptp_qasm.runtime.readers.forms import is_list
from hptp_qasm.runtime.readers.vendors.shapes import Origin, has_keys


def read(results: Any, origin: Origin) -> list[Any] | None:
    """Bare registers could be any vendor's, so only a job of the API or of Azure is recognised."""
    if has_keys(results, "job", "status") and not has_keys(results, "counts"):
        if isinstance(results.get("results"), Mapping):
            return [{**results["results"], "source": "quantinuum"}]
        if not any(isinstance(value, list | Mapping) for value in results.values()):
            raise HptpError(
                f"the job holds no results (status: {results['status']!s:.40}); fetch it again "
                "once it is completed"
            )
    inner = results["results"] if has_keys(results, "results") else None
    if isinstance(inner, Mapping) and inner and all(map(is_list, inner.values())):
        return [{key: value for key, value in results.items() if key != "results"} | dict(inner)]
    if has_keys(results, "access_token"):
        registers = {name: value for name, value in results.items() if name != "access_token"}
        return [registers | {"source": "quantinuum"}]
    return None
