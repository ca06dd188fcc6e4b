"""Trees in a device's own gates, with angles and weights that cancel the device's noise."""
