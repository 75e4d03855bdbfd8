"""Step 2: the problem in the form that optimisers take, with duplicates merged."""
