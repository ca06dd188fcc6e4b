"""Noisy devices: a model of one, and a forecast of what mitigation achieves on it."""
