"""From a map to a tree with gates, through the instrument, its shape and synthesis."""
