"""What a fit of SARD can say."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame
from libpysal.graph import Graph
from numpy.typing import ArrayLike
from scipy import stats

from sardgeo.core.arrays import Floats
from sardgeo.diagnostics.convergence import convergence
from sardgeo.errors import SardError, collect_warnings, name_units, warn
from sardgeo.results import decomposition, force_checks
from sardgeo.results.base import Results, errors_of
from sardgeo.results.checks import Check
from sardgeo.results.forecast import forecast_columns
from sardgeo.results.forward import Equation, fitted_equation
from sardgeo.results.scenario import compare_runs
from sardgeo.results.structural import TREND, Structure, structure, trend_scatter
from sardgeo.space.columns import column
from sardgeo.space.graphs import to_graph
from sardgeo.validation import check_times, positive_number, share, whole_number


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SARDResults(Results):
    _regressors: Floats
    _expected_signs: Mapping[str, int]
    _largest_eigenvalue: float
    scheme: str
    h_a: float | None
    h_r: float | None

    @property
    def forces(self) -> tuple[str, ...]:
        """The label of each force, as in `gamma_<label>` and `g_<label>`."""
        return tuple(self._expected_signs)

    @property
    def options(self) -> dict[str, Any]:
        return super().options | {"h_a": self.h_a, "h_r": self.h_r, "scheme": self.scheme}

    @property
    def structural(self) -> pd.Series:
        """The equation's own parameters: the regression's times the scale factor."""
        return pd.Series(self._structure.values, self._structure.names, name="estimate", copy=True)

    @property
    def structural_bse(self) -> pd.Series:
        found = self._structure
        errors = errors_of(found.jacobian @ self._covariance.matrix @ found.jacobian.T)
        if TREND in found.names:
            scatter = trend_scatter(self._estimate.coefficients, self._names, self._data)
            errors[[0, -1]] = np.hypot(errors[[0, -1]], found.scale * scatter)
        return pd.Series(errors, found.names, name="std_error")

    @property
    def scale_factor(self) -> float:
        return float(self._structure.scale)

    @property
    def signs(self) -> pd.DataFrame:
        """For each force, the sign that theory `expected`, the one `found`, and if it `agrees`."""
        table = pd.DataFrame(
            {"expected": {f"gamma_{k}": v for k, v in self._expected_signs.items()}}
        )
        table["found"] = np.sign(self.params[table.index]).astype(int)
        return table.assign(agrees=table["expected"] == table["found"])

    @property
    def ring_table(self) -> pd.DataFrame | None:
        """The residuals' regression on each ring of neighbours, and which rings are in W_ε."""
        if (rings := self._estimate.rings) is None:
            return None
        order = pd.RangeIndex(1, len(rings.coefficients) + 1, name="order")
        table = {"coefficient": rings.coefficients, "std_error": rings.errors}
        return pd.DataFrame(table | {"p_value": rings.pvalues, "kept": order <= rings.kept}, order)

    @property
    def error_weights(self) -> Graph | None:
        """W_ε, for `method="ml"`."""
        rings = self._estimate.rings
        return None if rings is None else to_graph(rings.weights, self._data.rows, self._data.ids)

    def decompose(
        self,
        *,
        level: float | None = None,
        units: Iterable[Hashable] | None = None,
        largest: int | None = None,
        by: Hashable | None = None,
    ) -> pd.DataFrame:
        """Yearly log growth, observed and fitted, and what is lost of it without each force.

        A `level` such as 0.95 adds `g_A_lower`, `g_A_upper` and so on, from the uncertainty of
        the coefficients. `units` keeps those with the listed ids, or `largest` so many of the
        largest; both index by id. `by` names a column, whose groups' totals are decomposed.
        """
        data, columns = self._data, self._growth
        if sum(each is not None for each in (units, largest, by)) > 1 or (by and level):
            raise SardError("Give one of `units`, `largest` and `by`, and no `level` with `by`.")
        if by is not None:
            return decomposition.group_growth(data, self._run[0], column(data.frame, by, "by"))
        if level is not None:
            self._require_intervals()
            factor = self._critical_value(share("level", level))
            for name, errors in self._growth_errors.items():
                columns[f"{name}_lower"] = columns[name] - factor * errors
                columns[f"{name}_upper"] = columns[name] + factor * errors
        table = data.table(columns)
        if units is None and largest is None:
            return table
        return table.set_axis(data.ids).iloc[self._rows_of(units, largest)]

    def convergence(self) -> pd.DataFrame:
        """Each growth rate's mean at each log initial density, with a 95% band.

        Where a force's curve falls, it favours thin places over dense ones.
        """
        first = self._data.periods[0]
        start = self._data.widen(np.where(first.start > 0, first.start, np.nan), first)
        return convergence(pd.Series(np.log(start)), pd.DataFrame(self._growth))

    def forecast(
        self,
        years: float,
        *,
        local_growth: bool = False,
        level: float | None = None,
        half_life: float | None = None,
    ) -> GeoDataFrame:
        """The input with `y_forecast` and `g_forecast`, that many years after the last date.

        `local_growth` carries on each place's unexplained growth, shrunk and smoothed. It fades
        with a `half_life` in years, which a panel estimates; `attrs["half_life"]` has the one
        used. A `level` such as 0.9 adds `y_lower` and `y_upper`.
        """
        years = positive_number("years", years)
        level = None if level is None else share("level", level)
        half_life = None if half_life is None else positive_number("half_life", half_life)
        columns, used = forecast_columns(self, years, local_growth, level, half_life)
        frame = self._data.beside_input(self._data.table(columns))
        frame.attrs = frame.attrs | ({} if used is None else {"half_life": used})
        return frame

    def simulate(self, times: ArrayLike) -> pd.DataFrame:
        """Densities, with a column for each of the times, in years after the last date."""
        times, equation, last = check_times(times), self._equation(), self._data.periods[-1]
        states = equation.on(last).densities(
            equation.theta, last.end, list(times), equation.future_source
        )
        table = self._data.table({str(k): self._data.widen(y, last) for k, y in enumerate(states)})
        return table.set_axis(pd.Index(times, name="time"), axis=1)

    def scenario(
        self,
        years: float,
        *,
        params: Mapping[str, float] | None = None,
        topography: Any = None,
        start_factor: Any = None,
    ) -> GeoDataFrame:
        """The input with `y_baseline`, `y_scenario`, `y_difference` and `g_difference`.

        Both runs start at the last date. `params` replaces some of `structural`. `topography`
        replaces the surface (with several, map each name to its own), and `start_factor`
        multiplies the level: each is a number, a column's name, or a Series on some of the index.
        """
        years = positive_number("years", years)
        columns = compare_runs(
            self._equation(), self.structural, years, params, topography, start_factor
        )
        return self._data.beside_input(self._data.table(columns))

    def _unit_columns(self) -> dict[str, Floats]:
        data, columns = self._data, super()._unit_columns()
        for label, regressor in zip(self.forces, self._regressors.T, strict=True):
            columns[f"x_{label}"] = data.by_unit(regressor)
        if data.groups is not None:
            columns["unit_effect"] = self.scale_factor * data.by_unit(
                np.asarray(self._estimate.effects)
            )
        return columns | self._growth

    def _checks(self) -> list[Check]:
        return [*super()._checks(), *force_checks.of(self)]

    def _rows_of(self, units: Any, count: int | None) -> np.ndarray:
        data = self._data
        if units is not None:
            wanted = pd.Index(list(units) if pd.api.types.is_list_like(units) else [units])
            if (unknown := ~wanted.isin(data.ids)).any():
                raise SardError(
                    f"No id matches {name_units(wanted[unknown])}. Use the model's ids."
                )
            return data.ids.get_indexer(wanted)
        first = data.periods[0]
        largest = np.argsort(-first.start * data.space.areas[first.units], kind="stable")
        return data.rows[first.units[largest[: whole_number("largest", count, least=1)]]]

    def _critical_value(self, level: float) -> float:
        """For a mix of the coefficients, with the fewest degrees of freedom that any has."""
        return float(stats.t.isf((1 - level) / 2, np.min(self._covariance.freedom)))

    def _equation(self) -> Equation:
        return self._equation_as_fitted().well_posed()

    def _equation_as_fitted(self) -> Equation:
        bandwidths = {"h_a": self.h_a, "h_r": self.h_r}
        return fitted_equation(
            self._data, self._estimate, self._names, self._structure, bandwidths, self.scheme
        )

    @cached_property
    def _structure(self) -> Structure:
        scaled = self.method != "trajectory"
        return structure(self._estimate.coefficients, self._names, self._data, scaled=scaled)

    @cached_property
    def _run(self) -> tuple[decomposition.Ends, dict[str, Floats], list[str]]:
        with collect_warnings(silent=True) as notes:
            ends = decomposition.run_ends(self._equation(), self.forces)
            return ends, decomposition.growth_columns(self._data, ends), notes

    @property
    def _growth(self) -> dict[str, Floats]:
        _, columns, notes = self._run
        for note in notes:
            warn(note)
        return dict(columns)

    @cached_property
    def _growth_errors(self) -> dict[str, Floats]:
        equation = self._equation()
        ends = decomposition.run_ends(equation, self.forces, linearised=True)
        covariance = equation.jacobian @ self._covariance.matrix @ equation.jacobian.T
        return decomposition.growth_errors(self._data, ends, covariance)
