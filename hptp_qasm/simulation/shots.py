"""Shots one by one, for histograms and variances of one's own."""

from __future__ import annotations

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.runtime.decoding.loading import ManifestLike, load_one_program
from hptp_qasm.runtime.manifest import Observable, Term
from hptp_qasm.runtime.readers.forms import Floats
from hptp_qasm.runtime.readers.runs import naming_file
from hptp_qasm.runtime.readers.table import read_table
from hptp_qasm.runtime.weights import Weigher


def shot_values(manifest: ManifestLike, results: object, *, source: str | None = None) -> Floats:
    """The value of each shot, in the order they were taken. Their mean is the estimate."""
    loaded = load_one_program(manifest)
    weigher = Weigher(loaded)
    observable = loaded.observable or Observable((Term(1.0, ()),))
    with naming_file(results):
        table = read_table(loaded, results, source, None)
        if table.counts is not None:
            raise HptpError("counts have lost the order of the shots; pass each shot's outcome")
        chunks = [
            weigher.weights(b) * weigher.values(observable.terms, b) for b, _ in table.chunks()
        ]
    return observable.constant + np.concatenate(chunks)
