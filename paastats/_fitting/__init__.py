"""Carries out a call: from a frame to the record of its fit, an update or a backtest."""
