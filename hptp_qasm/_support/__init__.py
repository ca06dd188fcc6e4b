"""Errors, checks of arguments and safe files. NumPy only."""
