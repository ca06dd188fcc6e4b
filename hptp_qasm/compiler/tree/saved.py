"""Trees as versioned JSON, so that a long compilation is done once."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import FilePath, check_format
from hptp_qasm._support.json_file import json_file
from hptp_qasm.circuit.gates.operation import Gates, Operation, as_stored
from hptp_qasm.circuit.gates.table import TREE_GATES
from hptp_qasm.compiler.instrument.instrument import check_method
from hptp_qasm.compiler.tree.check import SYNTHESIS_ERROR, apply_gates, gate_error
from hptp_qasm.compiler.tree.embedding import on_levels
from hptp_qasm.compiler.tree.nodes import Leaf, Node, Subtree, leaves_of, signed_operators, walk
from hptp_qasm.compiler.tree.stage import MOST_STAGE_QUBITS, Stage, StaticCircuit, qubits_in
from hptp_qasm.compiler.tree.steps import Step, StepSequence, gamma_of_steps, is_possible_bound
from hptp_qasm.maps import Map
from hptp_qasm.maps.array_json import decode_array, encode_array
from hptp_qasm.maps.dense import factor_from_kraus
from hptp_qasm.maps.kraus import choi_of
from hptp_qasm.maps.linalg import effect, frozen

FORMAT = "hptp-qasm-tree"
# Version 2 adds a tuning. A tree without one is still written as version 1.
VERSION = 2

_DIMS = ("input_dims", "output_dims")

# The largest tree that compiles takes about 250 MB.
MOST_BYTES = 512 * 2**20

# A dense factor has at most 4^6 + 1 branches, and so 13 rounds.
_MOST_ROUNDS = 2 * MOST_STAGE_QUBITS + 1

# The search finds static forms for two data qubits, and those have five ancillas at most.
_MOST_STATIC_QUBITS = 7

# The weights of a map that keeps the trace average to 1; this is far above their rounding.
_MEAN_WEIGHT_ERROR = 1e-8


def tree_to_dict(tree: StepSequence) -> dict[str, Any]:
    """A repeated stage stands once. Each lists its nodes and leaves by path."""
    stages = {step.stage: None for step in tree.steps}
    numbers = {stage: k for k, stage in enumerate(stages)}
    data: dict[str, Any] = {
        "format": FORMAT,
        "version": 2 if tree.tuning else 1,
        "input_dims": list(tree.input_dims),
        "output_dims": list(tree.output_dims),
        "method": tree.method,
        # JSON has no infinity, which the gamma of thousands of factors can reach.
        "gamma_lower_bound": min(tree.gamma_lower_bound, np.finfo(float).max),
        "paper_gamma": min(tree.paper_gamma, np.finfo(float).max),
        "trace_preserving": tree.trace_preserving,
        "bias_bound": tree.bias_bound,
        "steps": [{"stage": numbers[step.stage], "wires": list(step.wires)} for step in tree.steps],
        "stages": [
            {
                "input_dims": list(stage.input_dims),
                "output_dims": list(stage.output_dims),
                "nodes": {path: _node_to_dict(found) for path, found in walk(stage.root)},
            }
            | ({"static": _static_to_dict(stage.static)} if stage.static else {})
            for stage in stages
        ],
    }
    if tree.tuning:
        from hptp_qasm.compiler.fitting.tuned_json import tuning_to_dict  # It loads the fitting.

        data["tuning"] = tuning_to_dict(tree.tuning)
    return data


def load_tree(path: FilePath) -> StepSequence:
    with json_file(path, "a compiled tree", "tree", limit=MOST_BYTES) as data:
        return tree_from_dict(data)


def tree_from_dict(data: Any) -> StepSequence:
    added = ("tuning",) if check_format(data, FORMAT, VERSION) >= 2 else ()
    names = "method", "gamma_lower_bound", "paper_gamma", "trace_preserving", "bias_bound"
    method, bound, paper_gamma, keeps_trace, bias = fields.entries(data, "a tree", *names)
    fields.check_keys(
        data, "a tree", ("format", "version", *names, *_DIMS, "steps", "stages", *added)
    )
    check_method(method)
    keeps_trace = fields.flag(keeps_trace, "trace_preserving")
    inputs, outputs = _shape(data, "a tree")
    stages = [_stage(each) for each in fields.list_under(data, "stages", "a tree")]
    steps = []
    for each in fields.list_under(data, "steps", "a tree"):
        fields.check_keys(each, "a step", ("stage", "wires"))
        [number] = fields.entries(each, "a step", "stage")
        stage = stages[fields.whole(number, "a step's stage", 0, len(stages) - 1)]
        listed = fields.list_under(each, "wires", "a step")
        wires = tuple(fields.whole(wire, "a wire", 0, len(inputs) - 1) for wire in listed)
        dims = tuple(inputs[wire] for wire in wires)
        wanted = (dims, dims) if inputs == outputs else (inputs, outputs)
        if len(set(wires)) < len(wires) or (stage.input_dims, stage.output_dims) != wanted:
            raise HptpError(f"a stage does not fit the subsystems {wires}; the file is damaged")
        steps.append(Step(stage, wires))
    if not steps or (inputs != outputs and len(steps) > 1):
        raise HptpError(f"a tree of this shape cannot have {len(steps)} steps; the file is damaged")
    if len({step.stage for step in steps}) < len(stages):
        raise HptpError("a stage is used by no step; the file is damaged")
    if keeps_trace:
        for stage in stages:
            _check_weights(stage)
    gamma = gamma_of_steps(steps)
    if not is_possible_bound(fields.number(bound, "gamma_lower_bound", 0), steps):
        raise HptpError(f"the lower bound {bound} is above gamma, {gamma}; the file is damaged")
    tree = StepSequence(
        tuple(steps),
        inputs,
        outputs,
        method,
        min(float(bound), gamma),
        fields.number(paper_gamma, "paper_gamma", 0),
        keeps_trace,
        fields.number(bias, "bias_bound", 0),
    )
    if added:
        from hptp_qasm.compiler.fitting.tuned_json import tuning_from_dict  # As above.

        [tuning] = fields.entries(data, "a tree of version 2", "tuning")
        tree = replace(tree, tuning=tuning_from_dict(tuning, tree.num_qubits))
    return tree


def _node_to_dict(subtree: Subtree) -> dict[str, Any]:
    data: dict[str, Any] = {"gates": _gates_to_list(subtree.gates)}
    if isinstance(subtree, Leaf):
        data |= {"weight": subtree.weight, "operator": encode_array(subtree.operator)}
    return data


def _static_to_dict(static: StaticCircuit) -> dict[str, Any]:
    return {"gates": _gates_to_list(static.gates), "weights": dict(static.weights)}


def _gates_to_list(gates: Gates) -> list[list[Any]]:
    return [[name, list(on), angle] for name, on, angle in as_stored(gates)]


def _shape(data: Any, name: str) -> tuple[tuple[int, ...], tuple[int, ...]]:
    inputs, outputs = (
        tuple(fields.whole(dim, "a dimension", 1) for dim in fields.list_under(data, key, name))
        for key in _DIMS
    )
    return inputs, outputs


def _stage(data: Any) -> Stage:
    fields.check_keys(data, "a stage", (*_DIMS, "nodes", "static"))
    inputs, outputs = _shape(data, "a stage")
    qubits = max(qubits_in(inputs), qubits_in(outputs))
    fields.whole(qubits, "the qubits of a stage", 1, MOST_STAGE_QUBITS)
    [nodes] = fields.entries(data, "a stage", "nodes")

    def read(path: str) -> Subtree:
        fields.whole(len(path), "the rounds of a stage", 0, _MOST_ROUNDS)
        [node] = fields.entries(nodes, "the nodes of a stage", path)
        name = f"node {path!r}"
        fields.check_keys(node, name, ("gates", "weight", "operator"))
        listed = fields.list_under(node, "gates", name)
        if not node.keys() & {"weight", "operator"}:
            return Node(
                read(path + "0"), read(path + "1"), tuple(_gate(g, qubits + 1) for g in listed)
            )
        weight, encoded = fields.entries(node, name, "weight", "operator")
        operator = frozen(decode_array(encoded, f"the operator of {name}"))
        if operator.shape != (shape := (1 << qubits, 1 << qubits_in(inputs))):
            fields.refuse(f"the shape of the operator of {name}", str(shape), operator.shape)
        gates = tuple(_gate(each, qubits) for each in listed)
        return Leaf(fields.number(weight, f"the weight of {name}"), operator, gates)

    stage = Stage(read(""), inputs, outputs)
    fields.check_keys(nodes, '"nodes" of a stage', dict(walk(stage.root)))
    if not stage.gamma:
        raise HptpError("every weight of a stage is 0; the file is damaged")
    if not (error := gate_error(stage)) <= SYNTHESIS_ERROR:
        raise HptpError(
            f"the gates differ from the operators by {error:.1e}, so the file is damaged or its "
            "numbers were rounded. Compile the map again."
        )
    return replace(stage, static=_static(data["static"], stage)) if "static" in data else stage


def _static(data: Any, stage: Stage) -> StaticCircuit:
    """The gates are multiplied out, and must run the same map as the stage."""
    name = "the static form of a stage"
    fields.check_keys(data, name, ("gates", "weights"))
    [given] = fields.entries(data, name, "weights")
    if not isinstance(given, dict) or not given:
        fields.refuse(f"the weights of {name}", "a number for each path", given)
    weights = {path: fields.number(weight, "a weight") for path, weight in given.items()}
    bits = max(map(len, weights))
    width = fields.whole(stage.num_qubits + bits, f"the qubits of {name}", 1, _MOST_STATIC_QUBITS)
    gates = tuple(_gate(each, width) for each in fields.list_under(data, "gates", name))
    start = np.eye(2**width)[:, :: 2**width >> stage.input_qubits]
    operators = apply_gates(gates, start).reshape(2**stage.num_qubits, 2**bits, -1).swapaxes(0, 1)
    paths = (f"{path:0{bits}b}" for path in range(2**bits))
    matches = [[w for key, w in weights.items() if path.startswith(key)] for path in paths]
    if sum(map(len, matches)) == 2**bits and all(matches):
        difference = choi_of(operators, np.ravel(matches)) - choi_of(*signed_operators(stage.root))
        if np.abs(difference).max() <= 2 * SYNTHESIS_ERROR * stage.gamma:
            return StaticCircuit(gates, weights)
    raise HptpError(f"{name} runs another map, so the file is damaged. Compile the map again.")


def _gate(data: Any, qubits: int) -> Operation:
    match data:
        case [str(name), list(on), angle] if (
            name in TREE_GATES
            and name != "cx"
            and all(type(k) is int and 0 <= k < qubits for k in on)
            and len(on) == len(set(on)) == TREE_GATES[name].qubits
            and (angle is not None) == TREE_GATES[name].params
        ):
            return Operation(
                name, tuple(on), () if angle is None else (fields.number(angle, "an angle"),)
            )
    raise HptpError(f"{data!r:.80} is not a gate on {qubits} qubits; the file is damaged")


def _check_weights(stage: Stage) -> None:
    """The gates vouch for the operators, and this for the weights of a map that keeps the trace."""
    leaves = leaves_of(on_levels(stage.root, stage)).values()
    mean = np.sum([leaf.weight * effect(leaf.operator) for leaf in leaves], axis=0)
    if (defect := np.abs(mean - np.eye(len(mean))).max()) > _MEAN_WEIGHT_ERROR * stage.gamma:
        raise HptpError(
            f"the weights of a stage average to 1 only within {defect:.2g}, so the file is "
            "damaged. Compile the map again."
        )


def map_of(tree: StepSequence) -> Map:
    """The map that a tree runs, for one that was loaded without it."""
    factors = []
    for step in tree.steps:
        stage = step.stage
        operators, signs = signed_operators(on_levels(stage.root, stage))
        factor = factor_from_kraus(operators, signs, stage.input_dims, stage.output_dims)
        factors.append(replace(factor, wires=step.wires))
    return Map(tuple(factors), tree.input_dims, tree.output_dims, tree.trace_preserving)
