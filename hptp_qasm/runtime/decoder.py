"""From a manifest and returned bits to estimates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.runtime.batches.loading import ManifestLike, load_manifest, load_one_program
from hptp_qasm.runtime.estimate import Estimate, summarise
from hptp_qasm.runtime.estimator import tally_terms
from hptp_qasm.runtime.evidence import Evidence
from hptp_qasm.runtime.family import Family
from hptp_qasm.runtime.manifest import Manifest, Observable
from hptp_qasm.runtime.quasi import tally_outcomes
from hptp_qasm.runtime.readers.pauli_sums import read_pauli_sum
from hptp_qasm.runtime.readers.runs import naming_file
from hptp_qasm.runtime.readers.table import BitTable, read_table
from hptp_qasm.runtime.tally import Tally
from hptp_qasm.runtime.weights import Weigher, largest_true_value


def decode(
    manifest: ManifestLike | Family,
    results: object,
    *,
    source: str | None = None,
    shots: int | None = None,
) -> Estimate:
    """Estimate the program's observable or, if it has none, the mean weight.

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
        table = read_table(loaded, results, source, shots)
        tallies = tally_outcomes(loaded, table)
    evidence = {key: _evidence(loaded, key, table, tally) for key, tally in tallies.items()}
    next(iter(evidence.values())).warn()
    return {key: summarise(each) for key, each in evidence.items()}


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
        table = read_table(manifest, results, source, shots)
        sums = [each.terms if each else None for each in observables]
        tallies = tally_terms(Weigher(manifest), table, sums)
    evidence = [
        _evidence(manifest, each and replace(each, label=""), table, tally)
        for each, tally in zip(observables, tallies, strict=True)
    ]
    # The warnings are about the weights, which all the observables share.
    max(evidence, key=lambda each: each.value.leap).warn()
    return [summarise(each) for each in evidence]


def _evidence(
    manifest: Manifest, measured: Observable | str | None, table: BitTable, tally: Tally
) -> Evidence:
    terms, constant = None, 0.0
    if isinstance(measured, Observable):
        terms, constant = measured.terms, measured.constant
    biases = manifest.bias_bound, manifest.bias_bound * largest_true_value(terms)
    subject = manifest, measured
    return Evidence(subject, table.parameters, tally, constant, manifest.trace_preserving, *biases)
