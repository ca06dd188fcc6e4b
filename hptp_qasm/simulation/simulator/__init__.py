"""`BranchSampler`: a `cirq.Sampler` that simulates each branch once."""
