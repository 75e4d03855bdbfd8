"""The user's rows, made sense of. Nothing here knows a formula.

frames/     columns, cleaned, and times, read
calendar/   the periods on which those times lie
panel/      rows by series and period, with horizons, covers and later rows
"""
