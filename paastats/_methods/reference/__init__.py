"""The fits behind ``backend="reference"``: the same estimators, by statsmodels and scipy.

They share with the fast fits only the scaling of columns and the choice among equally good fits.
"""
