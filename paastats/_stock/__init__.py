"""From demand to the orders that are placed. It takes arrays, and knows no formula.

For a single period, from a target quantity:

orders       stock on hand, packs and caps
packs        rounding by cost

For stock that carries over, from draws of demand:

distribution demand's distribution from its quantiles, and the draws
terms        each series' lead time, costs, packs and shelf life
shelf        what a period's demand does to the stock
scores       the random numbers behind the draws
lookahead    the expected cost of an order, played out on the draws
search       the best order of each series
budget       the best orders that one budget allows
sheet        all of these together, for any number of series
shop         stock carried through known demand, for a simulation
"""
