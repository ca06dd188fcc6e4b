"""`hptp-qasm mitigate`."""

from __future__ import annotations

from argparse import Namespace

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import as_path
from hptp_qasm.cli.device import device_of
from hptp_qasm.cli.output import tell
from hptp_qasm.interop.openqasm.writing.targets import target_named
from hptp_qasm.mitigation.plan import mitigate


def run(options: Namespace) -> int:
    _check(options)
    circuit, device = as_path(options.circuit), device_of(options)
    if options.noise is None:
        plan = mitigate(circuit, device)
    else:
        plan = mitigate(circuit, as_path(options.noise), device=device)
    goal = {} if options.precision is None else {"precision": options.precision}
    report = plan.report(options.observable, **goal)
    if options.output is None:
        print(report)
        return 0
    work = plan.batch(
        options.observable,
        shots=options.shots,
        max_programs=options.max_programs,
        seed=options.seed,
        bias_budget=options.bias_budget,
        **goal,
    )
    work.save(options.output, options.target)
    tell(f"{report}\nwrote {repr(work).strip('<>')} to {options.output}")
    for member, sweep in zip(work.manifest.members, work.sweeps, strict=True):
        print(f"{member.name}: {sweep.rows} rows of {sweep.shots} shots")
    return 0


def _check(options: Namespace) -> None:
    target_named(options.target)
    if options.device is None and options.noise is None:
        raise HptpError("give the noise: --device, or learned layers as --noise, or both")
    if options.output is None:
        if (
            options.bias_budget
            or (options.shots, options.seed, options.max_programs) != (None,) * 3
        ):
            raise HptpError("--shots, --seed, --max-programs and --bias-budget need -o FOLDER")
    elif options.observable is None:
        raise HptpError("-o needs --observable, such as ZZI")
    elif (options.shots is None) == (options.precision is None) or (
        options.bias_budget and options.shots is None
    ):
        raise HptpError("-o needs --shots, perhaps with --bias-budget, or else --precision")
