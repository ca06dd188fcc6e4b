"""The check that the way out which a message names does lead out."""

import warnings

import pytest

import hptp_qasm as hq


def assert_advice_works(provoke, advice, follow):
    """``provoke`` raises or warns with ``advice`` in its text, and ``follow`` does neither."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", hq.HptpWarning)
        with pytest.raises((hq.HptpError, hq.HptpWarning)) as said:
            provoke()
        assert advice in str(said.value)
        return follow()
