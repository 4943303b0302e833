"""Choosing the bandwidths by AICc: screen every pair, then fit the leaders exactly."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, product
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sardgeo.core.estimation.design import aicc
from sardgeo.core.estimation.least_squares import least_squares
from sardgeo.errors import SardError, collect_warnings, warn
from sardgeo.model import designs
from sardgeo.model.checkpoint import Checkpoint
from sardgeo.model.fitting import Fitter
from sardgeo.model.grids import default_distances
from sardgeo.model.specification import Specification, bandwidth_names, specify
from sardgeo.results.sard import SARDResults
from sardgeo.runtime.parallel import map_tasks
from sardgeo.validation import positive_number

Distances: TypeAlias = float | Iterable[float] | None
Pair: TypeAlias = tuple[float | None, float | None]
Row: TypeAlias = dict[str, Any]

_MOST_RIVALS = 6
_LEAST_MARGIN = 4.0
_MOST_GUIDED_ROUNDS = 4


@dataclass(frozen=True)
class Search:
    table: pd.DataFrame
    """A row per pair: `h_a`, `h_r`, `aicc`, whether that is `exact` or screened, any `error`."""
    best: SARDResults


def search_bandwidths(
    model: Any,
    h_a: Distances = None,
    h_r: Distances = None,
    method: str = "ml",
    *,
    screen: bool = True,
    checkpoint: str | Path | None = None,
    n_jobs: int = 1,
    scheme: str | None = None,
    variance: str | None = None,
    cov_type: str | None = None,
    conley_km: float | None = None,
    logdet: str = "auto",
) -> Search:
    """Try every pair of the bandwidths, in km; left out, they suit the size of the units.

    With `screen=False` every pair is fitted exactly. An interrupted search resumes from the
    file `checkpoint`. The other options are those of `model.fit`.
    """
    spec = specify(model._data, method, scheme, variance, cov_type, conley_km, logdet)
    return run_search(model._fitter, spec, h_a, h_r, screen=screen, path=checkpoint, n_jobs=n_jobs)


def run_search(
    fitter: Fitter,
    spec: Specification,
    h_a: Distances,
    h_r: Distances,
    *,
    screen: bool = True,
    path: str | Path | None = None,
    n_jobs: int = 1,
) -> Search:
    pairs = _pairs(fitter, spec, {"h_a": h_a, "h_r": h_r})
    run = _Run(fitter, spec, pairs, Checkpoint(path, fitter.data, spec), n_jobs)
    if not screen or spec.method == "naive" or len(pairs) <= 2:
        run.refit(pairs)
    else:
        run.screen()
        if spec.method == "trajectory" and not fitter.data.is_jackknifed:
            run.screen_round_the_best()
        while leaders := run.leaders():
            run.refit(leaders)
    table, best = run.table(), run.best()
    with collect_warnings() as notes:
        for note in best.notes:
            if note not in fitter.data.notes:
                warn(note)
        _warn_of_edges_and_failures(table, best)
    best = replace(best, _search=table.copy(), notes=tuple(dict.fromkeys([*best.notes, *notes])))
    return Search(table, best)


class _Run:
    def __init__(
        self, fitter: Fitter, spec: Specification, pairs: list[Pair], saved: Checkpoint, n_jobs: int
    ) -> None:
        self._fitter, self._spec, self._pairs = fitter, spec, pairs
        self._saved, self._n_jobs = saved, n_jobs
        self._screened: dict[Pair, Row] = {}
        self._exact: dict[Pair, Row] = {}
        self._fit: SARDResults | None = None

    def screen(self, guide: SARDResults | None = None) -> None:
        stage = "screen" if guide is None else (guide.h_a, guide.h_r)
        left = [pair for pair in self._pairs if not self._saved.get((stage, pair))]
        # The wide kernel is the costly one, so the pairs that share it go together.
        tasks = [list(same) for _, same in groupby(left, key=lambda pair: pair[1])]
        shared = (self._fitter, self._spec, guide)
        done = map_tasks(
            _screen, tasks, shared=shared, n_jobs=self._n_jobs, description="Bandwidths"
        )
        for task, rows in zip(tasks, done, strict=True):
            for pair, row in zip(task, rows, strict=True):
                self._saved.put((stage, pair), row)
        self._screened = {pair: self._saved.get((stage, pair)) or {} for pair in self._pairs}

    def screen_round_the_best(self) -> None:
        """The first screen ignores how forces compound; one about a fitted run does not."""
        for _ in range(_MOST_GUIDED_ROUNDS):
            scores = self._scores()
            if scores.isna().all() or (leader := self._pairs[scores.argmin()]) in self._exact:
                return
            self.refit([leader])
            if self._exact[leader]["error"]:
                continue
            self.screen(self.best())

    def refit(self, pairs: Sequence[Pair]) -> None:
        left = [pair for pair in pairs if not self._saved.get(("exact", pair))]
        shared = (self._fitter, self._spec)
        done = map_tasks(_fit, left, shared=shared, n_jobs=self._n_jobs, description="Best pairs")
        for pair, (row, fit) in zip(left, done, strict=True):
            self._saved.put(("exact", pair), row)
            if fit is not None and (self._fit is None or fit.aicc < self._fit.aicc):
                self._fit = replace(fit, _data=self._fitter.data)
        self._exact |= {pair: self._saved.get(("exact", pair)) or {} for pair in pairs}

    def leaders(self) -> list[Pair]:
        """The next pairs that the screen's error, as seen so far, could hide the best among."""
        scores, exact = self._scores(), np.array([pair in self._exact for pair in self._pairs])
        errors = self._screen_errors()
        margin = _LEAST_MARGIN + (np.ptp(errors) if len(errors) > 1 else np.inf)
        margin = 0.0 if len(self._exact) >= _MOST_RIVALS else margin
        lowest = np.fmin.reduce(scores[exact].to_numpy(), initial=np.inf)
        rivals = scores[~exact & (scores < lowest + margin)].nsmallest(2 - len(self._exact) % 2)
        return [self._pairs[k] for k in rivals.index]

    def table(self) -> pd.DataFrame:
        table = pd.DataFrame(self._pairs, columns=["h_a", "h_r"], dtype=float)
        table["aicc"] = self._scores()
        table["exact"] = [pair in self._exact for pair in self._pairs]
        table["error"] = [(self._screened | self._exact)[pair]["error"] for pair in self._pairs]
        return table.sort_values(["h_a", "h_r"], ignore_index=True)

    def best(self) -> SARDResults:
        fitted = {pair: row["aicc"] for pair, row in self._exact.items() if not row["error"]}
        if not fitted:
            last = (self._screened | self._exact)[self._pairs[-1]]["error"]
            raise SardError(f"No pair of bandwidths could be fitted. The last said: {last}")
        pair = min(fitted, key=lambda each: fitted[each])
        if self._fit is None or (self._fit.h_a, self._fit.h_r) != pair:
            ((_, fit),) = map_tasks(_fit, [pair], shared=(self._fitter, self._spec))
            assert fit is not None
            self._fit = replace(fit, _data=self._fitter.data)
        return self._fit

    def _screen_errors(self) -> list[float]:
        both = self._exact.keys() & self._screened.keys()
        errors = [self._exact[pair]["aicc"] - self._screened[pair]["aicc"] for pair in both]
        return sorted(error for error in errors if np.isfinite(error))

    def _scores(self) -> pd.Series:
        """Exact where known; else screened, less the screen's mean error."""
        shift = np.mean(self._screen_errors() or 0.0)
        shifted = {pair: row["aicc"] + shift for pair, row in self._screened.items()}
        scores = shifted | {pair: row["aicc"] for pair, row in self._exact.items()}
        return pd.Series([scores[pair] for pair in self._pairs], dtype=float)


def _screen(
    shared: tuple[Fitter, Specification, SARDResults | None], pairs: list[Pair]
) -> list[Row]:
    fitter, spec, guide = shared
    data, rows, base = fitter.data, [], None
    if guide is not None:
        assert guide._estimate.regression is not None
        linear = guide._estimate.regression[0]
        first = linear.names.index("phi") + 1
        forces = slice(first, first + len(guide.forces))
        # How much a force's effect over the whole run exceeds its effect at the start.
        growth = np.sum(linear.regressors[:, forces] * guide._regressors, axis=0)
        growth /= np.sum(guide._regressors**2, axis=0)
        base = linear.regressors.copy()
        base[:, forces] -= growth * guide._regressors
    for pair in pairs:
        try:
            with collect_warnings(silent=True):
                trial = spec.at(data, *pair)
                if base is None:
                    found = fitter.estimate(trial, screening=True)[0]
                else:
                    design, columns = designs.regression(data, trial, lagged=False), base.copy()
                    columns[:, forces] += growth * design.regressors[:, forces]
                    found = least_squares(
                        replace(design, regressors=columns, response=linear.response)
                    )
            rows.append(_row(aicc(found.llf, found.n_parameters, len(found.resid))))
        except (SardError, np.linalg.LinAlgError) as error:
            rows.append({"aicc": np.nan, "error": str(error)})
    return rows


def _fit(shared: tuple[Fitter, Specification], pair: Pair) -> tuple[Row, SARDResults | None]:
    fitter, spec = shared
    try:
        with collect_warnings(silent=True) as notes:
            fit = fitter.fit(spec.at(fitter.data, *pair), notes)
    except (SardError, np.linalg.LinAlgError) as error:
        return {"aicc": np.nan, "error": str(error)}, None
    row = _row(fit.aicc)
    # The geometry need not travel back from a worker.
    return row, None if row["error"] else replace(fit, _data=None)  # type: ignore[arg-type]


def _row(score: float) -> Row:
    if np.isfinite(score):
        return {"aicc": float(score), "error": ""}
    return {"aicc": np.nan, "error": "The likelihood is not finite."}


def _pairs(fitter: Fitter, spec: Specification, given: dict[str, Distances]) -> list[Pair]:
    data, axes = fitter.data, {}
    for name in bandwidth_names(data):
        values: Any = default_distances(data, name) if given[name] is None else given[name]
        listed = (
            values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
        )
        axes[name] = sorted({positive_number(name, value) for value in listed})
        if not axes[name]:
            raise SardError(f"{name} lists no bandwidth. Give some, in km, or leave it out.")
    if len(axes) == len(given):
        # A default grid makes way for a bandwidth that was given.
        if given["h_r"] is None and given["h_a"] is not None and axes["h_a"][-1] >= axes["h_r"][-1]:
            axes["h_r"] = [axes["h_a"][-1] * factor for factor in (1.5, 2, 2.5, 3, 4)]
        if given["h_a"] is None and given["h_r"] is not None and axes["h_a"][0] >= axes["h_r"][0]:
            axes["h_a"] = [axes["h_r"][0] * factor for factor in (0.5, 0.75)]
    every = list(product(axes.get("h_r", [None]), axes.get("h_a", [None])))
    pairs: list[Pair] = [(a, r) for r, a in every if a is None or r is None or a < r]
    if len(every) == 1 or not pairs:
        with collect_warnings(silent=True):
            spec.at(data, *every[0][::-1])
    return pairs


def _warn_of_edges_and_failures(table: pd.DataFrame, best: SARDResults) -> None:
    for name in ("h_a", "h_r"):
        tried, chosen = table[name].dropna().unique(), getattr(best, name)
        if len(tried) > 1 and chosen in (tried.min(), tried.max()):
            side = "smaller" if chosen == tried.min() else "larger"
            warn(
                f"The best {name}, {chosen:g} km, is on the edge of those tried ({tried.min():g} "
                f"to {tried.max():g} km). A {side} one may fit better: widen the search."
            )
    if len(table) > 8 and (spread := table["aicc"].max() - table["aicc"].min()) < 10:
        warn(
            f"All the pairs tried are within {spread:.1f} of AICc: the data hardly tell them apart."
        )
    if failed := int((table["error"] != "").sum()):
        warn(
            f"{failed} of {len(table)} pairs of bandwidths could not be fitted. The `error` column "
            "of the search's table says why."
        )
