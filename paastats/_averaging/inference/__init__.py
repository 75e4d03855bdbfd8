"""Intervals and tests. Works on arrays."""
