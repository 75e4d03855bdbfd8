"""Stock that carries over: from a fit and the user's frames to the arrays of `_stock`, and back.

chain        the fit's series in one list, and which period is today for each
problems     why some series get no order
terms        what `stock` was given, checked and spread over the series
lots         the frames of stock on hand and on order
outlook      draws of the coming demand
sheet        one order sheet
later_rows   the rows that a simulation runs through
simulation   an order sheet at each review, through later rows
simulated    its record, and the totals drawn from it
"""
