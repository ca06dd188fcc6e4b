"""Each kind of file, read as plain data or as a sheet."""
