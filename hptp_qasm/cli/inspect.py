"""`hptp-qasm inspect`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.cli.device import device_of, named_qubits
from hptp_qasm.cli.output import picture_format, print_json, write_picture
from hptp_qasm.cli.subject import subject_of
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.noise.cirq.operations import qid_of
from hptp_qasm.sampling.simplification.hints import describe_saving
from hptp_qasm.simulation import plot_tree
from hptp_qasm.simulation.experiment import MapExperiment, Plan
from hptp_qasm.simulation.forecast import forecast_for

_TREE_FIELDS = (
    *("gamma", "gamma_lower_bound", "paper_gamma", "depth", "num_qubits", "method"),
    *("worst_two_qubit_gates", "mean_two_qubit_gates"),
    *("input_dims", "output_dims", "trace_preserving", "bias_bound"),
)


def run(options: Namespace) -> int:
    if options.plot:
        picture_format(options.plot)
    device = device_of(options)
    subject = subject_of(options)
    tree, goal = subject.tree, {"precision": options.precision, "confidence": options.confidence}
    experiment = MapExperiment(
        tree, noise=subject.noise, state=options.state, observable=options.observable
    )
    plan = experiment.plan(**goal)
    qubits = named_qubits(options, tree.num_qubits)
    if qubits and options.device_qubits:
        raise HptpError(
            "--device-qubits averages over qubits, and --qubits places the map; give one"
        )
    if device and qubits:  # A forecast would fall back on typical qubits.
        device.check(Operation("measure", (qubit,)) for qubit in qubits)
    how: dict[str, Any] = {
        "qubits": qubits and [*map(qid_of, qubits)],
        "fitted": not options.no_fit,
    }
    outlook = device and forecast_for(
        tree, subject.noise or subject.target, device, options.inverse, **goal, **how
    )
    if options.plot:
        write_picture(plot_tree(tree), options.plot)

    saving = experiment.saving()
    if options.json:
        data = {name: getattr(tree, name) for name in _TREE_FIELDS}
        data |= {"factors": _factors(tree), "plan": plan.to_dict(), "simplify_saving": saving}
        print_json(data | ({"forecast": outlook.to_dict()} if outlook else {}))
    else:
        parts = tree, _gammas(tree), _costs(plan), describe_saving(saving), outlook
        print("\n\n".join(str(part) for part in parts if part))
    return 0


def _factors(tree: Tree) -> list[dict[str, Any]]:
    return [
        {
            "wires": step.wires,
            "leaves": {
                path: {"weight": leaf.weight, "probability": leaf.probability}
                for path, leaf in step.stage.leaves.items()
            },
        }
        for step in tree.steps
    ]


def _gammas(tree: Tree) -> str:
    rows = {
        "the paper's gamma": tree.paper_gamma,
        "this tree's gamma": tree.gamma,
        "proven lower bound": tree.gamma_lower_bound,
    }
    if tree.bias_bound:
        rows["bias at most"] = tree.bias_bound
    return "\n".join(f"{name:21}{value:.7g}" for name, value in rows.items())


def _costs(plan: Plan) -> str:
    rows = {
        f"state {plan.state:.20}, {plan.observable:.20}": (plan.variance, plan.shots),
        "Haar average": (plan.haar_variance, plan.haar_shots),
        "worst case": (plan.worst_variance, plan.worst_shots),
    }
    width = max(21, *(len(name) + 1 for name in rows))
    goal = f"shots for +/-{plan.precision:g} at {plan.confidence * 100:g}%"
    lines = [f"{'':{width}}{'variance':11}{goal}"]
    for name, (variance, shots) in rows.items():
        if variance is not None:
            lines.append(
                f"{name:{width}}{variance:<11.4g}{'too many' if shots is None else f'{shots:,}'}"
            )
    return "\n".join(lines)
