"""Step 2: each expression's value in each row, or the reason why it has none."""
