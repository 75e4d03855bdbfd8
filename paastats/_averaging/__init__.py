"""The paper: held-out orders, weights and intervals."""
