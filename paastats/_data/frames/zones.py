"""Time zones: their names, and the one that explains the UTC offsets written in a column."""

import datetime
import re
import zoneinfo
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from paastats._shared.arrays import Indices
from paastats._shared.stored import Sizes, expect

# Most places with summer time share the rules of one of these, so the rest are seldom loaded.
_COMMON_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "America/Halifax", "America/Anchorage"),
    *("Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland", "America/Santiago"),
)


def zone_name(zone: Any) -> str | None:
    """A time zone's name in the IANA database, or else its offset as in "UTC+01:00"."""
    name = portable_zone(zone)
    if name is None or isinstance(name, str):
        return name
    raise TypeError(f"cannot save the time zone {zone!r}. Convert the dates to a named zone.")


def portable_zone(zone: Any) -> str | datetime.tzinfo | None:
    """As `zone_name`, but a zone without a name is returned as it is."""
    if zone is None:
        return None
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    if (offset := zone.utcoffset(None)) is not None:
        return str(datetime.timezone(offset))
    # Older releases of dateutil show the name only as that of the zone's file.
    if named := re.fullmatch(r"tzfile\('.*zoneinfo/(.+)'\)", repr(zone)):
        return named[1]
    return zone


def offsets_of(times: pd.DatetimeIndex) -> Indices:
    """The UTC offset of each time, in microseconds."""
    return times.tz_localize(None).as_unit("us").asi8 - times.as_unit("us").asi8


def zone_with(instants: pd.DatetimeIndex, offsets: Indices) -> Any:
    """A zone that has these offsets at these instants, or None. One offset is its own zone."""
    if np.ptp(offsets) == 0:
        return datetime.timezone(datetime.timedelta(microseconds=int(offsets[0])))
    if np.ptp(offsets) > 3600 * 10**6:
        return None
    order = instants.argsort()
    changes = np.flatnonzero(np.diff(offsets[order]))
    # Summer time starts and ends once a year. Offsets that change faster are of several places.
    if len(changes) > 2 + (instants.asi8.max() - instants.asi8.min()) // (90 * 86_400 * 10**6):
        return None
    telling = order[np.concatenate([changes, changes + 1])]
    for zone in _zones():
        if all(
            np.array_equal(offsets_of(instants[rows].tz_convert(zone)), offsets[rows])
            for rows in (telling, order)
        ):
            return zone
    return None


def _zones() -> Iterator[str]:
    yield from _COMMON_ZONES
    yield from sorted(name for name in zoneinfo.available_timezones() if "/" in name)


def time_zone(name: Any, sizes: Sizes) -> None:
    """Checks a saved name. pandas opens the file that "dateutil/..." names, wherever it is."""
    expect(isinstance(name, str), "is not a time zone's name")
    harmless = not name.startswith("dateutil/") or re.fullmatch(r"[\w+-]+(/[\w+-]+)*", name)
    expect(harmless, "is not a time zone's name")
