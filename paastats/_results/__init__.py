"""The record of what was fitted, and what can be computed from it, with pandas labels."""
