"""Errors, checks of arguments, safe files and tables. This needs only NumPy."""
