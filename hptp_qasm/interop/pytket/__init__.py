"""All that we know of pytket."""
