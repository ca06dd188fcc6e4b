"""The intermediate representation: a binary tree of two-outcome measurements."""
