"""`hptp-qasm compile`.

Most of its time goes into imports. So it puts the map straight into the IR, which needs no Cirq,
and imports what devices and batches need only when it is given one.
"""

from __future__ import annotations

import json
from argparse import Namespace
from typing import TYPE_CHECKING, Any

import hptp_qasm
from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import as_path
from hptp_qasm.circuit.ir import ApplyMap, Circuit, QubitLabel
from hptp_qasm.cli.output import program_files, tell, write
from hptp_qasm.cli.subject import subject_of
from hptp_qasm.compiler.tree.display import count_of, summary
from hptp_qasm.compiler.tree.saved import tree_to_dict
from hptp_qasm.compiler.tree.stage import qubits_in
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.interop.observables.reading import on_named_qubits
from hptp_qasm.interop.openqasm.writing.targets import target_named
from hptp_qasm.runtime.manifest import Manifest, Register
from hptp_qasm.sampling.program import Program

if TYPE_CHECKING:
    from hptp_qasm.circuit.gates.operation import PhysicalQubit
    from hptp_qasm.noise.device import Device


def run(options: Namespace) -> int:
    _check(options)
    device, tree = _device(options), subject_of(options).tree
    if options.shots is None:
        _write_program(tree, device, options)
    else:
        _write_family(tree, device, options)
    return 0


def _check(options: Namespace) -> None:
    """Refuse what can be refused before a long compilation."""
    target_named(options.target)
    if options.qubits is not None and options.into is None and options.device is None:
        raise HptpError(
            "--qubits names qubits of a host or a device, so it needs --into HOST.qasm or --device"
        )
    if options.shots is None:
        if options.coins == "classical" or (options.seed, options.max_programs) != (None, None):
            raise HptpError(
                "--coins classical, --seed and --max-programs are for a family of programs, "
                "which needs --shots N to share among them"
            )
    elif options.save_tree:
        raise HptpError(
            "--save-tree cannot go with --shots; save the tree first and give it as MAP"
        )


def _write_program(tree: Tree, device: Device | None, options: Namespace) -> None:
    how: dict[str, Any] = {"dynamic": False if options.static else None, "device": device}
    if options.into is None:
        program = hptp_qasm.build(*_circuit_of_map(tree, device, options), **how)
    else:
        where = {"observable": options.observable, "qubits": options.qubits}
        program = hptp_qasm.splice(as_path(options.into), tree, **how, **where)
    text = program.to_qasm(options.target, **_writing_options(options))
    files = program_files(options.output, text, program.manifest.to_dict())
    if options.save_tree:
        if as_path(options.save_tree) in files:
            raise HptpError(f"--save-tree {options.save_tree} is also the output; rename one")
        files[as_path(options.save_tree)] = json.dumps(tree_to_dict(tree)) + "\n"
    write(files, inputs=(options.map, options.into, options.template, options.device))
    if device is None:
        tell(f"gamma {tree.gamma:.6g}, static" if options.static else summary(tree))
    else:
        tell(
            f"{_describe_placement(program)}; "
            f"gamma {program.gamma:.6g}, against {tree.gamma:.6g} for one map "
            f"on a perfect device; bias at most {program.bias_bound:.2g}"
        )


def _write_family(tree: Tree, device: Device | None, options: Namespace) -> None:
    from hptp_qasm.sampling.batch import DEFAULT_MOST_PROGRAMS
    from hptp_qasm.sampling.saving import MANIFEST_NAME

    most = DEFAULT_MOST_PROGRAMS if options.max_programs is None else options.max_programs
    plan = {"shots": options.shots, "coins": options.coins, "seed": options.seed}
    plan |= {"dynamic": False if options.static else None, "max_programs": most, "device": device}
    if options.into is None:
        all_z = "Z" * qubits_in(tree.output_dims)
        family = hptp_qasm.batch(*_circuit_of_map(tree, device, options, all_z), **plan)
    else:
        where = {"observable": options.observable, "qubits": options.qubits}
        family = hptp_qasm.splice_batch(as_path(options.into), tree, **where, **plan)
    family.save(options.output, options.target, **_writing_options(options))
    tell(
        f"wrote {count_of(len(family.programs), 'program')} and {MANIFEST_NAME} to {options.output}"
        f"; gamma {family.gamma:.6g}, against {family.circuit_gamma:.6g} in one circuit"
        + (f"; bias at most {family.bias_bound:.2g}" if device else "")
    )
    for member in family.manifest.members:
        print(f"{member.name}{target_named(options.target).suffix} {member.shots}")


def _writing_options(options: Namespace) -> dict[str, Any]:
    return {"two_qubit_gate": options.two_qubit_gate, "template": options.template}


def _device(options: Namespace) -> Device | None:
    if options.device is None and options.device_qubits is None:
        return None
    from hptp_qasm.cli.device import device_of

    return device_of(options)


def _qubits(tree: Tree, device: Device | None, options: Namespace) -> list[PhysicalQubit]:
    """Where a map goes that has no host: on those that are named, or else on good ones."""
    count = tree.num_qubits
    if device is None:
        return list(range(count))
    from hptp_qasm.cli.device import named_qubits
    from hptp_qasm.compiler.fitting.ancillas import good_qubits

    own = tree.tuning and tree.tuning.qubits
    return list(named_qubits(options, count) or own or good_qubits(device, count))


def _describe_placement(program: Program) -> str:
    from hptp_qasm.noise.operations import name_qubits

    circuit = program._ir
    return (
        f"{'dynamic' if circuit.dynamic else 'static'}, on {name_qubits(circuit.physical_qubits)}"
    )


def _circuit_of_map(
    tree: Tree, device: Device | None, options: Namespace, default: str | None = None
) -> tuple[Circuit, Any]:
    """The map as a circuit, and the observable, whose letters are in the map's order."""
    count, text = tree.num_qubits, _observable(tree, options, default)
    names = _qubits(tree, device, options)
    in_order = sorted(names, key=lambda name: (type(name).__name__, name))
    circuit = Circuit(
        (Register("q", count),),
        (ApplyMap(tuple(map(in_order.index, names)), tree, extra_qubits_in_zero=True),),
        Manifest((), ()),
        labels=tuple(map(QubitLabel, in_order)),
    )
    return circuit, on_named_qubits(text, names) if text and names != in_order else text


def _observable(tree: Tree, options: Namespace, default: str | None) -> str | None:
    """Letters for the output qubits alone are completed with I for those that end in 0."""
    text: str | None = default if options.observable is None else options.observable
    outputs = qubits_in(tree.output_dims)
    if text is not None and (text.isalpha() or not text.strip("01")) and len(text) == outputs:
        return text.ljust(tree.num_qubits, "I")
    return text
