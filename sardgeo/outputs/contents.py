"""What the outputs of a study show, each part worked out once and only if it is needed."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from sardgeo.errors import SardError, warn
from sardgeo.outputs.gis.fields import free_name
from sardgeo.outputs.maps.atlas import MapLayer, atlas
from sardgeo.outputs.maps.outlines import Outlines
from sardgeo.outputs.request import Request
from sardgeo.outputs.tables.comparison import Comparison, named_fits, with_columns
from sardgeo.outputs.tables.estimates import coefficients, titles
from sardgeo.results.base import record_of
from sardgeo.results.checks.check import Check
from sardgeo.results.checks.listing import all_checks, classical_errors_are_doubted
from sardgeo.results.decomposition import growth_misses
from sardgeo.runtime.progress import progress

LARGEST_UNITS = 15
_MOST_UNITS_FULLY_PERMUTED = 20_000


class Contents:
    """The first fit is the `main` one. It may be a benchmark, which has no forces."""

    def __init__(self, fits: Any, request: Request) -> None:
        self.fits = named_fits(fits)
        self.main = next(iter(self.fits.values()))
        self.record = record_of(self.main)
        self._data = self.record.data
        self.id = self._data.options.id
        if request.name is None:
            request = replace(request, name=self._data.options.name)
        request.check(self._data.frame, self.id)
        self.request, self.unit = request, request.unit
        self.forces: tuple[str, ...] = getattr(self.main, "forces", ())
        if not self.forces and (request.local_growth or request.level or request.region):
            raise SardError("region, level and local_growth are for SARD. Put its fit first.")
        self.labels = titles(self.fits)
        self.comparison = Comparison(self.fits)
        self.years: float = self._data.span
        self.horizon: float = self.years if request.horizon is None else request.horizon

    @cached_property
    def frame(self) -> gpd.GeoDataFrame:
        """The input, and after its columns every result."""
        added = self._intervals() | self._forecast()
        if len(excluded := self.main.excluded):
            reasons = np.full(len(self._data.frame), None, object)
            reasons[np.setdiff1d(np.arange(len(reasons)), self._data.rows)] = excluded.to_numpy()
            added["excluded"] = reasons
        return with_columns(self.comparison.to_frame(), added)

    @cached_property
    def results(self) -> pd.DataFrame:
        """The result columns alone, indexed by row number."""
        own = self.frame.iloc[:, self._data.frame.shape[1] :]
        return pd.DataFrame(own).reset_index(drop=True)

    @property
    def result_columns(self) -> list[str]:
        return list(self.results.columns)

    @cached_property
    def layers(self) -> list[MapLayer]:
        return atlas(self.results, self.unit, self.labels)

    @cached_property
    def outlines(self) -> Outlines:
        km2 = self._data.table({"km2": self._data.space.areas})["km2"].to_numpy()
        return Outlines.of(self._data.frame.geometry, area=km2)

    @property
    def unit_names(self) -> list[str]:
        ids = [str(each) for each in self._data.ids]
        if self.request.name is None or self.request.name == self.id:
            return ids
        names = zip(self._data.frame[self.request.name], ids, strict=True)
        return [code if pd.isna(name) else f"{name} ({code})" for name, code in names]

    @cached_property
    def misses(self) -> tuple[float, float]:
        """The mean absolute errors of fitted and of uniform growth, in points; NaN if unknown."""
        rates = self.results.reindex(columns=["g_obs", "g_fit"]).to_numpy(float)[self._data.rows]
        model, uniform = growth_misses(self._data, rates[:, 0], rates[:, 1])
        return 100 * model, 100 * uniform

    @cached_property
    def checks(self) -> pd.DataFrame:
        return self.main.diagnostics()

    @property
    def failed_checks(self) -> list[Check]:
        return [check for check in all_checks(self.record) if not check.ok]

    @cached_property
    def robust_errors(self) -> pd.Series | None:
        """Only where the fit's own are classical, and a check finds them not credible."""
        return (
            self.record.errors_as("robust") if classical_errors_are_doubted(self.record) else None
        )

    @cached_property
    def correlograms(self) -> dict[str, pd.DataFrame]:
        fits = progress("Correlograms", self.fits.items())
        draws = 999 if len(self._data.space) <= _MOST_UNITS_FULLY_PERMUTED else 199
        return {
            name: fit.correlogram(fit.options["max_order"], permutations=draws)
            for name, fit in fits
        }

    @cached_property
    def convergence(self) -> pd.DataFrame | None:
        curves = self.main.convergence() if self.forces else None
        return curves if curves is not None and len(curves) else None

    @property
    def search(self) -> pd.DataFrame | None:
        return self.main.search if self.forces else None

    @property
    def structural(self) -> pd.DataFrame | None:
        if not self.forces:
            return None
        table = pd.concat([self.main.structural, self.main.structural_bse], axis=1)
        return table.rename_axis("parameter").reset_index()

    @property
    def impacts(self) -> pd.DataFrame | None:
        return _stacked({name: getattr(fit, "impacts", None) for name, fit in self.fits.items()})

    @cached_property
    def place_table(self) -> pd.DataFrame | None:
        if not self.forces:
            return None
        data, name = self._data, self.request.name
        rows = self.request.rows_of_places(data.frame, self.id)
        rows = rows or data.ids.get_indexer(self.main.decompose(largest=LARGEST_UNITS).index)
        keys = {} if name in (None, self.id) else {"name": data.frame[name].to_numpy()}
        shown = ["y_start", "g_obs", "g_fit", *(f"g_{label}" for label in self.forces)]
        table = pd.DataFrame(keys | {"id": data.ids.to_numpy()}).join(self.results[shown])
        return table.iloc[rows].reset_index(drop=True)

    @cached_property
    def region_table(self) -> pd.DataFrame | None:
        if self.request.region is None:
            return None
        return self.main.decompose(by=self.request.region).rename_axis("region").reset_index()

    def tables(self) -> dict[str, pd.DataFrame]:
        """Those that have anything to hold."""
        measures = self.comparison.table
        cutoffs = {name: fit.search for name, fit in self.fits.items() if hasattr(fit, "cutoff")}
        tables = {
            "coefficients": coefficients(self.fits),
            "structural": self.structural,
            "comparison": measures.rename_axis(free_name("row", measures.columns)).reset_index(),
            "correlograms": _stacked(self.correlograms),
            "convergence": self.convergence,
            "search": self.search,
            "cutoff_search": _stacked(cutoffs),
            "impacts": self.impacts,
            "places": self.place_table,
            "regions": self.region_table,
            "diagnostics": self.checks,
        }
        return {name: table for name, table in tables.items() if table is not None and len(table)}

    def _intervals(self) -> dict[str, np.ndarray]:
        if self.request.level is None:
            return {}
        table = self.main.decompose(level=self.request.level).filter(regex="_(lower|upper)$")
        return {name: values.to_numpy() for name, values in table.items()}

    def _forecast(self) -> dict[str, np.ndarray]:
        if not self.horizon:
            return {}
        options = {"local_growth": self.request.local_growth, "level": self.request.level}
        try:
            frame = self.main.forecast(self.horizon, **(options if self.forces else {}))
        except SardError as error:
            warn(f"The forecast is left out. {error}")
            return {}
        added = frame.iloc[:, self._data.frame.shape[1] :]
        return {name: values.to_numpy() for name, values in added.items()}


def _stacked(tables: dict[str, Any]) -> pd.DataFrame | None:
    """One table with a `model` column, and each named index as a column."""
    present = {name: table for name, table in tables.items() if table is not None}
    if not present:
        return None
    table = pd.concat(present, names=["model"])
    return table.reset_index([name for name in table.index.names if name]).reset_index(drop=True)
