"""The vocabulary of gates: names, matrices and inverses."""
