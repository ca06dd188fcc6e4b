"""The circuit IR (`ir.py`), the table of gates (`gates/table.py`) and the scheduler."""
