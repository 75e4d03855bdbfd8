"""From a panel and formulas to design matrices. `Encoder` is the way in.

encoder.py      learns from training rows, and then takes new ones
scheme.py       its options, and all that training decided: calendar, levels, knots
reading.py      a frame's columns, cleaned
learning.py     fills in the scheme, and refuses what the rows cannot support
encoding.py     one pass of the scheme over some rows, period by period or summed over a cover
known_rows.py   the rows of known demand, with the result of that pass
new_rows.py     the same pass over rows to order for
batches.py      training rows whose matrices are built a few series at a time
matrices.py     has patsy or formulaic multiply out the columns, from `factors`
stockouts.py    gives look-backs an estimate of demand where it sold out
peers.py        what a group that was taken out of a fit keeps of the others
unusable.py     says which rows cannot be used, and why
far_values.py   warns of new demand far outside its series' range
encoded.py      what is handed on: an `Encoded`, with a `Design` for each formula
"""
