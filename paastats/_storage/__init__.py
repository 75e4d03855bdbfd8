"""Saved fits. docs/internals/file-format.md describes the format.

document.py    a tree of values, to and from a file: start here
fits.py        what that tree holds of a fit; calls, encoders, frames and settings have its parts
values.py      values as JSON, with their arrays (arrays.py) and large parts (parts.py) beside it
archive.py     the ZIP archive, which replacing.py puts in the old file's place
reading.py     from a tree of any version to a model; legacy/ has the earlier versions
checks/        what an untrusted file must hold; budget.py bounds its size, errors.py says why not
"""
