"""`hptp-qasm tune`, and the part of `hptp-qasm decode` that reads its results."""

from __future__ import annotations

import json
from argparse import Namespace

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import as_path
from hptp_qasm.cli.device import device_of, named_qubits
from hptp_qasm.cli.output import print_json, tell, write
from hptp_qasm.cli.subject import subject_of
from hptp_qasm.compiler.fitting.ancillas import good_qubits
from hptp_qasm.compiler.tree.saved import tree_to_dict
from hptp_qasm.interop.openqasm.writing.targets import target_named
from hptp_qasm.sampling.batch import member_names
from hptp_qasm.sampling.tuning.characterization import MANIFEST_NAME, Characterization, characterize


def run(options: Namespace) -> int:
    target, device = target_named(options.target), device_of(options)
    if device is None:
        raise HptpError("a tree is measured as it is fitted to a device; add --device")
    tree = subject_of(options).tree
    qubits = named_qubits(options, tree.num_qubits)
    if qubits is None:
        qubits = list(tree.tuning.qubits if tree.tuning else good_qubits(device, tree.num_qubits))
    dynamic = False if options.static else None
    work = characterize(
        tree, device, qubits=qubits, shots=options.shots, seed=options.seed, dynamic=dynamic
    )
    work.save(options.output, target)
    manifest = as_path(options.output) / MANIFEST_NAME
    tell(
        f"wrote {repr(work).strip('<>')} to {options.output}\n"
        f"with the results, run: hptp-qasm decode {manifest} RESULTS -o tuned.json"
    )
    for name, sweep in zip(member_names(len(work.sweeps)), work.sweeps, strict=True):
        print(f"{name}: {sweep.rows} rows of {sweep.shots} shots")
    return 0


def decode(options: Namespace, results: object) -> int:
    if options.quasi or options.shots is not None or options.circuit is not None:
        raise HptpError("a tree's experiment takes no --quasi, --shots or --circuit; leave it out")
    found = Characterization.load(options.manifest).decode(results, source=options.source)
    if options.output is not None:
        tuned = found.tune()
        text = json.dumps(tree_to_dict(tuned)) + "\n"
        write({as_path(options.output): text}, inputs=(options.manifest, *options.results))
        kept = "" if tuned.tuning and tuned.tuning.corrections else ", with its angles unchanged,"
        tell(f"wrote the tree{kept} to {options.output}: tuned {tuned.tuning}")
    print_json(found.to_dict()) if options.json else print(f"measured {found}")
    if options.output is None and not options.json:
        tell("to save the tuned tree, add -o tuned.json")
    return 0
