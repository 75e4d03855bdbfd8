"""Standard errors of coefficients, and the fits as statsmodels' results objects."""
