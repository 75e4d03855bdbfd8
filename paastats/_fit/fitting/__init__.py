"""Carries out a call: from a frame to a fitted model, an update or a backtest.

fit.py        splits the series into panels
panel.py      one panel's held-out orders and final fits; for a large one, batches.py
weights.py    then its weights
update.py     new rows, with or without a refit
replay.py     a backtest, whose refits schedule.py plans
"""
