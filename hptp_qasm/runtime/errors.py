"""Where tracebacks, pickles and warning filters name the error and the warning."""

from hptp_qasm._support.errors import HptpError, HptpWarning

__all__ = ["HptpError", "HptpWarning"]
