"""Decode returned bits into estimates. Needs NumPy and nothing else."""
