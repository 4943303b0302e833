"""What every fit can say, whether of SARD or of a benchmark."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from sardgeo.core.arrays import Floats
from sardgeo.diagnostics import moran
from sardgeo.records.checks.general import influential_units
from sardgeo.records.checks.listing import all_checks
from sardgeo.records.record import Record
from sardgeo.results.bootstrap import resample
from sardgeo.results.summary import Summary, summarise
from sardgeo.results.wald import WaldTest, wald_test
from sardgeo.validation import share, whole_number

Kind = TypeVar("Kind", bound=Record, covariant=True)


@dataclass(frozen=True, eq=False, repr=False)
class Results(ABC, Generic[Kind]):
    """Per-unit values have the input's index, and NaN for units left out.

    In a panel they are each unit's mean over its periods. Unit effects make the mean residual
    zero, so with them changes and residuals are the last period's. `by_period` has them all.
    """

    _record: Kind

    def __repr__(self) -> str:
        return f"<{self.label}: N = {self.nobs:,}, AICc = {self.aicc:.1f}>"

    @property
    def method(self) -> str:
        """The name of the method or benchmark."""
        return self._record.method

    @property
    def label(self) -> str:
        """The title of the method or benchmark in tables."""
        return self._record.label

    @property
    def cov_type(self) -> str:
        """The kind of standard errors."""
        return self._record.errors.cov_type

    @property
    def conley_km(self) -> float | None:
        """The distance within which "conley" and "bartlett" let errors be correlated."""
        return self._record.errors.conley_km

    @property
    def variance(self) -> str:
        """The model of the errors' variance: "constant" or "power"."""
        return self._record.variance

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings raised while the model was built and fitted."""
        return self._record.notes

    @property
    def params(self) -> pd.Series:
        """The coefficients, by name."""
        return self._record.params

    @property
    def bse(self) -> pd.Series:
        """The standard errors of the coefficients."""
        return self._record.bse

    @property
    def tvalues(self) -> pd.Series:
        """Each coefficient divided by its standard error."""
        return self._record.tvalues

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-value of the hypothesis that each coefficient is zero."""
        return self._record.pvalues

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The confidence intervals of the coefficients.

        Parameters
        ----------
        alpha
            One minus the level of the intervals: 0.05 gives 95%.

        Returns
        -------
        pandas.DataFrame
            The `lower` and `upper` limit of each coefficient.
        """
        return self._record.conf_int(share("alpha", alpha))

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the coefficients.

        Returns
        -------
        pandas.DataFrame
            A row and a column for each coefficient.
        """
        fit = self._record
        return pd.DataFrame(fit.covariance.matrix.copy(), fit.names, fit.names)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """The coefficients and their uncertainty, as one table.

        Parameters
        ----------
        alpha
            One minus the level of the intervals: 0.05 gives 95%.

        Returns
        -------
        pandas.DataFrame
            A row for each coefficient, with its `estimate`, `std_error`, `t` and `p_value`, and
            the `lower` and `upper` limits of its interval.
        """
        columns = [self.params, self.bse, self.tvalues, self.pvalues, self.conf_int(alpha)]
        return pd.concat(columns, axis=1).rename_axis("parameter")

    def wald_test(self, names: str | Iterable[str], *, equal: bool = False) -> WaldTest:
        """Test the hypothesis that several coefficients are all zero, or all equal.

        Parameters
        ----------
        names
            The coefficients, such as `["gamma_A", "gamma_R"]`. If `gamma_A` varies, that name
            stands for all of `gamma_A:South`, `gamma_A:North` and so on, and "forces" for every
            force.
        equal
            Whether to test that they are equal. Several that vary are each compared with
            themselves alone. If they are too many for the clusters or discs of the standard
            errors, the p-value is by Bonferroni's rule.

        Returns
        -------
        WaldTest
            The `statistic`, its `pvalue`, and `df`, the number of restrictions.
        """
        return wald_test(self._record, names, equal=equal)

    @property
    def nobs(self) -> int:
        """How many observations are in the likelihood."""
        return self._record.estimate.nobs

    @property
    def llf(self) -> float:
        """The log-likelihood of the yearly changes of density."""
        return float(self._record.estimate.llf)

    @property
    def aicc(self) -> float:
        """Akaike's criterion for small samples; lower is better. It counts no bandwidth."""
        return self._record.aicc

    @property
    def mse(self) -> float:
        """The mean of the squared residuals."""
        return self._record.mse

    @property
    def prsquared(self) -> float:
        """Cox and Snell's pseudo-R², against a constant under the same model of the errors."""
        return self._record.prsquared

    @property
    def rsquared_growth(self) -> float:
        """The share of the variation in growth rates that the model gives from the start alone.

        It is 1 − Σ(g_obs − g_fit)² / Σ(g_obs − mean)² over the units that have both rates, and is
        negative where one rate for all units would do better. A panel's units count once, with
        their mean growth, unless each has a growth rate of its own: then every period counts.
        """
        return self._record.rsquared_growth

    @property
    def converged(self) -> bool:
        """Whether the estimator reached its optimum."""
        return self._record.converged

    @property
    def logdet_method(self) -> str | None:
        """Whether the log-determinant is "exact" or "stochastic"; None if there is none."""
        return self._record.logdet_method

    @property
    def llf_error(self) -> float:
        """The standard error that a stochastic log-determinant gives `llf`."""
        found = self._record.estimate.approximation
        return 0.0 if found is None else found.llf_error

    @property
    def variance_powers(self) -> pd.Series:
        """The error variance is proportional to these powers of the `level`, `area` or `size`."""
        return self._record.variance_powers

    @property
    def resid(self) -> pd.Series:
        """The observed minus the fitted change of density a year."""
        return self._record.data.series("resid", self._record.resid)

    @property
    def innovations(self) -> pd.Series:
        """The residuals with the spatial error, if there is one, filtered out."""
        return self._record.data.series("innovations", self._record.innovations)

    @property
    def fittedvalues(self) -> pd.Series:
        """The change of density a year that the model explains."""
        data = self._record.data
        return data.series("fitted", data.stack("change") - self._record.resid)

    @property
    def excluded(self) -> pd.Series:
        """Why each unit that was left out was left out."""
        return self._record.data.excluded.copy()

    @property
    def search(self) -> pd.DataFrame | None:
        """Every bandwidth or cut-off tried, if they were searched.

        An `aicc` that is not `exact` is a screened guess. Bandwidths that were fitted in full have
        each force's coefficient, and are `tied` if the data cannot tell them from the best.
        """
        table = self._record.search
        return None if table is None else table.copy()

    @property
    def options(self) -> dict[str, Any]:
        """The arguments of the model and of the fit."""
        return self._record.options

    def by_period(self) -> pd.DataFrame:
        """The changes and residuals of every period of a panel.

        Returns
        -------
        pandas.DataFrame
            `y_start`, `y_end`, `dy`, `fitted`, `resid` and `innovations`, indexed by the unit's id
            and the period's last date. A SARD fit also has each force's term at the period's
            start: `x_S`, `x_A` and so on. Over `y_start`, it is a regressor of the growth rate.
        """
        fit, data = self._record, self._record.data
        rows, labels = data.rows[data.units], data.stack("date")
        index = pd.MultiIndex.from_arrays([data.ids[rows], labels], names=["unit", "period"])
        table = {f"y_{when}": data.as_given(data.stack(when)) for when in ("start", "end")}
        table |= {"dy": data.stack("change"), "fitted": data.stack("change") - fit.resid}
        table |= {"resid": fit.resid, "innovations": fit.innovations} | self._stacked_terms()
        return pd.DataFrame(table, index).iloc[np.argsort(rows, kind="stable")]

    def correlogram(
        self, orders: int = 10, *, permutations: int = 999, seed: int | None = 0
    ) -> pd.DataFrame:
        """Measure how alike the errors of neighbours are, by Moran's I.

        The errors are the innovations, divided by their modelled scale. In a panel they are
        those of the last period.

        Parameters
        ----------
        orders
            How many rings of neighbours to look at. The units of ring 2 are two steps away.
        permutations
            How many shuffles of the errors make the band and the p-value.
        seed
            The seed of the shuffles.

        Returns
        -------
        pandas.DataFrame
            A row for each order, with Moran's I and its `p_value`. Without spatial correlation, I
            lies between `lower` and `upper` 95% of the time.
        """
        fit = self._record
        rings = fit.data.space.rings(whole_number("orders", orders, least=1))
        return moran.correlogram(fit.standardised, rings, permutations=permutations, seed=seed)

    def local_moran(self, orders: int | None = None) -> pd.DataFrame:
        """Each unit's share of the correlogram.

        Parameters
        ----------
        orders
            How many rings of neighbours to look at. By default it is the model's `max_order`.

        Returns
        -------
        pandas.DataFrame
            A row for each unit, with the columns `moran_1`, `moran_2` and so on.
        """
        data = self._record.data
        orders = data.options.max_order if orders is None else orders
        rings = data.space.rings(whole_number("orders", orders, least=1))
        local = moran.local_moran(self._record.standardised, rings).T
        return data.table({f"moran_{q}": values for q, values in enumerate(local, start=1)})

    def bootstrap(
        self, draws: int, *, seed: int | None = 0, block_km: float | None = None, n_jobs: int = 1
    ) -> pd.DataFrame:
        """Resample the units, with their regressors and lags, and estimate again.

        Least squares is refitted on each draw. A likelihood takes one Newton step from its
        estimate.

        Parameters
        ----------
        draws
            How many times to resample.
        seed
            The seed of the random numbers.
        block_km
            Resample whole squares with sides of this length, which allows for spatial correlation.
        n_jobs
            The number of worker processes, or -1 for one on every core.

        Returns
        -------
        pandas.DataFrame
            A row for each draw, and a column for each coefficient.
        """
        fit = self._record
        fit.require_estimated("bootstrap")
        found = resample(fit.estimate, fit.data, draws, seed, block_km, n_jobs)
        return pd.DataFrame(found, pd.RangeIndex(len(found), name="draw"), fit.names)

    def summary(self) -> Summary:
        """Describe the fit on one page, with its coefficients, checks and warnings.

        Returns
        -------
        str
            Text to print, which a notebook shows as HTML.
        """
        return summarise(self._record)

    def diagnostics(self) -> pd.DataFrame:
        """Run the checks that say when a fit should not be believed.

        Returns
        -------
        pandas.DataFrame
            A row for each `check`, with whether it is `ok` and the `finding` in words. A check
            that the method cannot fail is `ok`, and is False under `applies`. One that finds
            what the fit already allows for is `ok` too, and its `finding` says so.
        """
        rows = [(c.name, bool(c.ok), c.finding, c.applies) for c in all_checks(self._record)]
        return pd.DataFrame(rows, columns=["check", "ok", "finding", "applies"])

    def influential_units(self) -> pd.DataFrame:
        """Find the few units that push each coefficient most, and fit again without them.

        They still count as their neighbours' neighbours. The refit is exact for "naive" and "ols"
        with constant variance, and is otherwise one Newton step.

        Returns
        -------
        pandas.DataFrame
            A row for each coefficient, with those `units` and all the coefficients without them.
        """
        self._record.require_estimated("influential_units")
        return influential_units(self._record)

    def to_frame(self) -> GeoDataFrame:
        """The input with each unit's results beside it, ready to be mapped or saved.

        Returns
        -------
        geopandas.GeoDataFrame
            Every row and column of the input, and the columns that the manual's reference lists,
            such as the densities `y_start` and `y_end` and the residual `resid`.
        """
        data = self._record.data
        start, end = map(data.as_given, data.first_and_last)
        change, resid = data.reported(data.stack("change")), data.reported(self._record.resid)
        columns = {"y_start": start, "y_end": end, "dy": change, "fitted": change - resid}
        table = data.table(columns | {"resid": resid} | self._own_columns())
        return data.beside_input(pd.concat([table, self.local_moran()], axis=1))

    @abstractmethod
    def forecast(self, years: float) -> GeoDataFrame:
        """The input with `y_forecast` and `g_forecast`, that many years after the last date."""

    def _stacked_terms(self) -> dict[str, Floats]:
        return {}

    def _own_columns(self) -> dict[str, Floats]:
        return {}


def record_of(fit: Results[Kind]) -> Kind:
    """How the rest of the package reads a fit, without adding to the names that users see."""
    return fit._record
