"""Writing the IR as OpenQASM, for a *target*: one vendor's dialect, as `targets.py` describes it.

`qasm.py` is the way in: `adapt.py` rewrites what the target lacks, `lines.py` spells each
statement, and a template lays out the lines.
"""
