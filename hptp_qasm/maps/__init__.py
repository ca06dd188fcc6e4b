"""Hermitian-preserving maps: their algebra, the catalogue, conventions and files."""
