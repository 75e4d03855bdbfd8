"""The statistics of sales that stop when the stock runs out. Everything here takes arrays.

On a row that sold out, demand was at least the recorded value. Three tools say how much more:

- `filter` estimates it from the series' past alone, for whatever looks back at demand.
- `tail` gives its distribution, from a censored `regression` on any columns.
- `kaplan_meier` gives quantiles that need no model, as far up as the stock has reached.

`scoring` gives the demand that orders are scored against, from a model that favours no candidate.
"""
