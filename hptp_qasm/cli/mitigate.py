"""`hptp-qasm mitigate`."""

from __future__ import annotations

import math
from argparse import Namespace

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import as_path
from hptp_qasm.cli.device import device_of
from hptp_qasm.cli.output import print_json, tell
from hptp_qasm.interop.openqasm.writing.targets import target_named
from hptp_qasm.mitigation.plan import mitigate
from hptp_qasm.sampling.batch import Batch


def run(options: Namespace) -> int:
    _check(options)
    circuit, device = as_path(options.circuit), device_of(options)
    if options.noise is None:
        plan = mitigate(circuit, device)
    else:
        plan = mitigate(circuit, as_path(options.noise), device=device)
    observable = _observable(options.observable)
    goal = {} if options.precision is None else {"precision": options.precision}
    report = plan._report(observable, **goal)
    if options.output is None:
        print_json(report.to_dict()) if options.json else print(report)
        return 0
    work = plan.batch(
        observable,
        shots=options.shots,
        max_programs=options.max_programs,
        seed=options.seed,
        bias_budget=options.bias_budget,
        **goal,
    )
    _save(work, options)
    tell(f"{report}\nwrote {repr(work).strip('<>')} to {options.output}")
    sweeps = [{"name": m.name, "rows": m.size, "shots": m.shots} for m in work.manifest.members]
    if options.json:
        bias = work.bias_bound if math.isfinite(work.bias_bound) else None
        figures = {"gamma": work.gamma, "bias_bound": bias, "drift": work.drift}
        print_json({"plan": report.to_dict(), **figures, "sweeps": sweeps})
    else:
        print("".join("{name}: {rows} rows of {shots} shots\n".format(**s) for s in sweeps), end="")
    return 0


def _observable(texts: list[str] | None) -> str | dict[str, str] | None:
    """Several are named by their own text."""
    if texts is None or len(texts) == 1:
        return texts[0] if texts else None
    fields.check_distinct(texts, "--observable")
    return dict(zip(texts, texts, strict=True))


def _save(work: Batch, options: Namespace) -> None:
    """Both folders are written, or neither."""
    if options.check is None:
        work.save(options.output, options.target)
        return
    if work.check is None:
        raise HptpError("this circuit has no known-answer rows (see the plan); leave out --check")
    work.save(options.output, options.target)
    try:
        work.check.save(options.check, options.target)
    except BaseException:
        # The folder was empty, so it holds only what was just written.
        for file in as_path(options.output).iterdir():
            file.unlink()
        raise


def _check(options: Namespace) -> None:
    target_named(options.target)
    if options.device is None and options.noise is None:
        raise HptpError("give the noise: --device, or learned layers as --noise, or both")
    if options.output is None:
        given = options.shots, options.seed, options.max_programs, options.check
        if options.bias_budget or given != (None,) * len(given):
            raise HptpError(
                "--shots, --seed, --max-programs, --check and --bias-budget need -o FOLDER"
            )
    elif options.observable is None:
        raise HptpError("-o needs --observable, such as ZZI")
    elif (options.shots is None) == (options.precision is None) or (
        options.bias_budget and options.shots is None
    ):
        raise HptpError("-o needs --shots, perhaps with --bias-budget, or else --precision")
