"""Step 3: constant weights, subsets or varying weights, and the optimiser for each."""
