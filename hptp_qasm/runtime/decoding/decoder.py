"""From a manifest and returned bits to estimates."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, overload

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.runtime.covariance import Covariance, FactoredCovariance
from hptp_qasm.runtime.decoding.family import Family
from hptp_qasm.runtime.decoding.loading import ManifestLike, load_manifest, load_one_program
from hptp_qasm.runtime.estimate import Details, Estimate, lone_model_error, summarise
from hptp_qasm.runtime.estimator import Tally, tally_terms
from hptp_qasm.runtime.evidence import ALARM_STANDARD_ERRORS, Evidence
from hptp_qasm.runtime.manifest import FINGERPRINT_KEY, Manifest, Observable
from hptp_qasm.runtime.quasi import tally_outcomes
from hptp_qasm.runtime.readers.pauli_sums import read_pauli_sum
from hptp_qasm.runtime.readers.runs import naming_file
from hptp_qasm.runtime.readers.table import BitTable, read_table
from hptp_qasm.runtime.weights import Weigher, largest_true_value


@overload
def decode(
    manifest: Manifest, results: object, *, source: str | None = None, shots: int | None = None
) -> Estimate: ...


@overload
def decode(
    manifest: object, results: object, *, source: str | None = None, shots: int | None = None
) -> Any: ...


def decode(
    manifest: Any,
    results: object,
    *,
    source: str | None = None,
    shots: int | None = None,
) -> Any:
    """The `Estimate` of the program's observable or, if it has none, of the mean weight.

    A family of several observables gives a list or a dict of estimates.

    Args:
        manifest: A ``Manifest`` or a ``Family``, its JSON data or the path of its file.
        results: A vendor's result, counts, a list or array of shots, or the path of a file.
            For a family, what ``Family.decode`` takes.
        source: The tool that wrote plain bitstrings, such as "qiskit" or "braket".
        shots: The number of shots behind probabilities.

    >>> manifest = {
    ...     "format": "hptp-qasm-manifest", "version": 1,
    ...     "registers": [{"name": "tree0", "size": 1}, {"name": "result", "size": 1}],
    ...     "maps": [{"register": "tree0", "gamma": 2.0, "leaves": {"0": 2.0, "1": -2.0}}]}
    >>> print(decode(manifest, {"1 0": 600, "0 0": 150, "0 1": 250}, source="qiskit"))
    -1.400 +/- 0.045 (1,000 shots, mean weight 1)
    """
    loaded = load_manifest(manifest)
    if isinstance(loaded, Family):
        if shots is not None:
            fields.refuse("shots", "left out for a family, whose members have their own", shots)
        return loaded.decode(results, source=source)
    return _estimates(loaded, [loaded.observable], results, source, shots)[0]


def decode_observables(
    manifest: ManifestLike,
    results: object,
    observables: Sequence[str | Mapping[str, float]],
    *,
    source: str | None = None,
    shots: int | None = None,
) -> list[Estimate]:
    """Estimate several observables from the same shots. The rest is as for ``decode``.

    Each is a Pauli string such as "ZI", or a sum such as ``{"ZI": 0.5, "ZZ": -1}``. Letter k is
    about bit k of the manifest's ``outcome``, and is I or the letter in which that was measured.

    >>> manifest = {"format": "hptp-qasm-manifest", "version": 1, "maps": [], "basis": "ZZ",
    ...             "registers": [{"name": "result", "size": 2}]}
    >>> [e.value for e in decode_observables(manifest, {"01": 50}, ["ZI", "ZZ"], source="cirq")]
    [1.0, -1.0]
    """
    loaded = _with_outcome(manifest)
    if not fields.items(observables, "observables", object):
        fields.refuse("observables", 'a list of at least one, such as ["ZI", "ZZ"]', observables)
    sums = [read_pauli_sum(loaded, each) for each in observables]
    return _estimates(loaded, sums, results, source, shots)


def quasi_probabilities(
    manifest: ManifestLike, results: object, *, source: str | None = None, shots: int | None = None
) -> dict[str, Estimate]:
    """The signed probability of each outcome that occurred. The rest is as for ``decode``.

    Keys have bit 0 of the manifest's ``outcome`` leftmost, whatever the source.

    >>> manifest = {"format": "hptp-qasm-manifest", "version": 1, "maps": [],
    ...             "registers": [{"name": "result", "size": 1}]}
    >>> quasi_probabilities(manifest, {"0": 75, "1": 25})["1"].value
    0.25
    """
    loaded = _with_outcome(manifest)
    with naming_file(results):
        table = _table(loaded, results, source, shots)
        tallies, covariance_of = tally_outcomes(loaded, table)
    evidence = {key: _evidence(loaded, key, table, tally) for key, tally in tallies.items()}
    next(iter(evidence.values())).warn()
    errors = [each.value.error for each in evidence.values()]
    covariance = covariance_of(errors, round(next(iter(tallies.values())).values.shots.sum()))
    found = _summaries(loaded, evidence.values(), [1.0] * len(errors), covariance)
    return dict(zip(evidence, found, strict=True))


def _with_outcome(manifest: ManifestLike) -> Manifest:
    loaded = load_one_program(manifest)
    if not loaded.outcome:
        raise HptpError("the program has no final measurement; build it with an observable")
    return loaded


def _estimates(
    manifest: Manifest,
    observables: Sequence[Observable | None],
    results: object,
    source: str | None,
    shots: int | None,
) -> list[Estimate]:
    with naming_file(results):
        table = _table(manifest, results, source, shots)
        sums = [each.terms if each else None for each in observables]
        tallies, factor = tally_terms(Weigher(manifest), table, sums)
    evidence = [
        _evidence(manifest, each and replace(each, label=""), table, tally)
        for each, tally in zip(observables, tallies, strict=True)
    ]
    # The warnings are about the weights, which all the observables share.
    max(evidence, key=lambda each: each.value.leap).warn()
    errors = [each.value.error for each in evidence]
    parts = [(list(range(len(errors))), factor * np.array(errors)[:, None])]
    covariance = FactoredCovariance(errors, round(tallies[0].values.shots.sum()), parts)
    return _summaries(manifest, evidence, map(largest_true_value, sums), covariance)


def _table(manifest: Manifest, results: object, source: str | None, shots: int | None) -> BitTable:
    table = read_table(manifest, results, source, shots)
    found, wanted = table.metadata.get(FINGERPRINT_KEY), manifest.fingerprint
    # One program's results may well be read for another observable, so this is no error.
    if wanted and found and not f"{found}:".startswith(f"{wanted}:"):
        warn(
            f"the result is of another program, with the fingerprint {found!s:.40} and not "
            f"{wanted:.40}. Decode it with the manifest of the program that ran"
        )
    return table


def _evidence(
    manifest: Manifest, measured: Observable | str | None, table: BitTable, tally: Tally
) -> Evidence:
    constant = measured.constant if isinstance(measured, Observable) else 0.0
    weight_bias = manifest.bias_bound + ALARM_STANDARD_ERRORS * manifest.model_error
    subject = manifest, measured
    return Evidence(
        subject, table.parameters, tally, constant, manifest.trace_preserving, weight_bias
    )


def _summaries(
    manifest: Manifest, evidence: Iterable[Evidence], sizes: Iterable[float], covariance: Covariance
) -> list[Estimate]:
    """``sizes`` bound the norms of the observables."""
    is_unknown = math.isinf(manifest.bias_bound)
    return [
        summarise(
            each,
            Details(
                sampling={(covariance, k): 1.0},
                model=lone_model_error(manifest.model_error * size),
                bias=0.0 if is_unknown else manifest.bias_bound * size,
                unknown_bias=is_unknown,
            ),
        )
        for k, (each, size) in enumerate(zip(evidence, sizes, strict=True))
    ]
