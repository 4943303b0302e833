"""What every fit can say, whether of SARD or of a benchmark."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame
from scipy import stats

from sardgeo.core.arrays import Floats
from sardgeo.core.estimation import covariance
from sardgeo.core.estimation.covariance import Covariance
from sardgeo.core.estimation.design import Design, Estimate, aicc
from sardgeo.core.estimation.least_squares import least_squares
from sardgeo.data.observations import Observations
from sardgeo.diagnostics import moran
from sardgeo.errors import SardError, warn
from sardgeo.results import checks
from sardgeo.results.bootstrap import resample
from sardgeo.results.summary import Summary, summarise
from sardgeo.validation import share, whole_number

COV_TYPES = ("classical", "robust", "conley")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Results:
    """Per-unit values have the input's index, and NaN for units left out.

    In a panel they are each unit's mean over its periods. Unit effects make the mean residual
    zero, so with them changes and residuals are the last period's. `by_period` has them all.
    """

    _data: Observations
    _estimate: Estimate
    _names: Sequence[str]
    method: str
    label: str
    cov_type: str
    variance: str
    conley_km: float | None = None
    """The distance within which `cov_type="conley"` lets errors be correlated."""
    notes: tuple[str, ...] = ()
    """The warnings raised while the model was built and fitted."""
    _search: pd.DataFrame | None = None
    _uncorrected_phi: float | None = None
    """What φ was before a jackknife, if there was one."""

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __repr__(self) -> str:
        return f"<{self.label}: N = {self.nobs:,}, AICc = {self.aicc:.1f}>"

    @property
    def params(self) -> pd.Series:
        return self._by_name(self._estimate.coefficients, "estimate")

    @property
    def bse(self) -> pd.Series:
        return self._by_name(errors_of(self._covariance.matrix), "std_error")

    @property
    def tvalues(self) -> pd.Series:
        return (self.params / self.bse).rename("t")

    @property
    def pvalues(self) -> pd.Series:
        tails = stats.t.sf(np.abs(self.tvalues.to_numpy()), self._covariance.freedom)
        return self._by_name(2 * tails, "p_value")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The `lower` and `upper` limits of 1 − alpha intervals."""
        margin = stats.t.isf(share("alpha", alpha) / 2, self._covariance.freedom) * self.bse
        return pd.DataFrame({"lower": self.params - margin, "upper": self.params + margin})

    def cov_params(self) -> pd.DataFrame:
        return pd.DataFrame(self._covariance.matrix.copy(), list(self._names), list(self._names))

    @property
    def nobs(self) -> int:
        return len(self._estimate.resid)

    @property
    def llf(self) -> float:
        return float(self._estimate.llf)

    @property
    def aicc(self) -> float:
        return aicc(self.llf, self._estimate.n_parameters, self.nobs)

    @property
    def mse(self) -> float:
        return float(np.mean(self._resid**2))

    @property
    def prsquared(self) -> float:
        """Cox and Snell's, against a constant alone under the same model of the variance."""
        response, terms = self._data.response, self._data.variance_terms(self.variance)
        constant = Design(response, np.ones((self.nobs, 1)), ["alpha"], variance_terms=terms)
        gain = self.llf - least_squares(constant).llf
        return float(-np.expm1(-2 * gain / self.nobs))

    @property
    def converged(self) -> bool:
        return bool(self._estimate.converged and np.isfinite(self.llf))

    @property
    def logdet_method(self) -> str | None:
        """Whether the log-determinant is "exact" or "stochastic"; None if there is none."""
        if not any(name.startswith("rho") for name in self._names):
            return None
        return "exact" if self._estimate.approximation is None else "stochastic"

    @property
    def llf_error(self) -> float:
        """The standard error that a stochastic log-determinant gives `llf`."""
        found = self._estimate.approximation
        return 0.0 if found is None else found.llf_error

    @property
    def variance_powers(self) -> pd.Series:
        """The error variance is proportional to the `level`, and the `area`, to these powers."""
        powers = self._estimate.powers
        return pd.Series(powers, ["level", "area"][: len(powers)], name="power", copy=True)

    @property
    def resid(self) -> pd.Series:
        return self._data.series("resid", self._resid)

    @property
    def innovations(self) -> pd.Series:
        """The residuals with the spatial error, if there is one, filtered out."""
        return self._data.series("innovations", self._innovations)

    @property
    def fittedvalues(self) -> pd.Series:
        return self._data.series("fitted", self._data.stack("change") - self._resid)

    @property
    def excluded(self) -> pd.Series:
        """Why each unit that was left out was left out."""
        return self._data.excluded.copy()

    @property
    def search(self) -> pd.DataFrame | None:
        """Every bandwidth or cut-off tried, if they were searched."""
        return None if self._search is None else self._search.copy()

    @property
    def options(self) -> dict[str, Any]:
        """The arguments of the model and of the fit."""
        own = {name: getattr(self, name) for name in ("method", "variance", "cov_type")}
        distance = {"conley_km": self.conley_km} if self.cov_type == "conley" else {}
        return deepcopy(dict(self._data.options)) | own | distance

    def by_period(self) -> pd.DataFrame:
        """A row for each unit and period, indexed by the unit's id and the period's last date."""
        data = self._data
        rows, labels = data.rows[data.units], data.stack("date")
        index = pd.MultiIndex.from_arrays([data.ids[rows], labels], names=["unit", "period"])
        table = {"y_start": data.stack("start"), "y_end": data.stack("end")}
        table |= {"dy": data.stack("change"), "fitted": data.stack("change") - self._resid}
        table |= {"resid": self._resid, "innovations": self._innovations}
        return pd.DataFrame(table, index).iloc[np.argsort(rows, kind="stable")]

    def correlogram(
        self, orders: int = 10, *, permutations: int = 999, seed: int | None = 0
    ) -> pd.DataFrame:
        """Moran's I of the innovations among neighbours of each order, with a 95% band.

        Innovations are first divided by their modelled spread. A panel's are its last period's.
        """
        rings = self._data.space.rings(whole_number("orders", orders, least=1))
        return moran.correlogram(self._standardised, rings, permutations=permutations, seed=seed)

    def local_moran(self, orders: int | None = None) -> pd.DataFrame:
        """Each unit's share of the correlogram, as columns `moran_1`, `moran_2`, …"""
        orders = self._data.options["max_order"] if orders is None else orders
        rings = self._data.space.rings(whole_number("orders", orders, least=1))
        local = moran.local_moran(self._standardised, rings).T
        return self._data.table({f"moran_{q}": values for q, values in enumerate(local, start=1)})

    def bootstrap(
        self, draws: int, *, seed: int | None = 0, block_km: float | None = None, n_jobs: int = 1
    ) -> pd.DataFrame:
        """The coefficients, a row for each resampling of the units with their regressors and lags.

        With `block_km`, squares of that many km are resampled whole, which allows for spatial
        correlation. Least squares is refitted; a likelihood takes one Newton step.
        """
        self._require_estimated("bootstrap")
        found = resample(self._estimate, self._names, self._data, draws, seed, block_km, n_jobs)
        return pd.DataFrame(found, pd.RangeIndex(len(found), name="draw"), list(self._names))

    def summary(self) -> Summary:
        """Text, which a notebook shows as HTML."""
        return summarise(self)

    def diagnostics(self) -> pd.DataFrame:
        """A row for each `check` of the fit: whether it is `ok`, and the `finding` in words."""
        rows = [(each.check, bool(each.ok), each.finding) for each in self._all_checks]
        return pd.DataFrame(rows, columns=["check", "ok", "finding"]).astype({"ok": bool})

    def influential_units(self) -> pd.DataFrame:
        """For each coefficient, the few `units` that push it most, and the fit without them.

        They still count as their neighbours' neighbours. The refit is exact for `naive` and
        `ols` with constant variance, and otherwise one Newton step.
        """
        self._require_estimated("influential_units")
        return checks.influential_units(self)

    def to_frame(self) -> GeoDataFrame:
        """Every row and column of the input, and each unit's results."""
        columns = self._data.table(self._unit_columns())
        return self._data.beside_input(pd.concat([columns, self.local_moran()], axis=1))

    def _unit_columns(self) -> dict[str, Floats]:
        data = self._data
        start, end = data.first_and_last
        change, resid = data.reported(data.stack("change")), data.reported(self._resid)
        levels = {"y_start": start, "y_end": end}
        return levels | {"dy": change, "fitted": change - resid, "resid": resid}

    def _checks(self) -> list[checks.Check]:
        """Those that cost nothing."""
        return list(checks.of_the_estimate(self))

    @cached_property
    def _all_checks(self) -> list[checks.Check]:
        return sorted([*self._checks(), *checks.of_the_errors(self)], key=lambda each: each.ok)

    def _warn_of_faults(self) -> None:
        for each in self._checks():
            if each.urgent and not each.ok:
                warn(each.finding)

    def _errors_as(self, cov_type: str) -> pd.Series:
        return self._by_name(errors_of(self._covariance_as(cov_type).matrix), "std_error")

    def _by_name(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, list(self._names), name=name, copy=True)

    def _require_intervals(self) -> None:
        self._require_estimated("An interval")
        if self._data.groups is not None:
            raise SardError(
                "There are no intervals for forecasts or contributions with unit effects, whose "
                "own errors they would leave out. Leave `level` out, or use effects='time'."
            )

    def _require_estimated(self, what: str) -> None:
        if self._estimate.projection is None:
            raise SardError(f"{what} needs estimated coefficients, and these were given. Use fit.")

    @property
    def _resid(self) -> Floats:
        return self._estimate.resid * self._compounding

    @property
    def _innovations(self) -> Floats:
        return self._estimate.innovations * self._compounding

    @property
    def _compounding(self) -> Floats | float:
        """A regression's response is rescaled to a period of the mean length."""
        return 1.0 if self.method == "trajectory" else self._data.stack("compounding")

    @property
    def _standardised(self) -> Floats:
        scaled = self._estimate.innovations / self._estimate.sd
        return self._data.widen(self._data.split(scaled)[-1], self._data.periods[-1])

    @cached_property
    def _covariance(self) -> Covariance:
        return self._covariance_as(self.cov_type)

    def _covariance_as(self, cov_type: str) -> Covariance:
        estimate, data = self._estimate, self._data
        # A likelihood's tests are asymptotic; those of least squares use Student's t.
        freedom = np.inf if estimate.regression is None else self.nobs - estimate.n_parameters + 1
        if cov_type == "classical" or estimate.projection is None:
            return Covariance(estimate.classical, freedom)
        if cov_type == "robust":
            clusters = data.units if data.is_panel else None
            return Covariance(covariance.robust(estimate, clusters), freedom)
        cutoff = self.conley_km or data.default_conley_km
        space = data.space
        return covariance.conley(estimate, space.xy[data.units], cutoff, space.points.period)


def errors_of(matrix: Floats) -> Floats:
    """Standard errors; NaN where a fit that is not at a maximum has a negative variance."""
    variances = np.diag(matrix)
    return np.sqrt(np.where(variances >= 0, variances, np.nan))
