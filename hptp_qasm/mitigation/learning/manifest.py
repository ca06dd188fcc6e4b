"""All that is needed to turn a learning experiment's results into a device, and its stored form."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import FilePath, check_format
from hptp_qasm._support.json_file import json_file
from hptp_qasm.circuit.fingerprint import fingerprint
from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.learning.cliffords import NormalLayer
from hptp_qasm.mitigation.learning.design import LEAST_DEPTH, Design, LayerSequence
from hptp_qasm.mitigation.learning.diagnosis import (
    check_signals,
    distant_pairs,
    goodness_of,
    warn_of_doubts,
)
from hptp_qasm.mitigation.learning.equations import Equations
from hptp_qasm.mitigation.learning.fit import Observed, fit_rates
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.learned_json import (
    read_entries,
    read_layout,
    read_numbers,
    read_pairs,
    round_factor,
    write_layout,
)
from hptp_qasm.noise.learned_model import LearnedModel, RateLayout, local_strings
from hptp_qasm.runtime import Family
from hptp_qasm.runtime.decoding.tallying import outcome_bits

FORMAT, VERSION = "hptp-qasm-learning", 1
MANIFEST_NAME = "learning.manifest.json"
_KEYS = ("format", "version", "layout", "layers", "sequences", "programs", "device", "checksum")
_MOST_DEPTH = 10**4


@dataclass(frozen=True, eq=False)
class LearningManifest:
    """What an experiment runs, without its circuits.

    Attributes:
        programs: A member for each of the design's sequences, by which its results are recognised.
        flips: For each sequence, row and qubit, whether the row flips it before it is read.
        device: The device below the learned noise, if any.
    """

    layout: RateLayout
    design: Design
    programs: Family
    flips: Sequence[Array]
    device: Device | None

    def decode(self, results: object, source: str | None = None) -> Device:
        observed, distant = self._observe(results, source)
        qubits = self.layout.qubits
        check_signals(observed, qubits, [member.name for member in self.programs.members])
        fit = fit_rates(self.design, observed)
        goodness = goodness_of(fit, distant)
        warn_of_doubts(self.design, observed, fit.rates, goodness, qubits)
        order = self._real_order()
        factor = fit.factor[order] * (np.sqrt(goodness.ratio) if goodness.is_significant else 1)
        model = LearnedModel(
            self.device.model if self.device else None,
            self.layout,
            fit.rates[order],
            round_factor(factor),
            sum(each.shots for each in observed),
            goodness,
        )
        return Device.of(model, self.device.typical if self.device else None)

    def _observe(
        self, results: object, source: str | None
    ) -> tuple[list[Observed], list[Observed]]:
        """The means for the fit, and those of distant pairs in the long sequences."""
        observed, distant, pairs = [], [], distant_pairs(self.design)
        bits = outcome_bits(self.programs.members, results, source)
        for place, rows in groupby(bits, itemgetter(0)):
            sequence, flips = self.design.sequences[place], self.flips[place]
            shots: Iterable[tuple[int, Array, Array | None]] = (each[1:] for each in rows)
            if len(pairs) and sequence.depth >= LEAST_DEPTH:
                shots, equations = list(shots), Equations(self.design, sequence, pairs)
                distant.append(Observed(equations, *equations.observe(shots, flips)))
            equations = Equations(self.design, sequence)
            observed.append(Observed(equations, *equations.observe(shots, flips)))
        return observed, distant

    def _real_order(self) -> Array:
        """For each generator after the real gates, its place among those after the normal form."""
        width, order = self.design.width, np.arange(self.layout.size)
        qubits, letters = local_strings(width, self.design.couplers)
        # The generators of one qubit or one coupler stand together, sorted by their letters.
        groups = np.cumsum((letters <= 1).all(axis=1))
        for number, layer in enumerate(self.design.layers):
            first, second = layer.letters[qubits, letters].T
            indices = self.layout.indices_of(number)
            order[indices] = indices[np.lexsort((second, first, groups))]
        return order

    def to_dict(self) -> dict[str, Any]:
        design = self.design
        layers = [
            {
                "uses": uses,
                "cz": layer.cz.tolist(),
                "swaps": layer.swaps.tolist(),
                "letters": _spell(layer.letters[:, 1:].T, "IXYZ"),
            }
            for layer, uses in zip(design.layers, design.uses, strict=True)
        ]
        sequences = [
            {
                "cycle": list(each.cycle),
                "depth": each.depth,
                "phased": each.phased,
                "prepared": _spell(each.prepared, "IXYZ"),
                "measured": _spell(each.measured, "IXYZ"),
                "flips": _spell(flips, "01"),
            }
            for each, flips in zip(design.sequences, self.flips, strict=True)
        ]
        device = self.device and self.device.to_dict_as_base(self.layout.qubits)
        parts = write_layout(self.layout), layers, sequences, self.programs.to_dict(), device
        data = dict(zip(_KEYS[:-1], (FORMAT, VERSION, *parts), strict=True))
        return data | {"checksum": _checksum(data, self.programs)}

    @staticmethod
    def load(path: FilePath) -> LearningManifest:
        with json_file(path, "a learning experiment", "learning") as data:
            return LearningManifest.from_dict(data)

    @staticmethod
    def from_dict(data: Mapping[str, Any]) -> LearningManifest:
        check_format(data, FORMAT, VERSION)
        given, layers, sequences, programs, device, checksum = read_entries(
            data, "a learning experiment", *_KEYS
        )[2:]
        layout, family = read_layout(given), Family.from_dict(programs)
        width = len(layout.qubits)
        normal = [_read_layer(each, width) for each in fields.sequence(layers, '"layers"')]
        read = [
            _read_sequence(each, width, len(normal))
            for each in fields.sequence(sequences, '"sequences"')
        ]
        design = Design(
            width,
            layout.couplers,
            [layer for layer, _ in normal],
            [uses for _, uses in normal],
            [sequence for sequence, _ in read],
        )
        base = None if device is None else Device.from_dict(device)
        if checksum != _checksum(data, family):
            raise HptpError(
                "the experiment has been changed since it was saved, and no longer describes its "
                "programs. Make it again with the same seed, and save it to a new folder"
            )
        return LearningManifest(layout, design, family, [flips for _, flips in read], base)


def _checksum(data: Mapping[str, Any], programs: Family) -> str:
    """The parts fit one another in many ways, of which any that is broken gives wrong rates."""
    members = [(m.size, m.manifest.fingerprint, m.manifest.registers) for m in programs.members]
    return fingerprint(data["layout"], data["layers"], data["sequences"], members)


def _spell(rows: Array, alphabet: str) -> list[str]:
    return [row.tobytes().decode() for row in np.frombuffer(alphabet.encode(), np.uint8)[rows]]


def _read_rows(given: Any, name: str, width: int, alphabet: str, first: int = 0) -> Array:
    rows = fields.items(given, name, str)
    if not rows or any(len(row) != width or set(row) - set(alphabet) for row in rows):
        fields.refuse(name, f"a list of strings, each {width} of the signs {alphabet}", given)
    codes = np.frombuffer("".join(rows).encode(), np.uint8).reshape(-1, width)
    return np.asarray(codes - ord(alphabet[0]) + first, np.uint8)


def _read_layer(data: Any, width: int) -> tuple[NormalLayer, int]:
    uses, cz, swaps, letters = read_entries(data, "a layer", "uses", "cz", "swaps", "letters")
    images = _read_rows(letters, '"letters"', width, "XYZ", 1)
    pairs = read_pairs(cz, '"cz"', width), read_pairs(swaps, '"swaps"', width)
    return NormalLayer(*pairs, np.pad(images.T, ((0, 0), (1, 0)))), fields.whole(uses, '"uses"', 1)


def _read_sequence(data: Any, width: int, layers: int) -> tuple[LayerSequence, Array]:
    keys = "cycle", "depth", "phased", "prepared", "measured", "flips"
    cycle, depth, phased, prepared, measured, flips = read_entries(data, "a sequence", *keys)
    sequence = LayerSequence(
        tuple(read_numbers(cycle, '"cycle"', layers)),
        fields.whole(depth, '"depth"', 0, _MOST_DEPTH),
        fields.flag(phased, '"phased"'),
        _read_rows(prepared, '"prepared"', width, "XYZ", 1),
        _read_rows(measured, '"measured"', width, "XYZ", 1),
    )
    return sequence, _read_rows(flips, '"flips"', width, "01")
