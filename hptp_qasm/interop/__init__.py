"""A folder for each toolchain, with its circuits in and out, its observables and its samplers."""
