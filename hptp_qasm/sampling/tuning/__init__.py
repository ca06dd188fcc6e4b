"""Measuring a fitted tree on the device itself, and tuning it by what it really runs."""
