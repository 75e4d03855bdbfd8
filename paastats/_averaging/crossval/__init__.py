"""From policies to the matrix of held-out orders. Works on arrays."""
