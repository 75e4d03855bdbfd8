"""What an untrusted file must hold before anything is computed from it.

    annotations.py   a record's fields have their annotated types
    layouts.py       the terms for shapes and ranges
    rules.py         the layout of each fitted rule
    records.py       the layouts of the other records, and the check of any record
    encoders.py      the saved levels, knots and designs
    fits.py          the rules and weights fit the designs and rows that they will be applied to
    work.py          an update would not take absurdly long

A new `@stored` record needs one entry in `rules.py` or `records.py`, which names at least its
arrays. A test fails until it has one.
"""
