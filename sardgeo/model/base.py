"""What a model of two dates and a panel have in common."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import cached_property

import pandas as pd
from libpysal.graph import Graph

from sardgeo.core.equation.coefficients import read_coefficient
from sardgeo.core.equation.forces import MOVES, Y_STAR
from sardgeo.data.observations import Observations
from sardgeo.errors import SardError, collect_warnings, warn
from sardgeo.model import fitting
from sardgeo.model.estimators.base import Workspace
from sardgeo.model.estimators.given import LAMBDA
from sardgeo.model.search.candidates import Distances
from sardgeo.model.search.running import run_search
from sardgeo.model.specifying import given_bandwidths, specify, with_bandwidths
from sardgeo.results.sard import SARDResults
from sardgeo.runtime.threads import blas_threads
from sardgeo.space.graphs import to_graph
from sardgeo.validation import is_listed, named_values, positive_number

_MANY_UNITS = 3000

# A y* that was printed to three digits is still the model's own.
_SAME_Y_STAR = 0.005


class Model:
    """Holds checked data and their geometry. Each `fit` returns a result of its own."""

    def __init__(self, data: Observations) -> None:
        self._data, self._work = data, Workspace(data)

    def __repr__(self) -> str:
        data = self._data
        return f"<{type(self).__name__}: {len(data.space):,} units over {data.span:g} years>"

    @property
    def nobs(self) -> int:
        """The number of observations: each unit counts once for every period that it is in."""
        return len(self._data.units)

    @property
    def excluded(self) -> pd.Series:
        """The units that are left out, each with the reason."""
        return self._data.excluded.copy()

    @cached_property
    def rings(self) -> tuple[Graph, ...]:
        """The neighbours of each order: W_q links the units that are exactly q steps apart."""
        data = self._data
        rings = data.space.rings(data.options.max_order)
        return tuple(to_graph(ring, data.rows, data.ids) for ring in rings)

    def fit(
        self,
        method: str = "ml",
        *,
        h_a: Distances = None,
        h_r: Distances = None,
        h_m: Distances = None,
        scheme: str | None = None,
        variance: str | None = None,
        cov_type: str | None = None,
        conley_km: float | None = None,
        cluster: Hashable | None = None,
        logdet: str = "auto",
        tails: str | None = None,
        **bandwidths: Distances,
    ) -> SARDResults:
        """Estimate the model. An option that is left as None takes the method's own default.

        Parameters
        ----------
        method
            "relocation" suits real data best. "trajectory" fits the paper's equation, run from
            one date to the next. "naive", "ols", "iv", "ml-white" and "ml" are the paper's
            regressions, which approximate that equation.
        h_a, h_r
            The bandwidths: how far aggregation and repulsion reach, in km. Give a list to choose
            among its values by AICc. If you leave one out, values that suit the size of the units
            are searched.
        h_m
            How far moves reach in "relocation", in km, or "anywhere" (`numpy.inf`). It is
            searched in the same way.
        scheme : {"gfd", "volumes"}, optional
            Whether the paper's equation uses generalised finite differences, or fluxes across
            shared borders.
        variance : {"constant", "power"}, optional
            Whether the errors have one variance, or one that is a power of the unit's level or
            size.
        cov_type : {"classical", "robust", "conley", "bartlett", "cluster"}, optional
            The kind of standard errors. "robust" allows for unequal variances. "conley" also
            allows for spatial correlation, by a jackknife over discs, and "bartlett" is the
            textbook's form of Conley's errors. "cluster" allows for correlation within groups.
        conley_km
            The distance within which "conley" and "bartlett" let errors be correlated. Given
            alone, it chooses "conley".
        cluster
            The column of the groups for "cluster".
        logdet : {"auto", "exact", "stochastic"}
            How the likelihood's log-determinant is found. "auto" is exact where that is
            affordable.
        tails : {"student", "normal"}, optional
            Those of the errors in "relocation". Student's t discounts the units that miss most,
            so a coefficient is the effect in a typical unit. "normal" is least squares, and with
            `variance="constant"` a coefficient is the mean effect over units.
        **bandwidths
            The bandwidths of any force that has been added to the package.

        Returns
        -------
        SARDResults
            The fit. The model itself does not change, and can be fitted again in another way.

        Examples
        --------
        >>> import sardgeo as sg
        >>> model = sg.SARD(sg.load_example(), start="pop_2000", end="pop_2020", tau=20,
        ...                 values="total", topography="alt_km", covariates="january_c")
        >>> fit = model.fit("relocation", h_a=[6, 12], h_r=42, h_m="anywhere")
        >>> print(fit.h_a, fit.params["gamma_A"].round(3))
        12.0 -0.009
        """
        with collect_warnings() as notes:
            spec = specify(
                self._data,
                method,
                scheme=scheme,
                variance=variance,
                cov_type=cov_type,
                conley_km=conley_km,
                cluster=cluster,
                logdet=logdet,
                tails=tails,
            )
            given = given_bandwidths(spec, {"h_a": h_a, "h_r": h_r, "h_m": h_m, **bandwidths})
            if not (searched := any(each is None or is_listed(each) for each in given.values())):
                spec = with_bandwidths(self._data, spec, given)
        if searched:
            return SARDResults(run_search(self._work, spec, given).with_notes(*notes))
        # Only the factorisations of a large likelihood are worth several threads.
        with blas_threads(heavy=spec.form.lagged and len(self._data.space) > _MANY_UNITS):
            return SARDResults(fitting.fit(self._work, spec, notes))

    def evaluate(
        self,
        params: Mapping[str, float],
        *,
        h_a: float | None = None,
        h_r: float | None = None,
        h_m: float | None = None,
        method: str | None = None,
        scheme: str | None = None,
        variance: str | None = None,
        logdet: str = "auto",
        **bandwidths: float,
    ) -> SARDResults:
        """Make a result from coefficients that you give, such as those printed in a paper.

        Parameters
        ----------
        params
            The coefficients, named like the `params` of a fit by that `method`. Those that you
            leave out are zero. Fixed effects are fitted to the growth that is left over.
            Relocation also takes `y_star`, the typical density y* as a multiple of the map's mean
            density (total over land area). By default it is that of this model's first date.
        h_a, h_r, h_m
            The bandwidths, in km.
        method
            By default this is "relocation" if you give `h_m`, and otherwise the regression that
            has the lags and the λ that `params` names. Give "trajectory" if they are the
            parameters of the paper's equation.
        scheme, variance, logdet, **bandwidths
            As in `fit`.

        Returns
        -------
        SARDResults
            A result that can be mapped and run forward, but has no standard errors.

        Examples
        --------
        >>> import sardgeo as sg
        >>> model = sg.SARD(sg.load_example(), start="pop_2000", end="pop_2020", tau=20,
        ...                 values="total", forces="")
        >>> given = model.evaluate({"phi": 0.005}, method="relocation")
        >>> print(given.to_frame()["g_fit"].mean().round(6))
        0.005
        """
        values = named_values("params", params)
        given = {"h_a": h_a, "h_r": h_r, "h_m": h_m, **bandwidths}
        if method is None and given[MOVES.name] is not None:
            method = "relocation"
        elif method is None:
            lagged = any(each and each.is_correction for each in map(read_coefficient, values))
            method = "ml" if LAMBDA in values else "ols" if lagged else "naive"
        spec = specify(
            self._data,
            method,
            scheme=scheme,
            variance=variance,
            cov_type="classical",
            logdet=logdet,
        )
        spec, work = with_bandwidths(self._data, spec, given), self._work
        with collect_warnings() as notes:
            if spec.form.relocates and Y_STAR in values:
                work = Workspace(_with_y_star(self._data, values.pop(Y_STAR)))
        return SARDResults(fitting.evaluate(work, spec, values).with_notes(*notes))


def _with_y_star(data: Observations, given: object) -> Observations:
    y_star = positive_number(Y_STAR, given)
    if abs(y_star / data.y_star - 1) > _SAME_Y_STAR:
        warn(
            f"{Y_STAR} = {y_star:.4g} puts the typical density at that multiple of the map's mean "
            f"density, where this model's data give {data.y_star:.4g}. Leave it out to use theirs."
        )
    return data if y_star == data.y_star else replace(data, given_y_star=y_star)


def workspace_of(model: object, caller: str) -> Workspace:
    """How the rest of the package reads a model. `caller` is the public function that got it."""
    if not isinstance(model, Model):
        raise SardError(
            f"{caller} takes a model, such as sardgeo.SARD(units, start=..., end=..., tau=..., "
            f"values=...), and was given a {type(model).__name__}."
        )
    return model._work
