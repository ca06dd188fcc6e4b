"""Azure Quantum's own formats. They keep the order of the program's output, and need a source."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from hptp_qasm.runtime.readers.forms import Plain
from hptp_qasm.runtime.readers.vendors.shapes import Origin, has_keys


def read(results: Any, origin: Origin) -> list[Any] | None:
    if has_keys(results, "DataFormat", "Results"):
        return [_second_format(each) for each in results["Results"]]
    if has_keys(results, "Histogram"):
        pairs = results["Histogram"]
        return [dict(zip(pairs[::2], pairs[1::2], strict=True))]
    # What get_results_histogram() gives.
    if isinstance(results, Mapping) and results and all(map(_is_bar, results.items())):
        bars = results.values()
        return [Plain([bar["outcome"] for bar in bars], [bar["count"] for bar in bars])]
    return None


def _is_bar(item: tuple[Any, Any]) -> bool:
    return str(item[0]).startswith(("(", "[")) and has_keys(item[1], "outcome", "count")


def _second_format(result: Mapping[str, Any]) -> Plain:
    if len(result.get("Shots", ())):
        shots = result["Shots"]
        return Plain(list(map(_outcome, shots)) if isinstance(shots[0], Mapping) else shots)
    bars = result["Histogram"]
    return Plain([_outcome(bar["Outcome"]) for bar in bars], [bar["Count"] for bar in bars])


def _outcome(saved: Any) -> Any:
    """A tuple is saved as an object with the keys Item1, Item2 and so on."""
    if isinstance(saved, Mapping):
        return tuple(saved[f"Item{k}"] for k in range(1, len(saved) + 1))
    return saved
