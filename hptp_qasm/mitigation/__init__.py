"""Undoing the noise of a whole circuit."""
