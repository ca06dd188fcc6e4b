"""Every name, parameter, command and flag of a release is still there."""

import inspect
import json
from importlib import import_module
from pathlib import Path

import cirq
import pytest

import hptp_qasm
from hptp_qasm.cli.parser import make_parser

RELEASES = [
    json.loads(f.read_text()) for f in sorted(Path(__file__).parent.glob("v*/interface.json"))
]
MARKS = {
    inspect.Parameter.KEYWORD_ONLY: "*",
    inspect.Parameter.VAR_KEYWORD: "**",
    inspect.Parameter.VAR_POSITIONAL: "...",
}
# Released defaults that now read otherwise. Each has a test below that it does what it did.
SAME_DEFAULTS = {"*dynamic=None": "*dynamic=True"}


def released(kind):
    """The entries of every release, each distinct one once."""
    entries = [entry for release in RELEASES for entry in release[kind].items()]
    return [entry for k, entry in enumerate(entries) if entry not in entries[:k]]


def found(path):
    owner = hptp_qasm
    for name in path.split("."):
        if owner is hptp_qasm and name == "maps":
            owner = import_module("hptp_qasm.maps")
        else:
            fields = getattr(owner, "__dataclass_fields__", {})
            owner = fields[name] if name in fields else getattr(owner, name)
    return owner


def spelled(parameter):
    text, default = MARKS.get(parameter.kind, "") + parameter.name, parameter.default
    if default is parameter.empty:
        return text
    return f"{text}={default!r}" if isinstance(default, int | float | str | None) else f"{text}=?"


@pytest.mark.parametrize(("path", "parameters"), released("names"))
def test_name(path, parameters):
    thing = found(path)
    if parameters is None:
        return
    now = [spelled(p) for p in inspect.signature(thing).parameters.values() if p.name != "self"]
    now, parameters = ([SAME_DEFAULTS.get(each, each) for each in p] for p in (now, parameters))
    positional = [each for each in parameters if not each.startswith("*")]
    assert now[: len(positional)] == positional
    assert set(parameters) <= set(now)
    assert all("=" in each or each.startswith("**") for each in set(now) - set(parameters))


def test_programs_are_dynamic_by_default():
    tree = hptp_qasm.compile(hptp_qasm.catalogue.amplitude_damping(0.2).inverse())
    circuit = cirq.Circuit(hptp_qasm.MapGate(tree).on(cirq.LineQubit(0)))

    def texts(**options):
        host = "OPENQASM 3.0; qubit[1] q;"
        programs = [
            hptp_qasm.build(circuit, **options),
            hptp_qasm.splice(host, tree, **options),
            *hptp_qasm.batch(circuit, "Z", shots=100, **options).programs,
            *hptp_qasm.splice_batch(host, tree, shots=100, **options).programs,
        ]
        return [program.to_qasm() for program in programs]

    assert texts() == texts(dynamic=True)
    assert not set(texts()) & set(texts(dynamic=False))


@pytest.mark.parametrize(("command", "flags"), released("commands"))
def test_command(command, flags):
    parser = make_parser()._subparsers._group_actions[0].choices[command]
    assert set(flags) <= {flag for action in parser._actions for flag in action.option_strings}


def test_the_ways_of_a_forecast():
    ways = hptp_qasm.forecast(hptp_qasm.catalogue.dephasing(0.1), hptp_qasm.Device()).ways
    for name in ("none", "dynamic", "static", "classical", "classical-static"):
        assert ways[name].gamma >= 1
        assert ways[name].bias >= 0
        assert ways[name].shots > 0
