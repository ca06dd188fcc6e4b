"""The error and the warning that every stage raises."""

import inspect
import os
import warnings
from pathlib import Path

# Users' tracebacks and warning filters name this module.
_PUBLIC_HOME = "hptp_qasm.runtime.errors"


class HptpError(ValueError):
    """Bad input. The message names the cause and the way out.

    >>> import hptp_qasm as hq
    >>> hq.catalogue.dephasing(2)
    Traceback (most recent call last):
    hptp_qasm.runtime.errors.HptpError: p must be a finite real number from 0 up to 1; found 2
    """

    __module__ = _PUBLIC_HOME


class HptpWarning(UserWarning):
    """A result that is computed but should not be trusted, or will cost too much.

    >>> import warnings, hptp_qasm as hq
    >>> with warnings.catch_warnings(action="ignore", category=hq.HptpWarning):
    ...     hq.catalogue.amplitude_damping(0.9999).inverse()
    <Map on 1 qubit: rank 2 (1 negative)>
    """

    __module__ = _PUBLIC_HOME


def warn(message: str) -> None:
    """Warn at the line of the user's code that called into this package."""
    package = f"{Path(__file__).parents[1]}{os.sep}"
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, HptpWarning, stacklevel=level)
