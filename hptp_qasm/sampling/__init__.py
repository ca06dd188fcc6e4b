"""Programs and batches: what is run, and for how many shots."""
