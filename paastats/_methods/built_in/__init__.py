"""One file for each method that a candidate can name."""
