"""The `Circuit`: statements on numbered qubits and named bits, with trees and observables."""
