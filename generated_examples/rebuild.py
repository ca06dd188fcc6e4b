"""Rewrite the files of this folder: python generated_examples/rebuild.py"""

import json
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
"""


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
    index = INDEX.format(rows="\n".join(rows), targets=targets, name=IN_EVERY_TARGET)
    return written | {"README.md": index}


if __name__ == "__main__":
    for file_name, text in files().items():
        Path(__file__).with_name(file_name).write_text(text, encoding="utf-8")
