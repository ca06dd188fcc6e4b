"""A circuit with maps, and its observable, rewritten to cost less. Start at `search.py`."""
