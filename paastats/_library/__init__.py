"""Chooses candidates for a call that gives one formula."""

from paastats._library.rule import Library, choose

__all__ = ["Library", "choose"]
