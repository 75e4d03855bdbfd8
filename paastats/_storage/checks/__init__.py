"""What an untrusted file must hold before anything is computed from it.

records.py    any record's fields are what their annotations say: see `_shared/stored.py`
encoders.py   the saved levels, knots and designs
fits.py       the rules and weights fit the designs and rows that they will be applied to
work.py       an update would not take absurdly long
"""
