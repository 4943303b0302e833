"""The typed record of a fit of a benchmark model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats
from sardgeo.results.record import Record


@dataclass(frozen=True, eq=False, kw_only=True)
class BenchmarkRecord(Record):
    engine: str
    cutoff: float | None
    linked_share: float
    """Of the units that have a neighbour within the cut-off."""
    traces: tuple[float, float]
    """The mean diagonal of W(I − ρW)⁻¹, and its derivative in ρ."""
    change: Callable[[Floats, int | None], Floats]
    """The yearly change expected from given densities: in a period, or with None after the last."""

    @property
    def distances(self) -> dict[str, float | None]:
        return {"cutoff": self.cutoff}

    @property
    def options(self) -> dict[str, Any]:
        return super().options | {"engine": self.engine}

    @cached_property
    def fitted_growth(self) -> Floats:
        """From the reduced form, so that no neighbour's outcome helps."""
        ends = [
            period.start + period.tau * period.compounding * self.change(period.start, k)
            for k, period in enumerate(self.data.periods)
        ]
        return self.data.growth_to(np.concatenate(ends))

    @property
    def impacts(self) -> pd.DataFrame | None:
        if self.cutoff is None:
            return None
        params = self.params
        covariance = pd.DataFrame(self.covariance.matrix, self.names, self.names)
        rho, linked, (trace, slope) = params.get("rho", 0.0), self.linked_share, self.traces
        own = {"y": "phi"} | {
            n.removeprefix("beta_"): n for n in self.names if n.startswith("beta_")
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
