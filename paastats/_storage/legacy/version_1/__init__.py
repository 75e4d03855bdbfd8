"""All that is particular to files of format version 1. None of it may change.

files.py         what such a file holds, and how its rows were read
dialect.py       what its formulas meant
calendar.py      how its calendar was found
differences.py   where a refit would read it otherwise, for the warning on loading
"""
