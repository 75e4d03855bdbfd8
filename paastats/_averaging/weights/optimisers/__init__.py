"""Step 4: one algorithm a file."""
