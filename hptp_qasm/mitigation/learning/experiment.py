"""`learn`: the experiment that finds the noise of a circuit's layers on a device."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import FilePath
from hptp_qasm.circuit.fingerprint import fingerprint
from hptp_qasm.circuit.observables import Setting
from hptp_qasm.interop.openqasm.writing.targets import Target
from hptp_qasm.mitigation.frames import frames_of
from hptp_qasm.mitigation.layers import Layer
from hptp_qasm.mitigation.learning.cliffords import NormalLayer, normal_layer
from hptp_qasm.mitigation.learning.design import design_for
from hptp_qasm.mitigation.learning.layers import CircuitLayers
from hptp_qasm.mitigation.learning.manifest import MANIFEST_NAME, LearningManifest
from hptp_qasm.mitigation.learning.sweeps import DressedLayer, SequenceRows
from hptp_qasm.mitigation.maps import PlacedMaps
from hptp_qasm.mitigation.template import Templates
from hptp_qasm.mitigation.twirl import TwirledLayer
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.learned_json import write_layout
from hptp_qasm.runtime.members import Rows
from hptp_qasm.sampling import running
from hptp_qasm.sampling.batch import MOST_SHOTS, Batch
from hptp_qasm.sampling.experiment import Experiment
from hptp_qasm.sampling.parameters import Point
from hptp_qasm.sampling.program import Program
from hptp_qasm.sampling.row_batch import SweepPart, swept_batch
from hptp_qasm.sampling.sweep import Sweep

# Coherent errors make rows differ, so many short rows are best. But a row costs a device about as
# much as a hundred shots.
DEFAULT_MOST_ROWS, _SHOTS_A_ROW = 64, 128
# With fewer rows or shots in a setting, not even a strong signal can be told from none.
FEWEST_ROWS, _FEWEST_SHOTS = 4, 48
# Under one seed, the rows and shots of learning must be independent of those that it then serves.
_STREAM = 2**16


class LearningExperiment(Experiment):
    """Programs whose results give a `Device`. `learn` makes one, and it runs as a `Batch` does.

    >>> import cirq
    >>> learn(cirq.Circuit(cirq.CZ(*cirq.LineQubit.range(2))), shots=100_000)
    <LearningExperiment: 1 layer on 2 qubits, 37 settings, 740 programs, 99900 shots>
    """

    def __init__(self, rows: Batch, manifest: LearningManifest) -> None:
        self._rows, self._manifest = rows, manifest

    def run(self, sampler: object, *, resume: BaseException | None = None) -> Device:
        """Run every program, in few jobs, and fit the noise.

        Args:
            sampler: A ``cirq.Sampler`` or a Qiskit ``SamplerV2``.
            resume: The `RunError` or the interrupt that stopped a run. Only the rest is run.
        """
        return self._run(sampler, resume)

    def _run(self, sampler: object, resume: object, stream: int = _STREAM) -> Device:
        tasks = [(self.sweeps, Point())]
        return running.run(tasks, sampler, resume, lambda rows: self.decode(rows[0]), stream=stream)

    def decode(self, list_of_results: object, *, source: str | None = None) -> Device:
        """The device from one result for each program or for each sweep, a job, or a folder."""
        return self._manifest.decode(list_of_results, source)

    @staticmethod
    def decode_saved(
        manifest: FilePath, list_of_results: object, *, source: str | None = None
    ) -> Device:
        """The same as `decode`, from the ``learning.manifest.json`` that `save` wrote."""
        return LearningManifest.load(manifest).decode(list_of_results, source)

    def save(
        self,
        folder: FilePath,
        target: str | Target = "portable",
        *,
        two_qubit_gate: str | None = None,
        template: FilePath | None = None,
    ) -> None:
        """Write the programs as `Batch.save` does, with the manifest that decodes their results."""
        manifest = MANIFEST_NAME, self._manifest.to_dict()
        self._rows._save(folder, target, two_qubit_gate, template, manifest)

    def __repr__(self) -> str:
        design = self._manifest.design
        layers = f"{len(design.layers)} layer{'s' * (len(design.layers) != 1)}"
        qubits = f"{design.width} qubit{'s' * (design.width != 1)}"
        return (
            f"<LearningExperiment: {layers} on {qubits}, {design.settings} settings, "
            f"{len(self.programs)} programs, {sum(self.shots)} shots>"
        )


def learn(
    circuit: Any,
    device: Any = None,
    *,
    shots: int,
    max_programs: int | None = None,
    seed: int | None = None,
) -> LearningExperiment:
    """Design the experiment that learns the noise of a circuit's layers, preparation and readout.

    Args:
        circuit: As for `mitigate`. Only its qubits and its layers of two-qubit gates matter.
        device: A `Device` or a Qiskit back end, for its gates, couplers and durations. Its noise is
            used only for what cannot be learned. With none, the couplers are the circuit's.
        shots: The total, rounded down so that every row has the same.
        max_programs: The most rows for each setting. By default from 8 to 64, by the shots.
        seed: Fixes the rows.

    >>> import cirq, hptp_qasm as hq
    >>> q, noise = cirq.LineQubit(0), cirq.bit_flip(0.05)
    >>> circuit, sampler = cirq.Circuit(cirq.X(q)), cirq.DensityMatrixSimulator(noise=noise, seed=1)
    >>> learned = learn(circuit, shots=20_000, max_programs=8, seed=1).run(sampler)
    >>> work = hq.mitigate(circuit, learned).batch("Z", shots=20_000, max_programs=20, seed=1)
    >>> round(work.run(sampler).value, 1)
    -1.0
    """
    shots = fields.whole(shots, "shots", 1, MOST_SHOTS)
    root = np.random.SeedSequence(None if seed is None else fields.whole(seed, "seed", 0, 2**128))
    found = CircuitLayers(circuit, device)
    layout = found.layout()
    width = len(layout.qubits)
    pairs = [_dress(layer, width) for layer in found.layers.values()]
    design = design_for(width, layout.couplers, [normal for normal, _ in pairs], found.order)
    repeats, row_shots = _share_out(shots, design.settings, max_programs)

    plain = replace(found.circuit, registers=(), key_registers={}, parameters=frozenset())
    templates = Templates(plain, found.form, PlacedMaps())
    setting = Setting(tuple(range(width)), (), ())
    identity = fingerprint(write_layout(layout), design.uses, root.entropy, repeats)
    manifest = templates.manifest(setting, [(0, 0)] * width, identity)
    parts, flips = [], []
    seeds = np.random.SeedSequence(root.entropy, spawn_key=(_STREAM,)).spawn(len(design.sequences))
    for sequence, own in zip(design.sequences, seeds, strict=True):
        table = SequenceRows(sequence, [dressed for _, dressed in pairs], found.form, repeats, own)
        template, names = templates.circuit(table.layers, setting, manifest)
        count = table.rows
        sweep = Sweep(Program(template), names, count, row_shots, table)
        parts.append(SweepPart(sweep, 0, Rows(np.ones(count), np.full(count, -1))))
        flips.append(table.flips)
    rows = swept_batch(parts, identity)
    return LearningExperiment(
        rows, LearningManifest(layout, design, rows.manifest, flips, found.device)
    )


def _dress(layer: Layer, width: int) -> tuple[NormalLayer, DressedLayer]:
    gates = [(s.qubits, np.asarray(s.unitary)) for s in layer.steps if len(s.qubits) == 2]
    normal, before, after = normal_layer(gates, width)
    frames = frames_of(TwirledLayer(layer, twirled=layer.steps), {})
    return normal, DressedLayer(layer, frames, before, after)


def _share_out(shots: int, settings: int, max_programs: int | None) -> tuple[int, int]:
    """The rows of each setting, which come in pairs, and the shots of each row."""
    each = shots // settings
    if each < _FEWEST_SHOTS:
        raise HptpError(
            f"{shots:,} shots are too few for the {settings} settings that this circuit's layers "
            f"need. Give at least shots={_FEWEST_SHOTS * settings}, and for a precise model "
            "hundreds of times that."
        )
    if max_programs is None:
        rows = min(max(each // _SHOTS_A_ROW, 2 * FEWEST_ROWS), DEFAULT_MOST_ROWS)
    else:
        rows = min(fields.whole(max_programs, "max_programs", FEWEST_ROWS), each)
    rows -= rows % 2
    return rows, each // rows
