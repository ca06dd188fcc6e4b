"""Recognise another library's objects without importing it."""

from importlib.util import find_spec
from typing import Any

from hptp_qasm._support.errors import HptpError


def is_a(value: object, *names: str, package: str | None = None) -> bool:
    """Whether its class or a base has one of these names, if any, and is of the package, if any."""
    return any(
        (not names or kind.__name__ in names)
        # Qiskit's standard gates are of a class with no module.
        and package in (None, str(kind.__module__).partition(".")[0])
        for kind in type(value).__mro__
    )


def require(package: str, user: str, way_out: str = "") -> None:
    """Check that an optional toolchain is installed. Our extra for it has the package's name."""
    if find_spec(package) is None:
        raise HptpError(f"{user} needs {package}: pip install 'hptp-qasm[{package}]'.{way_out}")


def private(value: object, name: str) -> Any:
    """An attribute that another library keeps private, and may therefore drop in any version."""
    try:
        return getattr(value, name)
    except AttributeError:
        package = type(value).__module__.partition(".")[0]
        raise HptpError(
            f"this version of {package} has no {type(value).__name__}.{name}, which hptp-qasm "
            f"reads. Upgrade hptp-qasm, or install an earlier {package}."
        ) from None
