"""All that we know of PennyLane."""
