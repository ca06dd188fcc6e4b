"""The results of many programs, matched to the members of a family."""
