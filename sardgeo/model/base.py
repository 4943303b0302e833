"""What a model of two dates and a panel have in common."""

from collections.abc import Hashable, Mapping
from functools import cached_property

import pandas as pd
from libpysal.graph import Graph

from sardgeo.core.equation.forces import MOVES
from sardgeo.data.observations import Observations
from sardgeo.errors import SardError, collect_warnings
from sardgeo.model import fitting
from sardgeo.model.estimators.base import Workspace
from sardgeo.model.estimators.given import LAMBDA
from sardgeo.model.search.candidates import Distances
from sardgeo.model.search.running import run_search
from sardgeo.model.specifying import given_bandwidths, specify, with_bandwidths
from sardgeo.results.sard import SARDResults
from sardgeo.runtime.threads import blas_threads
from sardgeo.space.graphs import to_graph
from sardgeo.validation import is_listed, named_values

_MANY_UNITS = 3000


class Model:
    """Holds checked data and their geometry. Each `fit` returns a result of its own."""

    def __init__(self, data: Observations) -> None:
        self._data, self._work = data, Workspace(data)

    def __repr__(self) -> str:
        data = self._data
        return f"<{type(self).__name__}: {len(data.space):,} units over {data.span:g} years>"

    @property
    def nobs(self) -> int:
        """How many units there are, each counted once for every period that it is seen in."""
        return len(self._data.units)

    @property
    def excluded(self) -> pd.Series:
        """Why each unit that is left out is left out."""
        return self._data.excluded.copy()

    @cached_property
    def rings(self) -> tuple[Graph, ...]:
        """W_1, W_2, …: the units reached in exactly so many steps from neighbour to neighbour."""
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
        **bandwidths: Distances,
    ) -> SARDResults:
        """Estimate the model. An option left as None takes the method's own default.

        Parameters
        ----------
        method
            One of the paper's "naive", "ols", "iv", "ml-white" and "ml"; "trajectory", which fits
            the paper's equation itself; or "relocation", which suits real data best.
        h_a, h_r
            The reach of aggregation and of repulsion, in km. A list is searched by AICc, and so is
            a grid that suits the units if one is left out.
        h_m
            Likewise, the reach of moves in "relocation". `numpy.inf` means anywhere.
        scheme
            "gfd" for finite differences, or "volumes" for fluxes across shared borders.
        variance
            "constant", or "power" for an error variance that is a power of the level or size.
        cov_type
            "classical"; "robust" to unequal variance; "conley", to spatial correlation too, as a
            jackknife over discs; "bartlett" for the textbook's Conley errors; or "cluster".
        conley_km
            How far "conley" and "bartlett" let errors be correlated.
        cluster
            The column by which "cluster" groups the errors.
        logdet
            "exact", "stochastic", or "auto" to factorise wherever that is affordable.
        **bandwidths
            Those of any force that has been added to the package.

        Returns
        -------
        SARDResults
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
        """A result from given coefficients, with no standard errors. Absent ones are zero.

        They are read as the `params` of that `method`: by default a regression with the lags
        and λ that they name, or with `h_m` the relocation equation. Give method="trajectory" for
        the parameters of the paper's equation. Fixed effects are fitted to what they leave.
        """
        values = named_values("params", params)
        given = {"h_a": h_a, "h_r": h_r, "h_m": h_m, **bandwidths}
        if method is None and given[MOVES.name] is not None:
            method = "relocation"
        elif method is None:
            lagged = any(name.startswith("rho_") for name in values)
            method = "ml" if LAMBDA in values else "ols" if lagged else "naive"
        spec = specify(
            self._data,
            method,
            scheme=scheme,
            variance=variance,
            cov_type="classical",
            logdet=logdet,
        )
        return SARDResults(
            fitting.evaluate(self._work, with_bandwidths(self._data, spec, given), values)
        )


def workspace_of(model: object, caller: str) -> Workspace:
    """How the rest of the package reads a model. `caller` is the public function that got it."""
    if not isinstance(model, Model):
        raise SardError(
            f"{caller} takes a model, such as sardgeo.SARD(units, start=..., end=..., tau=..., "
            f"values=...), and was given a {type(model).__name__}."
        )
    return model._work
