"""Step 1: from a formula's text to its terms and expressions."""
