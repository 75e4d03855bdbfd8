"""Step 3: from those values to design matrices."""
