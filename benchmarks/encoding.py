"""CPU time and peak memory of encoding a chain: python benchmarks/encoding.py [series] [days]"""

import resource
import sys
import time

import numpy as np
import pandas as pd

from paastats._formula.design.encoder import Encoder
from paastats._formula.design.scheme import EncoderOptions

LOOK_BACKS = [
    *(f"lag(y, {k})" for k in (1, 2, 3, 4, 5, 6, 7, 14, 21, 28)),
    *(f"rolling(y, {k})" for k in ("7", "14", "28", "28, 'sd'", "7, 'max'")),
    *(f"ewm(y, {k})" for k in ("1", "3", "7", "28", "4, 7")),
    "ewm(sqrt(y), 7)",
]
FORMULA = f"y ~ C(weekday) + C(month) + price + {' + '.join(LOOK_BACKS)}"


def chain(series, dates):
    """Poisson demand for each series and date, and each row's series."""
    rng, rows = np.random.default_rng(0), series * len(dates)
    columns = {"date": dates, "weekday": dates.day_of_week, "month": dates.month}
    frame = pd.DataFrame({name: np.tile(values, series) for name, values in columns.items()})
    frame = frame.assign(y=rng.poisson(9, rows), price=rng.random(rows))
    return frame, np.repeat(np.arange(series), len(dates))


def measure(step, work):
    start = time.process_time()
    result = work()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # in KiB on Linux
    print(f"{step:<22}{time.process_time() - start:6.1f} s {peak / 1024:7,.0f} MiB")
    return result


def main(series=3000, days=730):
    dates = pd.date_range("2022-01-01", periods=days + 2)
    history, codes = measure("make the data", lambda: chain(series, dates[:-2]))
    options = EncoderOptions(time="date")
    encoder = measure(
        "encode, 7 horizons",
        lambda: Encoder.learn([FORMULA], history, options, series=codes, horizons=range(1, 8)),
    )
    (today, codes), (tomorrow, _) = chain(series, dates[-2:-1]), chain(series, dates[-1:])
    longer = measure("add a day", lambda: encoder.with_later_rows(today, codes))
    measure("encode the next day", lambda: longer.encode(tomorrow.drop(columns="y"), series=codes))
    print("{:,} rows and {} columns".format(*encoder.training.designs[FORMULA].x.shape))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
