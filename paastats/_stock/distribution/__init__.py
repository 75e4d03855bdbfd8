"""Demand's whole distribution, from its quantiles at some service levels. It sees only arrays.

quantiles    each row's distribution
dependence   the correlation between a series' periods, and draws that keep it
"""
