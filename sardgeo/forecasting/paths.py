"""The forecast of some units' total, from the last date up to a horizon."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Mask
from sardgeo.forecasting.making import make_forecast
from sardgeo.forecasting.regions import Regions, Totals
from sardgeo.records.record import Record

# Shares of the horizon: close together at first, where a band widens fastest.
_STEPS = np.linspace(0, 1, 9)[1:] ** 1.5


def forecast_path(
    fit: Record,
    members: Mask,
    years: float,
    local_growth: bool,
    level: float | None,
    half_life: float | None,
    totals: Totals | None,
) -> pd.DataFrame:
    """The `forecast`, and with a level `lower` and `upper`, indexed by years from zero."""
    last = fit.data.periods[-1]
    amounts = last.end * fit.data.space.areas[last.units]
    parts, rows = Regions(np.where(members, 0, 1), pd.Index(["drawn", "the rest"])), {}
    for share in _STEPS:
        forecast = make_forecast(fit, share * years, local_growth, level, half_life)
        so_far = totals and replace(
            totals, amounts=totals.regions.sums(amounts) ** (1 - share) * totals.amounts**share
        )
        held = forecast.checked(totals) if share == 1 else forecast.held_to(so_far)
        rows[share * years] = {name: sums[0] for name, sums in held.sums(parts).items()}
    start = dict.fromkeys(rows[years], amounts[members].sum())
    return pd.DataFrame.from_dict({0.0: start} | rows, orient="index")
