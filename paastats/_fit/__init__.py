"""The call, and the one fitted model that comes of it.

model.py          the `FittedModel` and its axes. Start here
record.py         what was fitted at one place on those axes
held_out.py       a record's held-out orders, as the weights' program takes them
lost_demand.py    the demand that orders are scored against where rows sold out
doubts.py         warnings about the data of a fit, as is beyond_stock.py
choices.py        the types of the options
library/          chooses the default candidates
preparing/        reads and checks the call, and makes each candidate's arrays
fitting/          `fit`, `updated` and a backtest's refits
orders/           `predict`, distributions and explanations for new rows
results/          scores and tables
"""
