"""What an expression may call: transforms, splines and look-backs."""
