"""QIR, the LLVM form that Azure Quantum and Quantinuum's Helios take."""
