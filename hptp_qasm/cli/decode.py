"""`hptp-qasm decode`. An estimate needs NumPy alone."""

from __future__ import annotations

import math
from argparse import Namespace
from dataclasses import asdict
from typing import Any

from hptp_qasm import runtime
from hptp_qasm._support import fields
from hptp_qasm._support.file_kinds import kind_of
from hptp_qasm._support.files import read_bytes
from hptp_qasm.cli.output import print_json
from hptp_qasm.runtime.decoding.loading import load_manifest
from hptp_qasm.runtime.readers.known_answer import is_check, read_check
from hptp_qasm.runtime.readers.runs import read_runs
from hptp_qasm.runtime.readers.table import runs_for


def run(options: Namespace) -> int:
    results = options.results[0] if len(options.results) == 1 else options.results
    kind = kind_of(read_bytes(options.manifest))
    if kind == "learning":
        from hptp_qasm.cli.learn import decode  # Only a fit needs more than NumPy.

        return decode(options, results)
    if kind == "characterization":
        from hptp_qasm.cli import tune  # Likewise.

        return tune.decode(options, results)
    if options.output is not None:
        raise runtime.HptpError("-o is for a learned device or a tuned tree; leave it out")
    reading = {"source": options.source, "shots": options.shots}
    manifest = None if is_check(options.manifest) else load_manifest(options.manifest)
    if len(options.results) > 1 and not isinstance(manifest, runtime.Family):
        raise runtime.HptpError(
            f"this manifest is of one program, so it takes one file of results, not {len(results)}"
        )
    if options.circuit is not None:
        runs = (
            runs_for(manifest, results)
            if isinstance(manifest, runtime.Manifest)
            else read_runs(results)
        )
        results = runs[fields.whole(options.circuit, "--circuit", 0, len(runs) - 1)]
    if manifest is None:
        report = read_check(options.manifest, results, **reading)
        print_json(asdict(report)) if options.json else print(report)
        return 0 if report.passed else 1
    if options.quasi:
        _print_several(
            runtime.quasi_probabilities(options.manifest, results, **reading), options.json
        )
        return 0
    found = runtime.decode(manifest, results, **reading)
    drift = manifest.total_drift if isinstance(manifest, runtime.Family) else 0.0
    if isinstance(found, runtime.Estimate):
        _print_one(found, drift, options.json)
        found = [found]
    else:
        _print_several(found, options.json)
    estimates = found.values() if isinstance(found, dict) else found
    return int(any(each._details.contradicted for each in estimates))


def _print_one(estimate: runtime.Estimate, drift: float, as_json: bool) -> None:
    if as_json:
        print_json(estimate.to_dict() | ({"drift": drift} if drift else {}))
        return
    print("{}\n95% interval: {:.6g} to {:.6g}".format(estimate, *estimate.interval()))
    if drift:
        print(f"errors in the noise's rates could move the value by {drift:.2g}")


def _print_several(found: Any, as_json: bool) -> None:
    named = found if isinstance(found, dict) else dict(enumerate(found))
    if as_json:
        # An observable with no known-answer rows has no ratio.
        data = {str(k): None if math.isnan(e.value) else e.to_dict() for k, e in named.items()}
        print_json(data if named is found else list(data.values()))
    else:
        width = max(len(str(name)) for name in named)
        print("\n".join(f"{name!s:{width}}  {estimate}" for name, estimate in named.items()))
