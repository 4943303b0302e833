"""The places of a projection: every unit with a last level, whether or not it was fitted."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from sardgeo.core.arrays import Floats, Integers
from sardgeo.data.observations import Observations
from sardgeo.data.observing import known_totals
from sardgeo.data.period import log_growth
from sardgeo.errors import collect_warnings, name_units, warn
from sardgeo.forecasting.cohorts.leads import Ground
from sardgeo.forecasting.forecasters.choice import forecaster_of
from sardgeo.forecasting.left_out import LeftOut
from sardgeo.forecasting.outlook import Outlook
from sardgeo.forecasting.regions import Regions
from sardgeo.model.base import Model
from sardgeo.records.sard_record import SardRecord
from sardgeo.results.base import record_of
from sardgeo.space.building import build_space
from sardgeo.space.columns import display_names, numbers

_NEIGHBOURS = 8


@dataclass(frozen=True, eq=False)
class Places:
    """The fitted units come first. Both kinds are sorted along the map."""

    data: Observations
    stand_in: Observations | None
    """The whole map with its gaps filled, if some unit with a last level was not fitted."""

    @classmethod
    def of(cls, data: Observations) -> "Places":
        totals, unfitted = known_totals(data), LeftOut.of(data).rows
        is_known = np.isfinite(totals[unfitted, -1])
        plain = cls(data, None)
        if len(lost := unfitted[~is_known]):
            warn(
                f"There is no figure at the last date for {name_units(plain.names_of(lost))}. They "
                "have no projection, are in no sum, and take no part of any total."
            )
        if not is_known.any():
            return plain
        warn(
            f"A covariate or a date is missing for {name_units(plain.names_of(unfitted[is_known]))}"
            ". The fit leaves those out, but they are projected all the same, from their own and "
            "their neighbours' trends."
        )
        return cls(data, _completed(data, totals))

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def rows(self) -> Integers:
        """Of the input."""
        if self.stand_in is None:
            return self._fitted
        return np.r_[self._fitted, self.stand_in.rows[self._added]]

    @cached_property
    def history(self) -> Floats:
        """Dates by places, with NaN where there is no figure."""
        return known_totals(self.data)[self.rows].T

    @cached_property
    def each(self) -> Regions:
        """Every place as a region of its own, named by its id, in the input's order."""
        names = self.data.ids[np.sort(self.rows)].rename("id")
        return Regions(np.argsort(np.argsort(self.rows)), names)

    @property
    def ground(self) -> Ground:
        data = self.stand_in or self.data
        units = pd.Index(data.rows).get_indexer(self.rows)
        return Ground(data.space.xy[units], data.space.areas[units])

    def years(self, base: float) -> Floats:
        """Those of the `history`, if the last is that one."""
        dates = np.array(list(self.data.options.dates), dtype=float)
        return dates + base - dates[-1]

    def regions(self, by: Hashable | None, *, may_be_blank: bool = False) -> Regions:
        return Regions.of(self.data, by, self.rows, may_be_blank=may_be_blank)

    def names_of(self, rows: Integers) -> list[str]:
        data = self.data
        return display_names(data.frame, data.ids, data.options.name, rows)

    def outlook(self, fit: SardRecord, years: Floats) -> Outlook:
        """A place that was not fitted has its own errors, and shares its nearest fitted one's."""
        fitted = forecaster_of(fit, local_growth=True).outlook(years, errors=True)
        if self.stand_in is None:
            return fitted
        with collect_warnings(silent=True):
            plain = record_of(Model(self.stand_in).fit("relocation"))
            plain = plain.changed(forecast_settings=fit.forecast_settings)
            whole = forecaster_of(plain, local_growth=True).outlook(years, errors=True)
        added, xy = self._added, self.stand_in.space.xy
        inside = pd.Index(self.stand_in.rows).get_indexer(self._fitted)
        twins = np.r_[np.arange(len(inside)), KDTree(xy[inside]).query(xy[added])[1]]
        own, *shared = fitted.sources
        blocks = zip(own.loadings, whole.sources[0].loadings, strict=True)
        sources = [
            replace(own, loadings=[sparse.block_diag([a, b[added]], "csr") for a, b in blocks]),
            *(replace(each, loadings=[m[twins] for m in each.loadings]) for each in shared),
        ]
        start, levels = (
            np.r_[fitted.start, whole.start[added]],
            [fitted.levels, whole.levels[:, added]],
        )
        return replace(fitted, start=start, levels=np.hstack(levels), sources=sources)

    @property
    def _fitted(self) -> Integers:
        return self.data.rows[self.data.periods[-1].units]

    @cached_property
    def _added(self) -> Integers:
        assert self.stand_in is not None
        return np.flatnonzero(~np.isin(self.stand_in.rows, self._fitted))


def _completed(data: Observations, totals: Floats) -> Observations:
    """With no forces or covariates. Over a gap, a unit grew as its neighbours did."""
    rows, areas = np.flatnonzero(np.isfinite(totals[:, -1])), None
    if data.options.area is not None:
        areas = numbers(data.frame, data.options.area, data.ids, "area")[rows]
        areas = np.where(areas > 0, areas, np.nanmedian(areas))
    with collect_warnings(silent=True):
        space, order = build_space(data.frame.geometry.iloc[rows], data.ids[rows], areas)
    levels = totals[rows[order]].T / space.areas
    for earlier, later in zip(levels[-2::-1], levels[:0:-1], strict=True):
        growth, gaps = log_growth(earlier, later, 1), np.isnan(earlier)
        known = np.isfinite(growth)
        nearest = KDTree(space.xy[known]).query(space.xy[gaps], _NEIGHBOURS)[1]
        earlier[gaps] = later[gaps] * np.exp(-np.median(growth[known][nearest], axis=1))
    periods = [
        replace(period, units=np.arange(len(space)), start=start, end=end, earlier=None)
        for period, start, end in zip(data.periods, levels, levels[1:], strict=False)
    ]
    none = dict.fromkeys(["topography", "covariates", "fixed_effects", "focus", "earlier"])
    none |= dict.fromkeys(["varying", "reference"])
    options = replace(data.options, forces="", conventions="metric", **none)  # type: ignore[arg-type]
    excluded = data.excluded.iloc[:0]
    return Observations(data.frame, data.ids, rows[order], excluded, space, periods, {}, options)
