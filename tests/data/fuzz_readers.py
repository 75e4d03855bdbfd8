"""Feeds damaged dates, numbers and calendars to their readers: python fuzz_readers.py FIRST LAST.

Each seed must end in a sound result or in a ValueError of ours, within the caps on time and memory.
"""

import faulthandler
import sys
import traceback
import warnings

import numpy as np
import pandas as pd
from encoders import make_encoder

from paastats import PaaWarning
from paastats._data.frames.columns import clean_column, conform_column
from paastats._data.frames.groups import split_groups

SECONDS_A_SEED = 60
MEMORY = 3 * 2**30

PIECES = [
    *"0123456789-/.:,; +TZWQ'eE%$_",
    *["00", "13", "53", "99", "24:00", "+25:99", "-00:30", "PM", "Feb", "days", "1e400", "inf"],
    *["0001", "9999", "٣", "²", "１", "\x00", "\n", "\ufeff", "\u00a0", "9" * 30, "1" * 20_000],
    *[" " * 20_000, "1 " * 10_000, "closed", "Mon", "1" * 350],
]
FORMATS = [
    *["%Y-%m-%d", "%Y-%m-%d %H:%M:%S%z", "%d/%m/%Y", "%m/%d/%y %I:%M %p", "%d %b %Y", "%Y%m%d"],
    *["%G-W%V", "%G%V", "%y%m", "%m/%Y", "%Y-%U", "W%V %G", "%Y-%m-%dT%H:%M:%S.%fZ", "%j days"],
]
FREQS = [
    *["D", "B", "h", "30min", "W-THU", "MS", "SMS", "WOM-2TUE", "bh", "3D", "8h", "us", "2B", "YS"],
    *["4-4-5", "13 periods", "twice a month", "last Friday", "Mon-Sat", "REQ-N-JAN-SAT-4"],
    "h Mon-Fri 09:00-17:00; closed 2024-12-25",
]
NUMBERS = ["1,200.5", "1.200,5", "1 200", "-3e5", "12", "0,5", "n/a", "$5"]
ZONES = [None, None, "UTC", "Europe/London", "Australia/Lord_Howe", "America/Sao_Paulo"]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def damaged(rng, text):
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(len(text) + 1)
        text = text[:at] + pick(rng, [*PIECES, ""]) + text[at + rng.integers(3) :]
    return text


def some_damaged(rng, texts):
    texts = list(texts)
    for place in rng.integers(len(texts), size=rng.integers(3)):
        texts[place] = damaged(rng, texts[place])
    return texts


def dates(rng):
    start = pick(rng, ["2024-01-01", "2023-10-27 23:00", "1969-12-01", "1900-02-27 06:30"])
    size = pick(rng, [1, 2, 3, 5, 9, 30, 120])
    times = pd.date_range(start, periods=size, freq=pick(rng, FREQS[:13])).as_unit("us")
    times = times[(rng.random(size) < pick(rng, [1, 1, 0.9, 0.3])) | (np.arange(size) == 0)]
    moves = pick(rng, [0, 0, 1, 3, len(times)])
    moved = times.asi8.copy()
    reach = pick(rng, [10**3, 3600 * 10**6, 86_400 * 10**6, 10**14])
    moved[rng.integers(len(times), size=moves)] += reach * rng.integers(-9, 10, moves)
    times = pd.DatetimeIndex(np.unique(moved).astype("datetime64[us]"))
    zone = pick(rng, ZONES)
    return times.tz_localize("UTC").tz_convert(zone) if zone else times


def time_column(rng):
    times, kind = dates(rng), rng.integers(8)
    if kind < 2:
        return some_damaged(rng, times.strftime(pick(rng, FORMATS)))
    if kind == 2:
        return times - times[0]
    if kind == 3:
        scale = pick(rng, [1, 1, 7, 0.5, 1e17, 1e300, np.inf])
        start = pick(rng, [0, -5, 2240, 11140, 9950, 202340, 20240125, 2**53])
        return start + scale * (
            1 + np.cumsum(pick(rng, [1, 49]) ** rng.integers(2, size=len(times)))
        )
    return times


def try_numbers(rng):
    texts = some_damaged(rng, [pick(rng, NUMBERS) for _ in range(rng.integers(1, 4))])
    column = pd.Series(texts, dtype=object)
    assert sum(map(len, split_groups(pd.DataFrame({"t": column}), ["t"]).values())) <= len(texts)
    values = clean_column(column, "t", pick(rng, ["number", "any", "label"]))
    assert len(conform_column(pd.Series(some_damaged(rng, texts)), "t", values)) == len(texts)


def try_calendar(rng):
    data = pd.DataFrame({"t": time_column(rng), "y": 1.0})
    freq = pick(rng, [None, None, None, pick(rng, FREQS), damaged(rng, pick(rng, FREQS))])
    end = max(1, len(data) - 2)
    encoder = make_encoder(
        [pick(rng, ["y ~ 1", "y ~ ewm(y, 2)"])],
        data[:end],
        time="t",
        series=pick(rng, [None, None, np.sort(rng.integers(2, size=end))]),
        freq=freq,
        gaps=pick(rng, [None, None, "zero"]),
    )
    calendar = encoder.calendar
    assert 0 <= encoder.calendar_facts[1] < 1
    periods = calendar.following(encoder.training.period[-1:], 5)[0]
    times = calendar.times_of(periods)
    assert times.is_monotonic_increasing and calendar.is_open(periods).all()
    # An hour that summer time skips has no time of its own.
    if calendar.unit != "clock":
        located, between = calendar.locate(times.array, "t")
        assert np.array_equal(located, periods) and not between.any(), calendar
    encoder.encode(data[end:])
    encoder.with_later_rows(data[end:]).future(2)


def is_ours(error):
    """Raised by a statement of the package, and not from within a library."""
    last = traceback.extract_tb(error.__traceback__)[-1]
    return "paastats" in last.filename and last.line.startswith("raise")


def failure(seed):
    rng = np.random.default_rng(seed)
    try:
        (try_calendar if seed % 4 else try_numbers)(rng)
    except Exception as error:
        if not (isinstance(error, ValueError | MemoryError) and is_ours(error)):
            return "".join(traceback.format_exception(error, limit=-6))[-1500:]
    return None


def main(first, last):
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    warnings.simplefilter("error", RuntimeWarning)
    warnings.simplefilter("ignore", PaaWarning)
    failed = 0
    for seed in range(first, last):
        faulthandler.dump_traceback_later(SECONDS_A_SEED, exit=True)
        if found := failure(seed):
            print(f"seed {seed}: {found}", flush=True)
            failed += 1
    return min(failed, 1)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
