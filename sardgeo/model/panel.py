"""The model of growth over three or more dates."""

from collections.abc import Hashable, Mapping

from geopandas import GeoDataFrame
from libpysal.graph import Graph
from libpysal.weights import W

from sardgeo.data.observing import observe
from sardgeo.data.options import Columns, Covariates, Options
from sardgeo.errors import SardError, require_choice
from sardgeo.model.base import Model
from sardgeo.validation import finite_number


class PanelSARD(Model):
    """A model of growth over three or more dates, with a period between each date and the next.

    The equations are those of `SARD`. A unit that lacks a date drops out of the periods that
    begin or end at it, and stays in the others.

    Parameters
    ----------
    gdf
        The units: polygons in any CRS, or points with an `area`. They are copied, never changed.
    periods
        The column for each date, in years, as in `{2008: "inc_2008", 2013: "inc_2013", ...}`.
        The dates may be unevenly spaced.
    values : {"total", "density"}
        Whether the columns hold each unit's total or an amount per km².
    effects : {"time", "unit", "both"}
        Whether each period, each unit or both get an intercept of their own. Unit effects bias φ
        in a short panel; with five dates or more, a split-panel jackknife corrects that. In
        "relocation" they are growth rates, which bias the forces, and each period always has its
        own, so that "unit" is "both".
    covariates
        As in `SARD`, or a mapping from each name to its column. One that changes has a column for
        each date: `{"treated": {2000: "t_2000", 2010: "t_2010"}, "coast": "coast"}`. A period
        takes the value at its first date, and a forecast the last value given.
    fixed_effects
        As in `SARD`. "state:period" gives each state a rate of its own in each period.
    varying
        As in `SARD`. "period" gives a coefficient for each period, named by its last date:
        `{"beta[treated]": "period"}` gives `beta[treated]:2010` and so on. A forecast takes the
        last period's. A covariate has none for a period in which it is the same everywhere.
    reference
        The period, by its last date, for which a covariate that varies by period has no
        coefficient. With unit effects, the others are then differences from it: an event study.
    topography, id, name, area
        Columns of `gdf`, as in `SARD`.
    conventions, forces, contiguity, max_order, star_size, focus, background
        As in `SARD`.
    earlier
        True instruments each period's terms by those of the date before it, so the first date
        serves only for that. Or name the column of a date before the first, to keep every period.

    Examples
    --------
    >>> import sardgeo as sg
    >>> dates = {2000: "pop_2000", 2010: "pop_2010", 2020: "pop_2020"}
    >>> panel = sg.PanelSARD(sg.load_example(), periods=dates, values="total")
    >>> panel.nobs
    2400
    """

    def __init__(
        self,
        gdf: GeoDataFrame,
        *,
        periods: Mapping[float, Hashable],
        values: str,
        effects: str = "time",
        topography: Columns = None,
        covariates: Covariates = None,
        fixed_effects: Columns = None,
        varying: Mapping[str, Hashable] | None = None,
        reference: float | None = None,
        id: Hashable | None = None,
        name: Hashable | None = None,
        area: Hashable | None = None,
        conventions: str = "metric",
        forces: str | None = None,
        contiguity: Graph | W | None = None,
        max_order: int = 10,
        star_size: int = 20,
        focus: Hashable | None = None,
        earlier: Hashable | None = None,
        background: float | None = None,
    ) -> None:
        require_choice("effects", effects, ("time", "unit", "both"))
        dates = _dates(periods, 3 if earlier is None or isinstance(earlier, bool) else 2)
        if isinstance(earlier, bool):
            earlier = dates.pop(min(dates)) if earlier else None
        options = Options(
            dates=dates,
            effects=effects,
            own_contiguity=contiguity is not None,
            values=values,
            topography=topography,
            covariates=covariates,
            fixed_effects=fixed_effects,
            varying=varying,
            reference=reference,
            id=id,
            name=name,
            area=area,
            conventions=conventions,
            forces=forces,
            max_order=max_order,
            star_size=star_size,
            focus=focus,
            earlier=earlier,
            background=background,
        )
        super().__init__(observe(gdf, options, contiguity))


def _dates(periods: Mapping[float, Hashable], fewest: int) -> dict[float, Hashable]:
    if not isinstance(periods, Mapping):
        raise SardError("periods must map each date to its column: {2008: 'inc_2008', …}.")
    dates = {finite_number("A date of periods", date): name for date, name in periods.items()}
    if len(dates) < max(len(periods), fewest):
        raise SardError(
            f"A panel needs three or more different dates, and periods has {len(dates)}. For two, "
            "use SARD with start, end and tau."
        )
    return {int(date) if date.is_integer() else date: dates[date] for date in sorted(dates)}
