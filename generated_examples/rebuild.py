"""Rewrite the files of this folder: python generated_examples/rebuild.py"""

import json
import tempfile
from collections.abc import Iterable
from pathlib import Path

import cirq

import hptp_qasm as hq
from hptp_qasm import catalogue

EXAMPLES = {
    "amplitude_damping": (
        "undoes amplitude damping of 0.2",
        catalogue.amplitude_damping(0.2).inverse(),
    ),
    "depolarizing": ("undoes depolarizing of 0.1", catalogue.depolarizing(0.1).inverse()),
    "thermal_relaxation": (
        "undoes 5 us at T1 = 130 us, T2 = 100 us",
        catalogue.thermal_relaxation(130, 100, 5).inverse(),
    ),
    "photon_loss": (
        "undoes photon loss of 0.2 on 4 levels",
        catalogue.photon_loss(0.2, 4).inverse(),
    ),
    "transpose": ("transposes one qubit", catalogue.transpose()),
    "partial_transpose": ("transposes the second of two qubits", catalogue.partial_transpose()),
    "broadcasting": ("broadcasts one qubit to two", catalogue.broadcasting()),
}
IN_EVERY_TARGET = "amplitude_damping"
OTHER_TARGETS = ("ibm", "braket", "cirq", "pennylane", "quantinuum")

INDEX = """\
# Generated examples

`python generated_examples/rebuild.py` writes these files. Each program is one map followed by a
measurement of Z on every qubit.

| Map | Gamma | Rounds | Two-qubit gates, worst shot | Files |
|---|---|---|---|---|
{rows}

The first map is also written for the other targets ({targets}) and as a
[static program]({name}.static.qasm). Its one manifest serves them all.

## For a device

These run on a made-up [device](device.json): three qubits in a line, with IBM's gates.

| Example | Files |
|---|---|
| A Bell pair's ZZ with the noise undone: a twirled template and its table | {twirled} |
| Damping of 0.05 undone on qubit 1, by a tree that is routed and fitted | {fitted} |
"""

BELL = """\
OPENQASM 3.0;
include "stdgates.inc";
rz(pi / 2) $1; sx $1; rz(pi / 2) $1;
rz(pi / 2) $2; sx $2; rz(pi / 2) $2;
cz $1, $2;
rz(pi / 2) $2; sx $2; rz(pi / 2) $2;
"""


def snapshot() -> dict[str, object]:
    """In the form of IBM's calibration snapshots."""

    def figures(**values: float) -> list[dict[str, object]]:
        return [
            {"name": name, "unit": "" if "error" in name else "us", "value": value}
            for name, value in values.items()
        ]

    def gate(name: str, qubits: list[int], error: float, length: float) -> dict[str, object]:
        parameters = figures(gate_error=error, gate_length=length)
        return {"gate": name, "qubits": qubits, "parameters": parameters}

    singles = [("rz", 0, 0), ("sx", 2e-4, 0.03), ("x", 2e-4, 0.03), ("reset", 0, 1.5)]
    gates = [gate(name, [k], error, length) for k in range(3) for name, error, length in singles]
    gates += [gate("cz", pair, 4e-3, 0.07) for pair in ([0, 1], [1, 0], [1, 2], [2, 1])]
    qubit = figures(T1=250, T2=180, readout_length=1.5, readout_error=0.01)
    return {"backend_name": "line", "qubits": [qubit] * 3, "gates": gates}


def twirled_files(device: hq.Device) -> dict[str, str]:
    work = hq.mitigate(BELL, device).batch("ZZ", shots=40_000, max_programs=40, seed=0)
    with tempfile.TemporaryDirectory() as folder:
        work.save(folder, "ibm")
        return {
            f"twirled/{file.name}": file.read_text("utf-8")
            for file in sorted(Path(folder).iterdir())
        }


def fitted_files(device: hq.Device) -> dict[str, str]:
    undo = hq.MapGate(hq.compile(catalogue.amplitude_damping(0.05).inverse()))
    program = hq.build(cirq.Circuit(undo.on(cirq.LineQubit(1))), "Z", device=device)
    manifest = json.dumps(program.manifest.to_dict(), indent=1) + "\n"
    return {"fitted.qasm": program.to_qasm("ibm"), "fitted.manifest.json": manifest}


def linked(names: Iterable[str]) -> str:
    return ", ".join(f"[{Path(name).name}]({name})" for name in names)


def files() -> dict[str, str]:
    written, rows = {}, []
    for name, (meaning, map) in EXAMPLES.items():
        tree = hq.compile(map)
        circuit = cirq.Circuit(hq.MapGate(tree).on(*cirq.LineQubit.range(tree.num_qubits)))
        program = hq.build(circuit, "Z" * tree.num_qubits)
        written[f"{name}.qasm"] = program.to_qasm()
        written[f"{name}.manifest.json"] = json.dumps(program.manifest.to_dict(), indent=1) + "\n"
        written[f"{name}.cirq.txt"] = program.to_cirq().to_text_diagram(transpose=True) + "\n"
        if name == IN_EVERY_TARGET:
            written |= {
                f"{name}.{target}.qasm": program.to_qasm(target) for target in OTHER_TARGETS
            }
            written[f"{name}.static.qasm"] = hq.build(circuit, "Z", dynamic=False).to_qasm()
        links = f"[QASM]({name}.qasm), [manifest]({name}.manifest.json), [Cirq]({name}.cirq.txt)"
        figures = f"{tree.gamma:.4g} | {tree.depth} | {tree.worst_two_qubit_gates}"
        rows.append(f"| {meaning} | {figures} | {links} |")
    targets = ", ".join(f"[{target}]({IN_EVERY_TARGET}.{target}.qasm)" for target in OTHER_TARGETS)
    written["device.json"] = json.dumps(snapshot()) + "\n"
    device = hq.Device.from_snapshot(snapshot())
    twirled, fitted = twirled_files(device), fitted_files(device)
    index = INDEX.format(
        rows="\n".join(rows),
        targets=targets,
        name=IN_EVERY_TARGET,
        twirled=linked(twirled),
        fitted=linked(fitted),
    )
    return written | twirled | fitted | {"README.md": index}


if __name__ == "__main__":
    for file_name, text in files().items():
        path = Path(__file__).parent / file_name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
