"""Chooses candidates for a call that gives one formula. docs/default-library.md says why."""

from paastats._library.rule import Library, choose

__all__ = ["Library", "choose"]
