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
    tails: str | None = None,
    **bandwidths: Distances,
) -> Search:
    """Try every combination of some bandwidths, and keep the fit with the lowest AICc.

    `SARD.fit` makes the same search. This function adds workers and a checkpoint.

    Parameters
    ----------
    model
        A `SARD` or `PanelSARD`.
    h_a, h_r, h_m
        The values to try, in km. If you leave one out, values that suit the size of the units are
        tried. `h_m` applies to "relocation" alone.
    method
        The estimator, as in `SARD.fit`.
    screen
        Whether to score every combination by a quick approximation, and fit only the best few in
        full. With False, all are fitted in full.
    checkpoint
        A file from which an interrupted search resumes.
    n_jobs
        The number of worker processes, or -1 for one on every core.
    scheme, variance, cov_type, conley_km, cluster, logdet, tails, **bandwidths
        As in `SARD.fit`.

    Returns
    -------
    Search
        `best` is the chosen fit. `table` has a row for each combination, with its `aicc`, whether
        that is `exact`, whether it is `tied` with the best, and any `error`.

    Examples
    --------
    >>> import sardgeo as sg
    >>> model = sg.SARD(sg.load_example(), start="pop_2000", end="pop_2020", tau=20,
    ...                 values="total", topography="alt_km", covariates="january_c")
    >>> search = sg.search_bandwidths(model, [6, 12], 42, "relocation", h_m="anywhere")
    >>> print(search.best.h_a, len(search.table))
    12.0 2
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
            tails=tails,
        )
    given = given_bandwidths(spec, {"h_a": h_a, "h_r": h_r, "h_m": h_m, **bandwidths})
    best = run_search(work, spec, given, screen=screen, path=checkpoint, n_jobs=n_jobs)
    assert best.search is not None
    return Search(best.search.copy(), SARDResults(best.with_notes(*notes)))
