"""Exact optimisers on arrays, shared by the policies and the weights."""
