"""Recognise another library's objects without importing it."""


def is_a(value: object, package: str, name: str | None = None) -> bool:
    """Whether it is of that class of the package, or with no name, of any of its classes."""
    return any(
        kind.__module__.partition(".")[0] == package and name in (None, kind.__name__)
        for kind in type(value).__mro__
    )
