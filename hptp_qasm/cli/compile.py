"""`hptp-qasm compile`."""

from __future__ import annotations

import json
from argparse import Namespace
from typing import TYPE_CHECKING, Any

import hptp_qasm
from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import as_path
from hptp_qasm.cli.output import program_files, tell, write
from hptp_qasm.cli.subject import subject_of
from hptp_qasm.emit.targets import target_named
from hptp_qasm.sampling.family import DEFAULT_MOST_PROGRAMS
from hptp_qasm.sampling.saving import MANIFEST_NAME
from hptp_qasm.sampling.splice import splice, splice_batch
from hptp_qasm.tree.display import counted, summary
from hptp_qasm.tree.saved import tree_to_dict
from hptp_qasm.tree.stage import qubits_in
from hptp_qasm.tree.tree import Tree

if TYPE_CHECKING:
    import cirq


def run(options: Namespace) -> int:
    _check(options)
    tree = subject_of(options).tree
    if options.shots is None:
        _write_program(tree, options)
    else:
        _write_family(tree, options)
    return 0


def _check(options: Namespace) -> None:
    """Refuse what can be refused before a long compilation."""
    target_named(options.target)
    if options.qubits is not None and options.into is None:
        raise HptpError("--qubits names qubits of a host, so it needs --into HOST.qasm")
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


def _write_program(tree: Tree, options: Namespace) -> None:
    dynamic = not options.static
    if options.into is None:
        program = hptp_qasm.build(_alone(tree), _observable(tree, options), dynamic=dynamic)
    else:
        where = {"observable": options.observable, "qubits": options.qubits}
        program = splice(as_path(options.into), tree, dynamic=dynamic, **where)
    text = program.to_qasm(options.target, **_spelling(options))
    files = program_files(options.output, text, program.manifest.to_dict())
    if options.save_tree:
        if as_path(options.save_tree) in files:
            raise HptpError(f"--save-tree {options.save_tree} is also the output; rename one")
        files[as_path(options.save_tree)] = json.dumps(tree_to_dict(tree)) + "\n"
    write(files, inputs=(options.map, options.into, options.template))
    tell(f"gamma {tree.gamma:.6g}, static" if options.static else summary(tree))


def _write_family(tree: Tree, options: Namespace) -> None:
    most = DEFAULT_MOST_PROGRAMS if options.max_programs is None else options.max_programs
    plan = {"shots": options.shots, "coins": options.coins, "seed": options.seed}
    plan |= {"dynamic": not options.static, "max_programs": most}
    if options.into is None:
        observable = _observable(tree, options, default="Z" * qubits_in(tree.output_dims))
        family = hptp_qasm.batch(_alone(tree), observable, **plan)
    else:
        where = {"observable": options.observable, "qubits": options.qubits}
        family = splice_batch(as_path(options.into), tree, **where, **plan)
    family.save(options.output, options.target, **_spelling(options))
    tell(
        f"wrote {counted(len(family.programs), 'program')} and {MANIFEST_NAME} to {options.output}"
        f"; gamma {family.gamma:.6g}, against {family.circuit_gamma:.6g} in one circuit"
    )
    for member in family.manifest.members:
        print(f"{member.name}.qasm {member.shots}")


def _spelling(options: Namespace) -> dict[str, Any]:
    return {"two_qubit_gate": options.two_qubit_gate, "template": options.template}


def _alone(tree: Tree) -> cirq.Circuit:
    import cirq  # Splicing into a host does without it.

    return cirq.Circuit(hptp_qasm.MapGate(tree).on(*cirq.LineQubit.range(tree.num_qubits)))


def _observable(tree: Tree, options: Namespace, default: str | None = None) -> str | None:
    """Letters for the output qubits alone are completed with I for those that end in 0."""
    text: str | None = default if options.observable is None else options.observable
    outputs = qubits_in(tree.output_dims)
    if text is not None and text.isalpha() and len(text) == outputs:
        return text.ljust(tree.num_qubits, "I")
    return text
