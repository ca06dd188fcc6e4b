"""What users call: maps placed in their circuits, built into programs and batches."""
