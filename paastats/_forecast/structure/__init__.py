"""What ``history(..., model=)`` adds: the effects on demand, and what other series know.

    demand = level × season × events × numbers × year

The last three are estimated here. The smoothers then get demand net of them, so a flagged closure
or a promotion does not move the level. The smoothed model takes no effect out, and only gets the
columns on other series and last year. `model.Structure` puts the parts together:

    covariates.py  the term's columns
    reference.py   a quick forecast, against which effects are measured
    events.py      the effect of each level of a flag or factor
    numbers.py     the effect of a covariate such as the price
    year.py        what has repeated from year to year: `days.py` lays the rows out, `dates.py`
                   pairs up the days, and `repeats.py` compares them
    year_ahead.py  the same for the coming weeks, for a pass that has only the latest rows
    peers.py       the season, recent surprise and size that like series share
    sold_out.py    demand where the stock ran out, before all of the above
    pool.py        the sums by which series learn from each other

Nothing is fitted. Every estimate is a running sum, which is read at the row's own cutoff.
"""
