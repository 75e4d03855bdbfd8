"""Series, periods, horizons and covers. Nothing here knows a formula.

timeline.py   rows sorted by series and period, which can be searched in all series at once
past.py       the known values that a look-back reads
panel.py      a frame's cleaned columns, and the order of its rows
disorder.py   warns of rows that seem out of order
dating.py     puts rows on a calendar, and says what is wrong with their times
zeros.py      the rows that gaps="zero" adds
guesses.py    the covariates of periods that have no row
updates.py    new rows that repeat or correct known ones
doubts.py     signs that demand is not what it seems
horizons.py   which horizon a row gets, and what that lets it know
cover.py      the periods that an order must last
"""
