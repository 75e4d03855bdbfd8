"""Chooses candidates for a call with one formula. docs/internals/default-library.md says why."""

from paastats._fit.library.rule import Library, choose

__all__ = ["Library", "choose"]
