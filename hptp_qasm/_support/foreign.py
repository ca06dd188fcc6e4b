"""Recognise another library's objects without importing it."""


def is_a(value: object, *names: str, package: str | None = None) -> bool:
    """Whether its class or a base has one of these names, if any, and is of the package, if any."""
    return any(
        (not names or kind.__name__ in names)
        # Qiskit's standard gates are of a class with no module.
        and package in (None, str(kind.__module__).partition(".")[0])
        for kind in type(value).__mro__
    )
