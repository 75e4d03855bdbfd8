"""Step 1: what the weights are asked to do."""
