"""The arguments of every command."""

from __future__ import annotations

from argparse import Action, ArgumentParser, Namespace, RawDescriptionHelpFormatter
from typing import Any, NoReturn

from hptp_qasm import __version__
from hptp_qasm.maps import names

_EXAMPLES = {
    "mitigate": """\
  hptp-qasm mitigate circuit.qasm --device device.json --observable ZZ --shots 100000 -o rows
  hptp-qasm mitigate circuit.qasm --noise learned.json --observable ZZ --precision 0.02""",
    "learn": """\
  hptp-qasm learn circuit.qasm --device device.json --shots 1000000 -o experiment
  hptp-qasm decode experiment/learning.manifest.json results/ -o learned.json""",
    "compile": """\
  hptp-qasm compile amplitude-damping:0.2 --inverse --observable Z -o undo.qasm
  hptp-qasm compile noise.npy --form choi --convention qiskit --inverse \\
      --into host.qasm --target ibm -o mitigated.qasm
  hptp-qasm compile amplitude-damping:0.05 --inverse --into host.qasm \\
      --coins classical --shots 10000 -o family
  hptp-qasm compile transpose --device misread=1% --qubits 1 --observable Y -o fitted.qasm""",
    "decode": """\
  hptp-qasm decode undo.manifest.json counts.json --source qiskit
  hptp-qasm decode family/family.manifest.json results/ --json""",
    "inspect": """\
  hptp-qasm inspect photon-loss:0.2,8 --inverse
  hptp-qasm inspect amplitude-damping:0.05 --inverse --device \\
      t1=283us,t2=144us,measurement_time=2.3us,reset_time=2.3us,misread=0.01""",
    "simulate": """\
  hptp-qasm simulate amplitude-damping:0.2 --inverse --shots 100000 --seed 1
  hptp-qasm simulate transpose --state i --observable Y --plot convergence.png""",
    "tune": """\
  hptp-qasm tune transpose --device device.json --qubits 3 --shots 200000 -o step1
  hptp-qasm decode step1/characterization.manifest.json results/ -o tuned.json""",
    "targets": "  hptp-qasm targets",
    "check": """\
  hptp-qasm check --target braket -o check.qasm
  hptp-qasm decode check.manifest.json results.json""",
}


class _Once(Action):
    """Stores an option's value. By default a second value would replace the first in silence."""

    def __call__(
        self, parser: ArgumentParser, namespace: Namespace, value: Any, flag: str | None = None
    ) -> None:
        given = vars(namespace).setdefault("_given", {})
        if given.setdefault(self.dest, value) != value:
            parser.error(f"{flag} is given twice, and takes one value")
        setattr(namespace, self.dest, value)


class _OneLineParser(ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.register("action", None, _Once)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"hptp-qasm: error: {message} (see {self.prog} --help)\n")


def make_parser() -> ArgumentParser:
    first_examples = "\n".join(_EXAMPLES[name].splitlines()[0] for name in list(_EXAMPLES)[:6])
    parser = _OneLineParser(
        prog="hptp-qasm",
        description="Run maps that are not physical, such as the inverse of noise, as circuits.",
        epilog=f"examples:\n{first_examples}",
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, *, takes_map: bool = False) -> ArgumentParser:
        catalogue = f"catalogue:\n{names.describe_catalogue()}\n\n" if takes_map else ""
        added = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            epilog=f"{catalogue}examples:\n{_EXAMPLES[name]}",
            formatter_class=RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        if takes_map:
            _add_map(added)
        return added

    _add_mitigate(command("mitigate", "write the rows that undo the noise of a whole circuit"))
    _add_learn(command("learn", "write the experiment that learns the noise of a circuit's layers"))
    _add_compile(command("compile", "write a map as OpenQASM with its manifest", takes_map=True))
    _add_decode(command("decode", "turn returned bits into an estimate, or into learned noise"))
    _add_inspect(command("inspect", "show a map's tree and what it will cost", takes_map=True))
    _add_simulate(command("simulate", "run a map here, beside the exact values", takes_map=True))
    _add_tune(command("tune", "write the experiment that measures a fitted tree", takes_map=True))
    _add_json(command("targets", "list the readers that OpenQASM can be written for"))
    _add_output(command("check", "write a known-answer program to try a vendor with"))
    return parser


def _add_map(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the map").add_argument
    add("map", metavar="MAP", help="a file, a saved tree, or an entry of the catalogue below")
    add("--form", help=f"what the file's numbers are: {', '.join(names.FORMS)}")
    add(
        "--convention",
        metavar="NAME",
        help="who wrote them: cirq, qiskit, qutip, qutip-qpt, pennylane, pygsti, mitiq, standard",
    )
    add(
        "--select",
        metavar="NAME",
        help="which array or column of a file, or which qubits of a snapshot",
    )
    add("--input-dim", type=int, metavar="N", help="for a Choi matrix whose output differs")
    add("--repair", action="store_true", help="move measured data to the nearest valid map")
    add("--allow-trace-change", action="store_true", help="accept a map that changes the trace")
    add("--inverse", action="store_true", help="undo the map, rather than run it")
    add("--method", metavar="NAME", help="optimal (the default) or paper")
    add("--error-budget", type=float, metavar="E", help="drop small branches, within this bias")
    add("--search", action="store_true", help="search for seconds for fewer two-qubit gates")


def _add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def _add_static(parser: ArgumentParser) -> None:
    parser.add_argument("--static", action="store_true", help="use no feed-forward and no reset")


def _add_device(parser: ArgumentParser, purpose: str) -> None:
    kinds = "a saved device, an IBM snapshot, or figures such as t1=283us,misread=1%%"
    parser.add_argument("--device", metavar="FILE", help=f"{purpose} {kinds}")
    parser.set_defaults(device_qubits=None)


def _add_place(parser: ArgumentParser) -> None:
    parser.add_argument("--qubits", help="the device's qubits for the map: 27,28, or 6_4 on a grid")


def _add_output(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--target", default="portable", metavar="NAME", help="see `hptp-qasm targets`")
    _add_static(parser)
    add(
        "-o", "--output", required=True, metavar="OUT.qasm", help="OUT.manifest.json goes beside it"
    )


def _add_coins(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--coins", choices=("circuit", "classical"), default="circuit", help="where they are tossed"
    )
    add("--seed", type=int, metavar="N", help="makes the run repeatable")


def _add_experiment(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--state", help="0, 1, +, -, i or -i for each qubit, as in --state=-i,0; by default 1")
    add("--observable", metavar="PAULIS", help="such as ZI or '0.5*XX - ZZ'; by default Z on each")
    _add_json(parser)


def _add_mitigate(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("circuit", metavar="CIRCUIT.qasm", help="OpenQASM on the device's own qubits and gates")
    add("--device", metavar="FILE", help="a saved device, an IBM snapshot, or typed figures")
    add("--noise", metavar="FILE", help="learned layers, as JSON; --device then adds readout")
    add(
        "--observable",
        action="append",
        metavar="PAULIS",
        help="such as 'Z1 Z47', or a letter for each qubit in use; may be given several times",
    )
    add("--shots", type=int, metavar="N", help="the total over all rows")
    add("--precision", type=float, metavar="E", help="in place of --shots: for +/-E at 95%%")
    add("--bias-budget", type=float, default=0.0, metavar="B", help="leave noise within this bias")
    add("--max-programs", type=int, metavar="N", help="the most rows a setting; by default 1000")
    add("--seed", type=int, metavar="N", help="makes the rows repeatable")
    add("--target", default="portable", metavar="NAME", help="see `hptp-qasm targets`")
    add("-o", "--output", metavar="FOLDER", help="without it, only the plan is printed")
    add("--check", metavar="FOLDER", help="also write the known-answer rows, which test the model")
    _add_json(parser)
    parser.set_defaults(device_qubits=None)


def _add_learn(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("circuit", metavar="CIRCUIT.qasm", help="OpenQASM on the device's own qubits and gates")
    _add_device(parser, "take the couplers and durations from")
    add("--shots", type=int, required=True, metavar="N", help="the total over all rows")
    add("--max-programs", type=int, metavar="N", help="the most rows a setting; by default 64")
    add("--seed", type=int, metavar="N", help="makes the rows repeatable")
    add("--target", default="portable", metavar="NAME", help="see `hptp-qasm targets`")
    add("-o", "--output", required=True, metavar="FOLDER", help="a new or empty folder")


def _add_compile(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--into", metavar="HOST.qasm", help="put the map at the host's markers, or after its gates")
    add("--qubits", help="the host's qubits for the map, such as 'q[2],q[0]', or the device's")
    _add_device(parser, "fit the program to")
    add(
        "--observable", metavar="PAULIS", help="such as ZI, or the host's bits; qubit 0 is leftmost"
    )
    _add_output(parser)
    add("--two-qubit-gate", choices=("cz", "cx"), help="by default the target's own")
    add("--template", metavar="FILE", help="a Jinja2 template in place of the target's")
    add("--save-tree", metavar="TREE.json", help="also save the tree, to give as MAP later")
    _add_coins(parser)
    add("--shots", type=int, metavar="N", help="write a family with these shots to the folder OUT")
    add("--max-programs", type=int, metavar="N", help="the most programs a setting; by default 200")


def _add_tune(parser: ArgumentParser) -> None:
    add = parser.add_argument
    _add_device(parser, "fit the map to")
    _add_place(parser)
    _add_static(parser)
    add("--shots", type=int, required=True, metavar="N", help="the total over all rows")
    add("--seed", type=int, metavar="N", help="makes the rows repeatable")
    add("--target", default="portable", metavar="NAME", help="see `hptp-qasm targets`")
    add("-o", "--output", required=True, metavar="FOLDER", help="a new or empty folder")


def _add_decode(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("manifest", metavar="MANIFEST", help="the .manifest.json that was written with the program")
    add("results", nargs="+", metavar="RESULTS", help="a file; for a family, a folder or its files")
    add("--source", metavar="NAME", help="who wrote plain bitstrings: qiskit, braket, qdk, ...")
    add("--shots", type=int, metavar="N", help="the shots behind a file of probabilities")
    add("--circuit", type=int, metavar="K", help="which circuit of a job with several, from 0")
    add("--quasi", action="store_true", help="give the signed probability of each outcome")
    add("-o", "--output", metavar="FILE.json", help="save the learned device or the tuned tree")
    _add_json(parser)


def _add_inspect(parser: ArgumentParser) -> None:
    add = parser.add_argument
    _add_experiment(parser)
    add("--precision", type=float, default=0.01, metavar="E", help="to plan for; by default 0.01")
    add("--confidence", type=float, default=0.95, metavar="C", help="by default 0.95")
    _add_device(parser, "forecast for")
    _add_place(parser)
    add("--no-fit", action="store_true", help="forecast quickly, without the fitted ways")
    add("--device-qubits", metavar="K,...", help="the snapshot's qubits to use; by default all")
    add("--plot", metavar="FILE", help="draw the tree, as .png, .svg or .pdf")


def _add_simulate(parser: ArgumentParser) -> None:
    add = parser.add_argument
    _add_experiment(parser)
    add("--shots", type=int, default=100_000, metavar="N", help="by default 100000")
    _add_coins(parser)
    _add_static(parser)
    _add_device(parser, "fit the map to, and run it under the noise of,")
    _add_place(parser)
    add("--plot", metavar="FILE", help="draw the estimate converging, as .png, .svg or .pdf")
