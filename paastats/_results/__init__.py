"""Fitted results and what can be computed from them, with pandas labels."""
