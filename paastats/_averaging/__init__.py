"""The paper: held-out orders, weights and intervals. Everything here works on arrays.

procedure.py   the whole of it, in its plainest form. Start here
learner/       one candidate's way from rows to orders: its scale, its guard and lost demand
folds.py       which rows are held out together
crossval/      every candidate's held-out orders and final fit, by shortcuts and in parallel
weights/       the weights' program and its extensions
inference/     bootstraps and the paired test
"""
