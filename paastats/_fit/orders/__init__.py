"""What a fitted model orders for new rows. `predictions.predict` is the way in.

new_rows.py        the rows to order for
by_panel.py        gives each panel its rows; isolation.py keeps one bad series from the others
ordering.py        encodes them for their band, and averages the candidates' orders at each level
faults.py          rows whose costs or stock allow no order
extrapolation.py   rows far from anything that the fit has seen
placing.py         stock on hand, packs and caps
margins.py         an order's confidence interval
distribution.py    demand's distribution, from the orders at all levels
explanation.py     an order split by the user's terms, which terms.py finds
"""
