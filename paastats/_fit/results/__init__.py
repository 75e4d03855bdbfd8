"""What can be read from a fitted model, with pandas labels: weights, scores and savings."""
