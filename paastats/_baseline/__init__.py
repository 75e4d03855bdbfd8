"""``history(demand, ...)``: all that a series' past says about a row, relative to its level.

The steps, each in a file of its own:

1. `cleaning` sets aside the zeros of a closure and caps spikes.
2. `smoothers` makes a base forecast from what is left, which becomes the row's scale.
3. `columns` describes the past relative to that scale, so that a model can correct the forecast.

Saved fits recompute these columns, so a change to any of them needs a new format version.
"""
