"""Results as each vendor or kind of file holds them, reduced to bits."""
