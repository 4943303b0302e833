"""What a fit of a benchmark model can say."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from sardgeo.core.arrays import Floats
from sardgeo.results.base import Results
from sardgeo.results.forward import log_growth
from sardgeo.validation import positive_number


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BenchmarkResults(Results):
    engine: str
    """Whether "spreg" or our own "sparse" code gave the estimates."""
    cutoff: float | None
    """The distance in km within which units are neighbours."""
    _linked_share: float
    _traces: tuple[float, float]
    """The mean diagonal of W(I − ρW)⁻¹, and its derivative in ρ."""
    _change: Callable[[Floats], Floats]
    """The yearly change that the model expects from given densities."""

    @property
    def options(self) -> dict[str, Any]:
        return super().options | {"engine": self.engine, "cutoff": self.cutoff}

    @property
    def impacts(self) -> pd.DataFrame | None:
        """The mean `direct`, `indirect` and `total` effect on the yearly change, with errors.

        A row for the level, `y`, and for each topography. None if the model has no W.
        """
        if self.cutoff is None:
            return None
        params, covariance = self.params, self.cov_params()
        rho, linked, (trace, slope) = params.get("rho", 0.0), self._linked_share, self._traces
        own = {"y": "phi"} | {
            n.removeprefix("beta_"): n for n in self._names if n.startswith("beta_")
        }
        rows = {}
        for variable, name in own.items():
            names = [name, f"theta_{variable}", "rho"]
            beta, theta, _ = params.reindex(names, fill_value=0.0)
            passed_on, multiplier = rho * beta + theta, linked / (1 - rho)
            values = beta + passed_on * np.array([trace, multiplier])
            slopes = np.array(
                [
                    [1 + rho * each, each, beta * each + passed_on * change]
                    for each, change in ((trace, slope), (multiplier, multiplier / (1 - rho)))
                ]
            )
            block = covariance.reindex(index=names, columns=names, fill_value=0.0).to_numpy()
            row: dict[str, Any] = {}
            for kind, mix in (("direct", [1, 0]), ("indirect", [-1, 1]), ("total", [0, 1])):
                gradient = mix @ slopes
                row |= {kind: mix @ values, f"{kind}_se": np.sqrt(gradient @ block @ gradient)}
            rows[variable] = row
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("variable")

    def forecast(self, years: float) -> GeoDataFrame:
        """The input with `y_forecast` and `g_forecast`, by repeating the regression."""
        years, data = positive_number("years", years), self._data
        last = data.periods[-1]
        density = last.end
        for begun in np.arange(0, years, data.tau):
            density = np.maximum(density + min(data.tau, years - begun) * self._change(density), 0)
        columns = {"y_forecast": density, "g_forecast": log_growth(last.end, density, years)}
        return data.beside_input(data.table({k: data.widen(v, last) for k, v in columns.items()}))
