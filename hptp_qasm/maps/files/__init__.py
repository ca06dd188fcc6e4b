"""Maps in files: arrays, tables, calibration snapshots and our own saved form."""
