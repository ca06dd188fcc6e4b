"""`hptp-qasm decode`. It needs NumPy alone."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import asdict

from hptp_qasm import runtime
from hptp_qasm._support import fields
from hptp_qasm.cli.output import print_json
from hptp_qasm.runtime.batches.loading import load_manifest
from hptp_qasm.runtime.readers.known_answer import is_check, read_check
from hptp_qasm.runtime.readers.runs import read_runs
from hptp_qasm.runtime.readers.table import runs_for


def run(options: Namespace) -> int:
    results = options.results[0] if len(options.results) == 1 else options.results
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
        found = runtime.quasi_probabilities(options.manifest, results, **reading)
        if options.json:
            print_json({outcome: estimate.to_dict() for outcome, estimate in found.items()})
        else:
            print("\n".join(f"{outcome}  {estimate}" for outcome, estimate in found.items()))
    else:
        estimate = runtime.decode(manifest, results, **reading)
        drift = manifest.drift if isinstance(manifest, runtime.Family) else 0.0
        if options.json:
            bounds = {"bias_bound": estimate.bias_bound, "drift": drift}
            print_json(estimate.to_dict() | {name: size for name, size in bounds.items() if size})
        else:
            print("{}\n95% interval: {:.6g} to {:.6g}".format(estimate, *estimate.interval()))
            if drift:
                print(f"errors in the noise's rates could move the value by {drift:.2g}")
    return 0
