"""Methods that turn covariates and demand into orders. They see NumPy arrays only."""
