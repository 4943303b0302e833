"""Official totals by calendar year, and the path between them."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats
from sardgeo.data.observations import Observations
from sardgeo.data.observing import amount
from sardgeo.data.period import log_growth
from sardgeo.errors import SardError, warn
from sardgeo.forecasting.beyond_focus import is_beyond, warn_of_cut_regions
from sardgeo.forecasting.regions import Regions, name_regions
from sardgeo.forecasting.settings import DOUBTS
from sardgeo.forecasting.totals import Totals
from sardgeo.labels import fold
from sardgeo.projections.places import Places
from sardgeo.projections.tables import checked_table, in_variant, numbers_in, require_calendar


def checked_totals(
    given: object, data: Observations, by: Hashable | None, regions: Regions
) -> pd.DataFrame | None:
    """With the columns `variant`, `year`, `age`, `sex`, `total` and `region`, which is a number."""
    if given is None:
        if by is not None:
            raise SardError(
                "`by` names the regions of `totals`, which is missing. For sums by region, give "
                "`by` to the projection's table."
            )
        return None
    if isinstance(given, Mapping | pd.Series):
        if by is not None:
            raise SardError(
                f"With by={by!r}, `totals` is a table with the columns {by!r}, 'year' and 'total'."
            )
        given = pd.DataFrame(list(given.items()), columns=["year", "total"])
    needed, optional = ["year", "total"], ["variant", "age", "sex"]
    if fold(by) in (*needed, *optional):
        raise SardError(f"{by!r} has its own meaning in `totals`. Rename the column of `by`.")
    table = checked_table(given, "totals", [*needed, *[by] * (by is not None)], optional)
    places = np.zeros(len(table), dtype=int) if by is None else regions.places(table[by])
    others = pd.Index([] if by is None else table[by][places < 0].unique())
    if len(unknown := others[~is_beyond(data, others, by)]):
        warn(f"`totals` also has {name_regions(unknown)}, not on the map. Those are not used.")
    warn_of_cut_regions(data, regions)
    found = table[optional].assign(region=places)
    found["year"] = numbers_in(table, "year", "totals")
    found["total"] = numbers_in(table, "total", "totals", needed=False)
    require_calendar(found["year"], "The years of `totals`")
    if (found["total"] < 0).any():
        raise SardError(f"Row {(found['total'] < 0).argmax() + 1} of `totals` is negative.")
    # A blank among a region's ages is a gap, where a blank total is only a year that is not given.
    cells = found.groupby(["region", "variant", "year"], dropna=False)["total"].transform("count")
    is_given = found["total"].notna() | (found["age"].notna() & (cells > 0))
    return found[(places >= 0) & is_given]


def official_path(
    rows: pd.DataFrame, variant: str, regions: Regions, places: Places, base: float, years: Floats
) -> Totals:
    """One variant's totals in these years. Between those given they change geometrically."""
    where, before = in_variant(variant), regions.sums(places.history[-1])
    if len(twice := rows[rows.duplicated(["region", "year"])]):
        region, year = twice.iloc[0][["region", "year"]]
        raise SardError(
            f"`totals` has several figures for {regions.names[region]} in {year:g}{where}. Keep "
            "one, name the column of regions with `by`, or tell them apart in a column 'variant'."
        )
    given = rows.pivot(index="year", columns="region", values="total")
    given = given.reindex(columns=range(len(regions)))
    if base in given.index:
        _warn_of_another_base(given.loc[base].to_numpy(), before, regions, base)
    given = given[given.index > base]
    last = given.notna().mul(given.index, axis=0).max().fillna(0).to_numpy()
    if (lacking := last == 0).any():
        raise SardError(
            f"`totals` has no figure after {base:g} for {name_regions(regions.names[lacking])}"
            f"{where}. Give one for every region."
        )
    if (short := last < years[-1]).any():
        raise SardError(
            f"The totals of {name_regions(regions.names[short])} end in {last.min():g}{where}, and "
            f"the projection needs them up to {years[-1]:g}. Add a later total, or stop earlier."
        )
    paths = [
        _geometric(years, np.r_[base, known.index], np.r_[first, known])
        for first, known in zip(before, (given[k].dropna() for k in given), strict=True)
    ]
    totals = Totals(regions, np.column_stack(paths))
    _require_same_units(before.sum(), totals.amounts.sum(axis=1), years, where)
    _warn_of_a_turn(totals, places, base, years, where)
    return totals


def _geometric(years: Floats, known_years: Floats, known: Floats) -> Floats:
    """From or to zero there is no rate, so the change is even."""
    after = np.searchsorted(known_years, years)
    share = (years - known_years[after - 1]) / np.diff(known_years)[after - 1]
    low, high = known[after - 1], known[after]
    return np.where(low * high > 0, low ** (1 - share) * high**share, low + share * (high - low))


def _warn_of_another_base(given: Floats, sums: Floats, regions: Regions, base: float) -> None:
    gaps = np.nan_to_num(np.abs(given - sums) - DOUBTS.base_gap * sums)
    if gaps.max() > 0:
        worst = int(gaps.argmax())
        warn(
            f"For {base:g}, `totals` gives {regions.names[worst]} {amount(given[worst])}, and its "
            f"units add up to {amount(sums[worst])}. The projection starts from the units, so that "
            "gap is counted as growth. Check that both cover the same places and people."
        )


def _require_same_units(before: float, sums: Floats, years: Floats, where: str) -> None:
    factor = DOUBTS.other_units
    for year in np.flatnonzero((sums > factor * before) | (sums < before / factor)):
        raise SardError(
            f"The totals{where} add up to {amount(sums[year])} in {years[year]:g}, and the places "
            f"have {amount(before)} now. If the table is in thousands, or the places are, bring "
            "both to the same unit."
        )


def _warn_of_a_turn(totals: Totals, places: Places, base: float, years: Floats, where: str) -> None:
    """A total of one sex, or of other places, is far from what the region's past leads to."""
    regions, ends = totals.regions, places.history[[0, -1]]
    first, last = regions.sums(np.where(np.isfinite(ends).all(axis=0), ends, 0))
    past, before = np.nan_to_num(log_growth(first, last, places.data.span)), regions.sums(ends[1])
    horizons = (years - base)[:, None]
    ahead = np.array(
        [log_growth(before, *each) for each in zip(totals.amounts, years - base, strict=True)]
    )
    turns = np.nan_to_num(np.abs(ahead - past))
    # Over a short time a small gap, such as one of definition, would pass for a turn.
    excess = turns * horizons / np.maximum(horizons, 5)
    if (far := (excess > DOUBTS.turn).any(axis=0)).any():
        year, worst = divmod(int(excess.argmax()), len(regions))
        warn(
            f"The totals of {name_regions(regions.names[far])}{where} are far from the past. "
            f"{regions.names[worst]} goes from {amount(before[worst])} to "
            f"{amount(totals.amounts[year, worst])} in {years[year]:g}, by "
            f"{np.expm1(ahead[year, worst]):+.1%} a year, after {np.expm1(past[worst]):+.1%} a "
            "year so far. Check that they are in the units of your columns, and cover the same "
            "places and people."
        )
