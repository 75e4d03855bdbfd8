"""Series, periods, horizons and covers."""
