"""OpenQASM programs, read and written."""
