"""The type of an operation, the table of gates, and arithmetic on their angles."""
