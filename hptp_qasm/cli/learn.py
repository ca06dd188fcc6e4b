"""`hptp-qasm learn`, and the part of `hptp-qasm decode` that reads its results."""

from __future__ import annotations

from argparse import Namespace

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import as_path
from hptp_qasm.cli.device import device_of
from hptp_qasm.cli.output import print_json, tell
from hptp_qasm.interop.openqasm.writing.targets import target_named
from hptp_qasm.mitigation.learning.experiment import LearningExperiment, learn
from hptp_qasm.mitigation.learning.manifest import MANIFEST_NAME
from hptp_qasm.sampling.batch import member_names


def run(options: Namespace) -> int:
    target = target_named(options.target)
    work = learn(
        as_path(options.circuit),
        device_of(options),
        shots=options.shots,
        max_programs=options.max_programs,
        seed=options.seed,
    )
    work.save(options.output, target)
    manifest = as_path(options.output) / MANIFEST_NAME
    tell(
        f"wrote {repr(work).strip('<>')} to {options.output}\n"
        f"with the results, run: hptp-qasm decode {manifest} RESULTS -o learned.json"
    )
    for name, sweep in zip(member_names(len(work.sweeps)), work.sweeps, strict=True):
        print(f"{name}: {sweep.rows} rows of {sweep.shots} shots")
    return 0


def decode(options: Namespace, results: object) -> int:
    if options.quasi or options.shots is not None or options.circuit is not None:
        raise HptpError(
            "a learning experiment takes no --quasi, --shots or --circuit; leave it out"
        )
    device = LearningExperiment.decode_saved(options.manifest, results, source=options.source)
    if options.output is not None:
        device.save(options.output)
    print_json(device.to_dict()) if options.json else print(device)
    if options.output is not None:
        tell(f"wrote the device to {options.output}, for --device")
    elif not options.json:
        tell("to save the device, add -o learned.json")
    return 0
