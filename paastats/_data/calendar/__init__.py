"""The periods on which times lie: found from the data or stated, and then kept by a fit."""

from paastats._data.calendar.calendar import Calendar
from paastats._data.calendar.choice import find_calendar
from paastats._data.calendar.frequency import portable
from paastats._data.calendar.wording import show_time

__all__ = ["Calendar", "find_calendar", "portable", "show_time"]
