"""A forecast at one horizon, laid out for users by unit or by region."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from sardgeo.core.arrays import Floats
from sardgeo.data.observations import Observations
from sardgeo.errors import SardError, warn
from sardgeo.forecasting.forecasters.base import Forecaster
from sardgeo.forecasting.left_out import LeftOut
from sardgeo.forecasting.outlook import Outlook
from sardgeo.forecasting.plausibility import checked
from sardgeo.forecasting.regions import Regions
from sardgeo.forecasting.totals import Total, Totals
from sardgeo.validation import is_listed, positive_number, share


def forecast(
    forecaster: Forecaster,
    years: float,
    level: float | None = None,
    total: Total | None = None,
    by: Hashable | None = None,
) -> Outlook:
    """From the options that users give, with its warnings."""
    years = positive_number("years", years)
    if level is not None:
        share("level", level)
    totals = Totals.of(forecaster.data, total, by)
    return checked(forecaster.data, forecaster.after(years, errors=level is not None), totals)


def unit_table(
    forecaster: Forecaster,
    years: float,
    level: float | None,
    total: Total | None,
    by: Hashable | None,
) -> GeoDataFrame:
    """What a fit's `forecast` returns."""
    data, outlook = forecaster.data, forecast(forecaster, years, level, total, by)
    frame = data.beside_input(unit_columns(data, outlook, level))
    frame.attrs = frame.attrs | _attrs(outlook)
    return frame


def region_table(
    forecaster: Forecaster, years: float, level: float | None, total: Total | None, by: Hashable
) -> pd.DataFrame:
    """What a fit's `forecast_regions` returns."""
    if by is None:
        raise SardError("Name the column of regions with `by`.")
    regions = Regions.of(forecaster.data, by)
    outlook = forecast(forecaster, years, level, total, by if is_listed(total) else None)
    columns = total_columns(outlook := outlook.by(regions), level)
    columns["g_forecast"] = outlook.growth_to(columns["total_forecast"])
    if len(left_out := LeftOut.of(forecaster.data)):
        warn(left_out.in_words(by))
    columns |= left_out.columns(regions, by)
    table = pd.DataFrame({"units": np.bincount(regions.codes)} | columns, regions.names)
    table.attrs = _attrs(outlook)
    return table


def unit_columns(data: Observations, outlook: Outlook, level: float | None) -> pd.DataFrame:
    """On the input's index."""
    last = data.periods[-1]
    areas = data.space.areas[last.units]
    amounts = {name: values[-1] for name, values in outlook.with_limits(level).items()}
    columns = {"y_forecast": amounts["forecast"] / areas}
    columns["g_forecast"] = outlook.growth_to(amounts["forecast"])
    columns |= {f"y_{name}": values / areas for name, values in amounts.items()}
    if data.options.values == "total":
        columns |= {f"total_{name}": values for name, values in amounts.items()}
    return data.table({name: data.widen(values, last) for name, values in columns.items()})


def total_columns(outlook: Outlook, level: float | None) -> dict[str, Floats]:
    """Of the outlook's own units or regions."""
    ahead = {f"total_{name}": values[-1] for name, values in outlook.with_limits(level).items()}
    return {"total_end": outlook.before} | ahead


def _attrs(outlook: Outlook) -> dict[Hashable, float]:
    return {} if outlook.half_life is None else {"half_life": outlook.half_life}
