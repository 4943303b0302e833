"""What the outputs of a study show, each part worked out once and only if it is needed."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from sardgeo.errors import SardError, in_a_list
from sardgeo.outputs import budget
from sardgeo.outputs.maps.atlas import MapLayer, atlas
from sardgeo.outputs.maps.outlines import Outlines
from sardgeo.outputs.names import Fits, displayed, free_name, named_fits, place_names, titles
from sardgeo.outputs.request import Request
from sardgeo.outputs.rivals import same_data
from sardgeo.outputs.tables.comparison import Comparison, frame_of, with_columns
from sardgeo.outputs.tables.estimates import coefficients
from sardgeo.outputs.tables.forecasts import Forecasts
from sardgeo.records.checks.check import Check
from sardgeo.records.checks.listing import all_checks
from sardgeo.records.evidence.moved import USUAL_DRAWS, checked_moved, is_moved, run_moved_placebo
from sardgeo.records.evidence.placebo import with_placebo
from sardgeo.records.evidence.verdict import Belief, joint_table, verdict_table, which_to_believe
from sardgeo.records.record import Record
from sardgeo.records.response import Curve, curves_of
from sardgeo.results.base import record_of
from sardgeo.results.benchmark import BenchmarkResults
from sardgeo.results.sard import SARDResults
from sardgeo.runtime.progress import progress
from sardgeo.studies.backtest.trust import TrackRecord, track_record

LARGEST_UNITS = 15
CURVE_LEVEL = 0.95
# By the most units that get so many. A large map's band of chance is too narrow to see.
_PERMUTATIONS = {1_500: 999, 20_000: 199, np.inf: 39}


class Contents:
    """The first fit is the `main` one. It is also `sard`, unless it is a benchmark."""

    def __init__(self, fits: Fits, request: Request) -> None:
        self.fits = named_fits(fits)
        self.key, main = next(iter(self.fits.items()))
        self.data = record_of(main).data
        if request.name is None:
            request = replace(request, name=self.data.options.name)
        request.check(self.data)
        self.request, self.unit, self.id = request, request.unit, self.data.options.id
        self.sard = _with_placebo(main, request) if isinstance(main, SARDResults) else None
        if self.sard is None and (
            request.local_growth
            or request.level
            or request.region
            or request.placebo_of_forces is not None
        ):
            raise SardError(
                "region, level, local_growth and placebo are for SARD. Put its fit first."
            )
        self.main = self.fits[self.key] = self.sard or main
        self.record = record_of(self.main)
        self.moved_placebo = _moved_placebo(self.record, request)
        self.labels = titles(self.fits)
        self.comparison = Comparison(self.fits)
        # Only these may be ranked.
        self.rivals = {name: fit for name, fit in self.fits.items() if same_data(main, fit)}
        self.horizons = list(request.totals_by_horizon(self.data))
        self.horizon = max(self.horizons, default=0)

    @cached_property
    def frame(self) -> gpd.GeoDataFrame:
        """The input, and after its columns every result."""
        frame, data = frame_of(self.fits), self.data
        added = self._intervals(joint=False) | self.forecasts.columns()
        if len(data.excluded):
            added["excluded"] = np.full(len(frame), None, object)
            added["excluded"][~self.is_fitted] = data.excluded.to_numpy()
        parts = budget.unit_budget(self.record)
        parts = parts.drop(columns=frame.columns[data.frame.shape[1] :], errors="ignore")
        added |= {str(name): values.to_numpy() for name, values in parts.items()}
        added[budget.CLUSTER] = budget.clusters(self.record).to_numpy()
        return with_columns(frame, added | self._intervals(joint=True))

    @cached_property
    def results(self) -> pd.DataFrame:
        """The result columns alone, indexed by row number."""
        own = self.frame.iloc[:, self.data.frame.shape[1] :]
        return pd.DataFrame(own).reset_index(drop=True)

    @property
    def result_columns(self) -> list[str]:
        return list(self.results.columns)

    @property
    def is_fitted(self) -> np.ndarray:
        return np.bincount(self.data.rows, minlength=len(self.data.frame)) > 0

    @cached_property
    def layers(self) -> list[MapLayer]:
        return atlas(self.results, self.unit, self.labels)

    @cached_property
    def outlines(self) -> Outlines:
        km2 = self.data.table({"km2": self.data.space.areas})["km2"].to_numpy()
        return Outlines.of(self.data.frame.geometry, area=km2, framed=self.is_fitted)

    @property
    def regions(self) -> pd.Series | None:
        return None if self.request.region is None else self.data.frame[self.request.region]

    def names_of(self, rows: np.ndarray | pd.Index, *, with_ids: bool = True) -> list[str]:
        name = self.request.name
        names = None if name in (None, self.id) else self.data.frame[name].iloc[rows]
        return place_names(self.data.ids[rows], names, with_ids=with_ids)

    @cached_property
    def place_rows(self) -> list[int]:
        """Of the chosen units, or else of the largest."""
        first = self.data.periods[0]
        sizes = self.data.as_given(first.start) * self.data.space.areas[first.units]
        largest = np.argsort(-sizes, kind="stable")
        chosen = self.request.rows_of_places(self.data)
        return chosen or self.data.rows[first.units[largest[:LARGEST_UNITS]]].tolist()

    @property
    def checks(self) -> list[Check]:
        return all_checks(self.record)

    @cached_property
    def belief(self) -> Belief:
        records = {name: record_of(fit) for name, fit in self.rivals.items()}
        if len({fit.label for fit in records.values()}) < len(records):
            records = {k: fit.changed(label=self.labels[k]) for k, fit in records.items()}
        found = which_to_believe(records)
        reason = displayed(found.reason)
        if apart := [label for name, label in self.labels.items() if name not in records]:
            reason += (
                f" It is not ranked against {in_a_list(apart)}, fitted to other periods, places "
                "or quantities."
            )
        is_same_method = found.options == {"method": self.record.method}
        return replace(found, reason=reason, options={} if is_same_method else found.options)

    @property
    def placebo(self) -> pd.DataFrame | None:
        return None if self.sard is None else record_of(self.sard).placebo

    @cached_property
    def forecasts(self) -> Forecasts:
        return Forecasts.of(self.record, self.request)

    @cached_property
    def region_forecasts(self) -> pd.DataFrame | None:
        by = self.request.by if self.request.region is None else self.request.region
        return None if by is None else self.forecasts.sums(by)

    @cached_property
    def track_record(self) -> TrackRecord | None:
        if (later := self.request.later) is None:
            return None
        return track_record(self.rivals, later, local_growth=self.request.local_growth)

    @cached_property
    def correlograms(self) -> dict[str, pd.DataFrame]:
        draws = next(n for most, n in _PERMUTATIONS.items() if len(self.data.space) <= most)
        return {
            name: fit.correlogram(record_of(fit).data.options.max_order, permutations=draws)
            for name, fit in progress("Correlograms", self.fits.items())
        }

    @cached_property
    def convergence(self) -> pd.DataFrame | None:
        curves = None if self.sard is None else self.sard.convergence()
        return curves if curves is not None and len(curves) else None

    @property
    def curves(self) -> list[Curve]:
        return [] if self.sard is None else curves_of(record_of(self.sard))

    @property
    def search(self) -> pd.DataFrame | None:
        """None where there was no bandwidth to search."""
        has_reach = self.sard is not None and record_of(self.sard).spec.bandwidths
        return self.main.search if has_reach else None

    @property
    def structural(self) -> pd.DataFrame | None:
        if self.sard is None:
            return None
        table = pd.concat([self.sard.structural, self.sard.structural_bse], axis=1)
        return table.rename_axis("parameter").reset_index()

    @property
    def impacts(self) -> pd.DataFrame | None:
        return _stacked({name: fit.impacts for name, fit in self._benchmarks.items()})

    @cached_property
    def place_table(self) -> pd.DataFrame | None:
        if self.sard is None:
            return None
        data, name = self.data, self.request.name
        keys = {} if name in (None, self.id) else {"name": data.frame[name].to_numpy()}
        parts = ["obs", "fit", *budget.parts(self.record)]
        shown = ["y_start", *(f"{kind}_{part}" for kind in ("g", "change") for part in parts)]
        shown += budget.net_columns(self.record)
        table = pd.DataFrame(keys | {"id": data.ids.to_numpy()}).join(self.results[shown])
        return table.iloc[self.place_rows].reset_index(drop=True)

    @cached_property
    def region_table(self) -> pd.DataFrame | None:
        if self.sard is None or self.request.region is None:
            return None
        table = budget.region_budget(self.sard, self.request.region)
        return table.rename_axis("region").reset_index()

    def tables(self) -> dict[str, pd.DataFrame]:
        """Those that have anything to hold."""
        measures, checks, moved = self.comparison.table, self.checks, self.moved_placebo
        judged = {k: record_of(self.fits[k]) for k in (self.key, self.belief.name or self.key)}
        curves = [each.table(CURVE_LEVEL) for each in self.curves]
        tables = {
            "joint_verdict": _stacked({key: joint_table(fit) for key, fit in judged.items()}),
            "verdict": _stacked({key: verdict_table(fit) for key, fit in judged.items()}),
            "response": pd.concat(curves, ignore_index=True) if curves else None,
            "coefficients": coefficients(self.fits),
            "structural": self.structural,
            "comparison": measures.rename_axis(free_name("row", measures.columns)).reset_index(),
            "correlograms": _stacked(self.correlograms),
            "convergence": self.convergence,
            "search": self.search,
            "cutoff_search": _stacked({name: fit.search for name, fit in self._benchmarks.items()}),
            "impacts": self.impacts,
            "places": self.place_table,
            "regions": self.region_table,
            "diagnostics": self.main.diagnostics().assign(
                result=[each.result for each in checks], headline=[each.headline for each in checks]
            ),
            "placebo": None if self.placebo is None else self.placebo.reset_index(),
            "moved_placebo": None if moved is None else moved.reset_index(),
            "forecast_total": self.forecasts.sums(None),
            "forecast_regions": self.region_forecasts,
            "backtest": None if self.track_record is None else self.track_record.table,
        }
        return {name: table for name, table in tables.items() if table is not None and len(table)}

    @property
    def _benchmarks(self) -> dict[str, BenchmarkResults]:
        return {name: fit for name, fit in self.fits.items() if isinstance(fit, BenchmarkResults)}

    def _intervals(self, *, joint: bool) -> dict[str, np.ndarray]:
        if self.sard is None or self.request.level is None:
            return {}
        table = self.sard.decompose(level=self.request.level, joint=joint)
        limits = table.filter(regex="_(lower|upper)$")
        return {str(name): values.to_numpy() for name, values in limits.items()}


def _with_placebo(fit: SARDResults, request: Request) -> SARDResults:
    if (placebo := request.placebo_of_forces) is None:
        return fit
    if not isinstance(placebo, pd.DataFrame):
        placebo = fit.placebo(placebo, seed=request.seed, n_jobs=request.n_jobs)
    return SARDResults(with_placebo(record_of(fit), placebo))


def _moved_placebo(fit: Record, request: Request) -> pd.DataFrame | None:
    if isinstance(placebo := request.placebo, pd.DataFrame):
        return checked_moved(fit, placebo) if is_moved(placebo) else None
    if request.move is None:
        return None
    return run_moved_placebo(fit, request.move, placebo or USUAL_DRAWS, request.seed)


def _stacked(tables: Mapping[str, pd.DataFrame | None]) -> pd.DataFrame | None:
    """One table with a `model` column, and each named index as a column."""
    present = {name: table for name, table in tables.items() if table is not None}
    if not present:
        return None
    table = pd.concat(present, names=["model"])
    return table.reset_index([name for name in table.index.names if name]).reset_index(drop=True)
