"""The calendar years of a model's dates."""

import numpy as np
import pandas as pd

from sardgeo.data.observations import Observations

CALENDAR = range(1500, 2300)


def first_year(data: Observations) -> float | None:
    """That of the first date, if the dates or the columns' names tell it."""
    times = np.array(list(data.options.dates), dtype=float)
    if int(times[0]) in CALENDAR:
        return float(times[0])
    names = pd.Series([str(name) for name in data.options.dates.values()])
    years = names.str.extract(r"(?<!\d)(\d{4})(?!\d)")[0].astype(float).to_numpy()
    agree = np.allclose(years - years[0], times - times[0]) and int(years[0]) in CALENDAR
    return float(years[0]) if agree else None


def last_year(data: Observations) -> float | None:
    return None if (first := first_year(data)) is None else first + data.span
