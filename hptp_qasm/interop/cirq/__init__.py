"""Cirq circuits, gates and observables as listings."""
