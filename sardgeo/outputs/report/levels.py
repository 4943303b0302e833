"""Each place's levels in a study's report: at the first date, at the last, and as forecast."""

from typing import Any

import numpy as np

from sardgeo.data.calendar import first_year
from sardgeo.data.observations import Observations
from sardgeo.forecasting.tables import unit_columns
from sardgeo.outputs.contents import Contents
from sardgeo.outputs.names import capitalised
from sardgeo.outputs.numerals import shortest
from sardgeo.outputs.report.web_map import packed

# Of a double's 53: enough for eleven digits, and the zeros that are left pack well.
_BITS_KEPT = 40


def place_levels(contents: Contents) -> dict[str, Any]:
    """Totals or densities, as the input has them."""
    data, level, quantity = contents.data, contents.request.level, contents.request.quantity
    are_totals, year = data.options.values == "total", first_year(data)
    kind, unit = "total" if are_totals else "y", contents.unit or ""
    scale = data.space.areas if are_totals else 1
    start, end = (data.as_given(each) * scale for each in data.first_and_last)
    known = data.table({"start": start, "end": end})
    first, last = ("at the start", "at the end")
    if year is not None:
        first, last = (f"in {year + years:g}" for years in (0, data.span))
    forecasts = []
    for outlook in contents.forecasts.held:
        columns, years = unit_columns(data, outlook, level), outlook.years[-1]
        names = [f"{kind}_{each}" for each in ("forecast", "lower", "upper")]
        when = (
            f"{shortest(years)} years on" if year is None else f"for {year + data.span + years:g}"
        )
        figures = [_packed(columns[name]) for name in names if name in columns]
        forecasts.append({"title": f"Forecast {when}", "figures": figures})
    return {
        "areTotals": are_totals,
        "quantity": capitalised(quantity or ("total" if are_totals else "density")),
        "unit": unit if are_totals else f"{unit} per km²".lstrip(),
        "source": "" if unit else f"In the units of the column {_last_column(data)}.",
        "first": first,
        "last": last,
        "start": _packed(known["start"]),
        "end": _packed(known["end"]),
        "forecasts": forecasts,
        "interval": level and f"{shortest(100 * level)}% interval",
    }


def _last_column(data: Observations) -> str:
    return str(list(data.options.dates.values())[-1])


def _packed(values: Any) -> str:
    fraction, power = np.frexp(np.asarray(values, float))
    return packed(np.ldexp(np.round(np.ldexp(fraction, _BITS_KEPT)), power - _BITS_KEPT), "<f8")
