"""One candidate, fitted: its scale, its guard, and the demand imputed for rows that sold out.

`learner.Learner` is the way in, and `sample.Sample` what it takes. Cross-validation and real orders
both go through it, so a held-out order is made just as a real one is.
"""
