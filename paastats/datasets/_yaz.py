"""The restaurant data that ships with the package."""

from importlib import resources

import pandas as pd


def load_yaz() -> pd.DataFrame:
    """Load 765 days of demand for seven ingredients at Yaz, a restaurant in Stuttgart.

    Returns
    -------
    DataFrame
        One row a day from 2013-10-04. The calendar is in ``date``, ``weekday``, ``month``,
        ``year``, ``is_holiday``, ``is_closed`` and ``weekend``; the weather in ``wind``,
        ``clouds``, ``rain``, ``sunshine`` and ``temperature``; demand in ``calamari``, ``fish``,
        ``shrimp``, ``chicken``, ``koefte``, ``lamb`` and ``steak``.

    Notes
    -----
    The data is by the ddop developers (University of Würzburg) and comes from their package
    ``ddop`` 0.7.6, under the BSD 3-Clause licence. The notice is in ``yaz.LICENSE``, beside the
    data.
    """
    with resources.files("paastats.datasets").joinpath("yaz.csv").open("rb") as file:
        return pd.read_csv(file, parse_dates=["date"])
