"""All that we know of Amazon Braket."""
