"""The call, read and checked, and the arrays that each model will be fitted to.

`prepare` applies a `Call` with its `Options` to the data. That gives a `Setup`, which `Samples`
cuts into each model's learner and rows.
"""
