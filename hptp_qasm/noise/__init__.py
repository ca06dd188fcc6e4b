"""A device as plain data, and a reader for each source of one."""
