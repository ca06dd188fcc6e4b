"""The error and the warning that every stage raises."""


class HptpError(ValueError):
    """Bad input. The message names the cause and the way out."""


class HptpWarning(UserWarning):
    """A result that is computed but should not be trusted, or will cost too much."""
