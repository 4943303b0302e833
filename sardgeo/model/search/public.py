"""`search_bandwidths`: a search with a checkpoint and workers."""

from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from sardgeo.errors import collect_warnings
from sardgeo.model.base import Model, workspace_of
from sardgeo.model.search.candidates import Distances
from sardgeo.model.search.running import run_search
from sardgeo.model.specifying import given_bandwidths, specify
from sardgeo.results.sard import SARDResults


@dataclass(frozen=True)
class Search:
    table: pd.DataFrame
    """A row per candidate: its bandwidths, `aicc`, whether that is `exact`, and any `error`.

    An `aicc` that is not exact is a screened guess. The exact rows have each force's coefficient,
    and are `tied` if the data cannot tell them from the best.
    """
    best: SARDResults


def search_bandwidths(
    model: Model,
    h_a: Distances = None,
    h_r: Distances = None,
    method: str = "ml",
    *,
    h_m: Distances = None,
    screen: bool = True,
    checkpoint: str | Path | None = None,
    n_jobs: int = 1,
    scheme: str | None = None,
    variance: str | None = None,
    cov_type: str | None = None,
    conley_km: float | None = None,
    cluster: Hashable | None = None,
    logdet: str = "auto",
    **bandwidths: Distances,
) -> Search:
    """Try every combination of the bandwidths, in km; left out, they suit the size of the units.

    With `screen=False` every one is fitted exactly. An interrupted search resumes from the
    file `checkpoint`. The other options are those of `model.fit`.
    """
    work = workspace_of(model, "search_bandwidths")
    with collect_warnings() as notes:
        spec = specify(
            work.data,
            method,
            scheme=scheme,
            variance=variance,
            cov_type=cov_type,
            conley_km=conley_km,
            cluster=cluster,
            logdet=logdet,
        )
    given = given_bandwidths(spec, {"h_a": h_a, "h_r": h_r, "h_m": h_m, **bandwidths})
    best = run_search(work, spec, given, screen=screen, path=checkpoint, n_jobs=n_jobs)
    assert best.search is not None
    return Search(best.search.copy(), SARDResults(best.with_notes(*notes)))
