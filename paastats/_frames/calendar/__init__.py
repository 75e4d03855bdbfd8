"""The periods on which times lie: found from the data or stated, and then kept by a fit."""

from paastats._frames.calendar.calendar import Calendar
from paastats._frames.calendar.choice import find_calendar
from paastats._frames.calendar.frequency import portable
from paastats._frames.calendar.wording import show_time

__all__ = ["Calendar", "find_calendar", "portable", "show_time"]
