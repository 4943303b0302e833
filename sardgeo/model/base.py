"""What a model of two dates and a panel have in common."""

from collections.abc import Mapping
from functools import cached_property

import pandas as pd
from libpysal.graph import Graph

from sardgeo.data.observations import Observations
from sardgeo.errors import SardError, collect_warnings
from sardgeo.model.fitting import Fitter
from sardgeo.model.search import run_search
from sardgeo.model.specification import bandwidth_names, specify
from sardgeo.results.sard import SARDResults
from sardgeo.space.graphs import to_graph


class Model:
    """Holds checked data and their geometry. Each `fit` returns a result of its own."""

    def __init__(self, data: Observations) -> None:
        self._data, self._fitter = data, Fitter(data)

    def __repr__(self) -> str:
        data = self._data
        return f"<{type(self).__name__}: {len(data.space):,} units over {data.span:g} years>"

    @property
    def nobs(self) -> int:
        return len(self._data.units)

    @property
    def excluded(self) -> pd.Series:
        """Why each unit that is left out is left out."""
        return self._data.excluded.copy()

    @cached_property
    def rings(self) -> tuple[Graph, ...]:
        """W_1, W_2, …: the units reached in exactly so many steps from neighbour to neighbour."""
        data = self._data
        rings = data.space.rings(data.options["max_order"])
        return tuple(to_graph(ring, data.rows, data.ids) for ring in rings)

    def fit(
        self,
        method: str = "ml",
        *,
        h_a: float | None = None,
        h_r: float | None = None,
        scheme: str | None = None,
        variance: str | None = None,
        cov_type: str | None = None,
        conley_km: float | None = None,
        logdet: str = "auto",
    ) -> SARDResults:
        """Estimate the model. An option left as None takes the method's own default.

        Parameters
        ----------
        method
            One of the paper's "naive", "ols", "iv", "ml-white" and "ml", or "trajectory".
        h_a, h_r
            The reach of aggregation and of repulsion, in km. Searched by AICc if left out.
        scheme
            "gfd" for finite differences, or "volumes" for fluxes across shared borders.
        variance
            "constant", or "power" for an error variance that is a power of the level.
        cov_type
            "classical"; "robust" to unequal variance; or "conley", to spatial correlation too.
        conley_km
            How far "conley" lets errors be correlated.
        logdet
            "exact", "stochastic", or "auto" to factorise wherever that is affordable.
        """
        spec = specify(self._data, method, scheme, variance, cov_type, conley_km, logdet)
        given = {"h_a": h_a, "h_r": h_r}
        if any(given[name] is None for name in bandwidth_names(self._data)):
            return run_search(self._fitter, spec, h_a, h_r).best
        with collect_warnings() as notes:
            spec = spec.at(self._data, h_a, h_r)
        return self._fitter.fit(spec, notes)

    def evaluate(
        self,
        params: Mapping[str, float],
        *,
        h_a: float | None = None,
        h_r: float | None = None,
        method: str | None = None,
        scheme: str | None = None,
        variance: str | None = None,
    ) -> SARDResults:
        """A result from given coefficients, with no standard errors. Absent ones are zero.

        They are read as the `params` of that `method`: by default a regression with the lags
        and λ that they name. Give method="trajectory" for the equation's own parameters.
        """
        if not hasattr(params, "keys"):
            raise SardError("params must map names to values, as a fit's `params` does.")
        names = [str(name) for name in dict(params)]
        if method is None:
            lagged = any(name.startswith("rho_") for name in names)
            method = "ml" if "lambda" in names else "ols" if lagged else "naive"
        spec = specify(self._data, method, scheme, variance, "classical")
        return self._fitter.evaluate(spec.at(self._data, h_a, h_r), params)
