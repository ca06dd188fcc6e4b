"""`characterize`: the experiment that measures what a fitted tree really runs."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import FilePath, check_format
from hptp_qasm._support.json_file import json_file
from hptp_qasm.circuit.fingerprint import fingerprint
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.compiler.fitting.groups import is_dynamic
from hptp_qasm.compiler.fitting.tuned import Tuning
from hptp_qasm.compiler.fitting.tuned_json import tuning_to_dict
from hptp_qasm.compiler.tree.saved import MOST_BYTES, tree_from_dict, tree_to_dict
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.interop.openqasm.writing.targets import Target
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.operations import checked_qubit, name_qubits
from hptp_qasm.runtime.decoding.tallying import outcome_bits
from hptp_qasm.runtime.members import Rows
from hptp_qasm.sampling import running
from hptp_qasm.sampling.experiment import Experiment
from hptp_qasm.sampling.parameters import read_points
from hptp_qasm.sampling.row_batch import SweepPart, swept_batch
from hptp_qasm.sampling.sweep import Sweep
from hptp_qasm.sampling.tuning import tomography
from hptp_qasm.sampling.tuning.measured_tree import MeasuredTree
from hptp_qasm.sampling.tuning.programs import (
    fit_for_tuning,
    reference_template,
    tree_templates,
)

FORMAT, VERSION = "hptp-qasm-characterization", 1
MANIFEST_NAME = "characterization.manifest.json"

# With fewer shots in a row, shot noise is too far from normal for the uncertainty to hold.
FEWEST_ROW_SHOTS = 20
# Preparation and readout are nearly deterministic, so a small share of the shots measures them.
_REFERENCE_SHARE = 0.1
# Dividing out a lower contrast than this would blow up all other errors.
_LEAST_CONTRAST = 0.2
# Under one seed, these shots must be independent of those that the tuned tree then serves.
_STREAM = 2**17


class TooLittleSignal(HptpError):
    """The shots are too few, or the device too noisy, to measure a tree."""

    def __init__(self, message: str, least_shots: int = 0) -> None:
        super().__init__(message)
        self.least_shots = least_shots


class Characterization(Experiment):
    """Programs whose results give a `MeasuredTree`. `characterize` makes one.

    It runs, saves and decodes as a `Batch` does.

    >>> import hptp_qasm as hq
    >>> characterize(hq.compile(hq.catalogue.transpose()), hq.Device(), qubits=[0], shots=10**5)
    <Characterization on qubit 0: 54 programs in 2 sweeps, 99972 shots>
    """

    def __init__(self, tree: Tree, device: Device, shots: int, seed: int) -> None:
        """``tree`` has been fitted for tuning."""
        assert tree.tuning
        self._tree, self._tuning, self._device = tree, tree.tuning, device
        self._planned, self._seed = shots, seed
        # Each step of one tuning has rows and shots of its own.
        self._stream = _STREAM + self._tuning.shots % _STREAM
        generator = np.random.default_rng([seed, self._tuning.shots])
        self._templates = [
            *tree_templates(tree, self._tuning, device, generator),
            reference_template(self._tuning.qubits, device, generator),
        ]
        parts = []
        for template, row_shots in zip(self._templates, self._share_out(shots), strict=True):
            count = len(template.table)
            sweep = Sweep(template.program, template.parameters, count, row_shots, template.rows)
            parts.append(SweepPart(sweep, 0, Rows(np.ones(count), np.full(count, -1))))
        self._rows = swept_batch(parts, fingerprint(tuning_to_dict(self._tuning)["checksum"], seed))

    def run(self, sampler: object, *, resume: BaseException | None = None) -> MeasuredTree:
        """Run every program on a ``cirq.Sampler`` or a Qiskit ``SamplerV2``, and decode.

        ``resume`` is the `RunError` or the interrupt that stopped a run. Only the rest is run.
        """
        tasks = [(self.sweeps, point) for point in read_points(None)]
        counts = running.run(
            tasks, sampler, resume, lambda rows: self._count(rows[0], None), stream=self._stream
        )
        return self._analyse(counts)

    def decode(self, list_of_results: object, *, source: str | None = None) -> MeasuredTree:
        """What `run` gives, from one result for each program or sweep, a job, or a folder."""
        return self._analyse(self._count(list_of_results, source))

    def save(
        self,
        folder: FilePath,
        target: str | Target = "portable",
        *,
        template: FilePath | None = None,
    ) -> None:
        """Write the programs as `Batch.save` does, with the manifest that `load` reads."""
        tuning = self._tuning
        data = {
            "format": FORMAT,
            "version": VERSION,
            "shots": self._planned,
            "seed": str(self._seed),
            "tree": tree_to_dict(self._tree),
            "device": _device_data(self._device, [*tuning.qubits, *tuning.ancillas]),
        }
        self._rows._save(folder, target, None, template, (MANIFEST_NAME, data))

    @staticmethod
    def load(path: FilePath) -> Characterization:
        """The experiment again, from the ``characterization.manifest.json`` that `save` wrote."""
        name, keys = "a characterization", ("shots", "seed", "tree", "device")
        with json_file(
            path, f"the manifest of {name}", "characterization", limit=MOST_BYTES
        ) as data:
            check_format(data, FORMAT, VERSION)
            fields.check_keys(data, name, ("format", "version", *keys))
            shots, seed, saved, device = fields.entries(data, name, *keys)
            tree = Tree(**vars(tree_from_dict(saved)))
            if not tree.tuning or not (fields.text(seed, "seed").isdecimal() and len(seed) < 40):
                raise HptpError("it has no fitted tree, or no seed; the file is damaged")
            return Characterization(tree, Device.from_dict(device), check_shots(shots), int(seed))

    def __repr__(self) -> str:
        return (
            f"<Characterization on {name_qubits(self._tuning.qubits)}: {len(self.programs)} "
            f"programs in {len(self.sweeps)} sweeps, {sum(self.shots)} shots>"
        )

    def _share_out(self, shots: int) -> list[int]:
        """The shots of each row of each template."""
        *own, reference = (len(template.table) for template in self._templates)
        shares = [(1 - _REFERENCE_SHARE) / sum(own)] * len(own) + [_REFERENCE_SHARE / reference]
        if shots * min(shares) < FEWEST_ROW_SHOTS:
            least = int(FEWEST_ROW_SHOTS / min(shares)) + 2
            raise TooLittleSignal(
                f"{shots:,} shots are too few for the {sum(own) + reference} programs that measure "
                f"this tree. Give at least shots={least}, and to see a bias of 0.01 some hundred "
                "times that.",
                least,
            )
        return [int(shots * share) for share in shares]

    def _count(self, results: object, source: str | None) -> list[list[Array]]:
        """For each template and each of its readings, the counts by setting and by bits."""
        counts = [
            [
                np.zeros((each.settings.max() + 1, 2 ** len(each.lines)))
                for each in template.readings
            ]
            for template in self._templates
        ]
        for place, row, bits, times in outcome_bits(self._rows.manifest.members, results, source):
            for readings, table in zip(self._templates[place].readings, counts[place], strict=True):
                numbers = np.zeros(bits.shape[1], int)
                for line in readings.lines:
                    numbers = 2 * numbers + bits[line]
                table[readings.settings[row]] += np.bincount(numbers, times, table.shape[1])
        return counts

    def _analyse(self, counts: list[list[Array]]) -> MeasuredTree:
        tuning, generator = self._tuning, np.random.default_rng([self._seed, self._stream])
        references = {}
        for qubit, own in zip(tuning.qubits, counts[-1], strict=True):
            contrast = 1 - sum(self._device.misreads(qubit))
            frequencies = tomography.resample(own, generator)
            references[qubit] = found = tomography.reference_from(frequencies, contrast)
            if found.contrast < _LEAST_CONTRAST:
                raise TooLittleSignal(
                    f"the device is too noisy to measure the tree: with nothing between them, "
                    f"preparation and readout of qubit {qubit} keep only {found.contrast:.0%} of "
                    "a state. Use another qubit."
                )
        every_factor = [each for template in self._templates[:-1] for each in template.readings]
        measured = []
        for readings, own in zip(every_factor, chain(*counts[:-1]), strict=True):
            wiring = tuning.factors[readings.subject].wiring
            data = [references[qubit] for qubit in wiring.physical_qubits[: wiring.data]]
            frequencies = tomography.resample(own.reshape(len(own), -1, 2**wiring.data), generator)
            maps = tomography.leaf_maps(frequencies, wiring.inputs, data)
            measured.append((readings.subject, maps, readings.process))
        shots = round(sum(own[0].sum() for own in counts))
        _, in_order, processes = zip(*sorted(measured, key=lambda each: each[0]), strict=True)
        return MeasuredTree(self._tree, tuning, in_order, processes, shots)


def characterize(
    tree: Tree,
    device: Device,
    *,
    qubits: Any,
    shots: int,
    seed: int | None = None,
    dynamic: bool | None = None,
    ancillas: Any = None,
) -> Characterization:
    """Design the experiment that measures the weighted map which a tree really runs on a device.

    Args:
        tree: A compiled tree, which is fitted to ``device`` as `build` fits it, or a tuned one.
        device: The `Device` that says what the qubits, the gates and their noise should be.
        qubits: Where the tree runs: a number, a row and column or a Cirq qubit for each of its own.
        shots: The total. A tenth measures the errors of preparation and readout, which are then
            divided out.
        seed: Fixes the order of the rows.
        dynamic: As for `build`; likewise ``ancillas``, as a list.

    >>> import cirq, hptp_qasm as hq
    >>> tree = hq.compile(hq.catalogue.amplitude_damping(0.2).inverse())
    >>> sampler = hq.BranchSampler(cirq.bit_flip(0.01), seed=1)
    >>> found = characterize(tree, hq.Device(), qubits=[0], shots=10**5).run(sampler)
    >>> found.distance > found.uncertainty
    True
    """
    fitted, device = prepare(tree, device, qubits, dynamic, ancillas)
    return Characterization(fitted, device, check_shots(shots), draw_seed(seed))


def prepare(
    tree: Tree, device: Device, qubits: Any, dynamic: bool | None, ancillas: Any
) -> tuple[Tree, Device]:
    """The tree with its gates fixed for these qubits, and the device that they are fitted to."""
    if not isinstance(tree, Tree):
        fields.refuse("tree", "a Tree, such as compile(map)", tree)
    if not isinstance(device, Device):
        fields.refuse("device", "a Device, such as Device.from_qiskit(backend)", device)
    device = device.for_fitting or device
    data = _read_qubits(qubits, "qubits")
    spare = () if ancillas is None else _read_qubits(ancillas, "ancillas")
    if len(data) != tree.num_qubits:
        fields.refuse("qubits", f"a list of {tree.num_qubits}, one for each of the tree's", qubits)
    fields.check_distinct(map(str, (*data, *spare)), "qubit")
    wants_dynamic = is_dynamic(device, dynamic)
    if tree.tuning:
        _check_as_tuned(
            tree.tuning, data, spare, None if dynamic is None else wants_dynamic, device
        )
        return tree, device
    tuning = fit_for_tuning(tree, data, device, wants_dynamic, spare)
    if not tuning.factors:
        raise HptpError(
            "this tree is the identity, which runs no gate; there is nothing to measure"
        )
    return replace(tree, tuning=tuning), device


def check_shots(shots: Any) -> int:
    return fields.whole(shots, "shots", 1, running.MOST_SHOTS)


def draw_seed(seed: Any) -> int:
    """The given seed, or a fresh one, which a saved experiment needs to make its rows again."""
    if seed is None:
        return int(np.random.default_rng().integers(2**63))
    return fields.whole(seed, "seed", 0, 2**128)


def _check_as_tuned(
    tuning: Tuning,
    qubits: Sequence[PhysicalQubit],
    ancillas: Sequence[PhysicalQubit],
    dynamic: bool | None,
    device: Device,
) -> None:
    tuning.check_place(qubits, device)
    if dynamic not in (None, tuning.dynamic) or not {*tuning.ancillas} <= {
        *(ancillas or tuning.ancillas)
    }:
        raise HptpError(
            "a tuned tree keeps its form and its ancillas. Leave out dynamic= and ancillas=, or "
            "start from the compiled tree."
        )


def _device_data(device: Device, qubits: Sequence[PhysicalQubit]) -> dict[str, Any]:
    """A Cirq model is stored for these qubits alone. Other devices are stored whole."""
    with suppress(HptpError):
        return device.to_dict(qubits)
    return device.to_dict()


def _read_qubits(given: Any, name: str) -> tuple[PhysicalQubit, ...]:
    several = given if isinstance(given, list | tuple | range | np.ndarray) else [given]
    with fields.about(name):
        return tuple(map(checked_qubit, several))
