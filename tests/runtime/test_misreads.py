"""Exact chances, passed through the confusion of each bit, must decode as the true ones do."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from hptp_qasm.runtime import HptpError, Manifest, decode, decode_observables, quasi_probabilities
from hptp_qasm.runtime.manifest import Bit, Misread, Observable, Term
from tests.runtime.cases import COUNTS, LOPSIDED, RESULT

MISREADS = (Misread(RESULT[2], 0.02, 0.15), Misread(RESULT[0], 0.2, 0.05))
NOISY = replace(LOPSIDED, misreads=MISREADS)
READING = {"source": "cirq", "shots": 10**6}
TRUE = {bits: count / 100 for bits, count in COUNTS.items()}


def misread(chances):
    for each in MISREADS:
        place, before, chances = 2 + each.bit.index, chances, {}
        for bits, chance in before.items():
            wrong = each.zero_for_one if bits[place] == "1" else each.one_for_zero
            other = bits[:place] + "10"[int(bits[place])] + bits[place + 1 :]
            for key, share in ((bits, 1 - wrong), (other, wrong)):
                chances[key] = chances.get(key, 0) + chance * share
    return chances


@pytest.mark.parametrize(
    "term",
    [
        LOPSIDED.observable.terms[0],
        Term(-2.0, RESULT),
        Term(1.0, (RESULT[0], RESULT[2], RESULT[0])),
        Term(0.5, (RESULT[2], RESULT[0], RESULT[2]), (3, 1, 4, 1, 5, 9, 2, 6)),
        Term(3.0, (), (2,)),
    ],
)
def test_terms(term):
    plain, noisy = (replace(m, observable=Observable((term,))) for m in (LOPSIDED, NOISY))
    expected, found = decode(plain, TRUE, **READING), decode(noisy, misread(TRUE), **READING)
    assert found.value == pytest.approx(expected.value, abs=1e-12)
    assert (found.standard_error > 1.001 * expected.standard_error) == bool(term.bits)


def test_other_observables_and_quasi_probabilities():
    sums = ["ZII", {"ZXZ": 2, "IXI": 1}]
    found = decode_observables(NOISY, misread(TRUE), sums, **READING)
    expected = decode_observables(LOPSIDED, TRUE, sums, **READING)
    assert [each.value for each in found] == pytest.approx([each.value for each in expected])
    true = {key: e.value for key, e in quasi_probabilities(LOPSIDED, TRUE, **READING).items()}
    quasi = quasi_probabilities(NOISY, misread(TRUE), **READING)
    for k, outcome in enumerate(map("".join, product("01", repeat=3))):
        assert quasi[outcome].value == pytest.approx(true.get(outcome, 0), abs=1e-12)
        there = replace(NOISY, observable=Observable((Term(1.0, RESULT, np.eye(8)[k]),)))
        expected = decode(there, misread(TRUE), **READING).standard_error
        assert quasi[outcome].standard_error == pytest.approx(expected)
    unseen = quasi_probabilities(NOISY, {"00000": 100}, source="cirq")
    assert sum(each.value for each in unseen.values()) == pytest.approx(1.5)


def test_only_misreads_need_the_second_version():
    assert (LOPSIDED.to_dict()["version"], NOISY.to_dict()["version"]) == (1, 2)
    assert Manifest.from_dict(NOISY.to_dict()) == NOISY


@pytest.mark.parametrize(
    ("misreads", "cause"),
    [
        ([(RESULT[0], 0.4, 0.6)], "says nothing"),
        ([(RESULT[0], -0.1, 0.1)], "from 0"),
        ([(RESULT[0], 0.1, 0.1)] * 2, "twice"),
        ([(Bit("result", 3), 0.1, 0.1)], "at most 2"),
        ([(Bit("tree0", 0), 0.1, 0.1)], "registers of the maps"),
    ],
)
def test_bad_misreads(misreads, cause):
    with pytest.raises(HptpError, match=cause):
        replace(LOPSIDED, misreads=[Misread(*each) for each in misreads])
