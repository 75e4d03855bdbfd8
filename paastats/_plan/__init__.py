"""The call, read and checked, and the arrays that each model will be fitted to."""
