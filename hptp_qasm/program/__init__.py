"""A user's circuit, trees and an observable laid out on qubits and bit registers."""
