"""Choosing the bandwidths by AICc: screen every candidate, then fit the leaders exactly."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Mask
from sardgeo.core.equation.bandwidths import Bandwidths, in_words
from sardgeo.data.specification import Specification
from sardgeo.errors import SardError, collect_warnings, warn
from sardgeo.model import fitting
from sardgeo.model.estimators.base import Workspace
from sardgeo.model.methods import METHODS
from sardgeo.model.search.candidates import candidates
from sardgeo.model.search.checkpoint import Checkpoint
from sardgeo.model.specifying import with_bandwidths
from sardgeo.records.checks.ties import tie_margin
from sardgeo.records.sard_record import SardRecord
from sardgeo.runtime.parallel import map_tasks

Row: TypeAlias = dict[str, Any]

# A search affords so many fits in full on any map, and so many more for the ties.
_FEWEST_FITS, _ALWAYS_AFFORDED = 6, 2
# How many fits show how far a screen errs, and the margin of AICc for what they miss. A guided
# screen is exact at its guide, so it takes more of them.
_PLAIN, _GUIDED = (2, 4.0), (4, 1.0)
# The margin grows by so many times the range of the screen's errors.
_SAFETY = 1.5
_HOPELESS_AFTER = 3
_LEAST_GAP = 0.01
_MOST_GUIDED_ROUNDS = 4


def run_search(
    work: Workspace,
    spec: Specification,
    given: Mapping[str, object],
    *,
    screen: bool = True,
    path: str | Path | None = None,
    n_jobs: int = 1,
) -> SardRecord:
    """The best fit, with the search's table."""
    data, estimator = work.data, METHODS[spec.method].estimator
    tried = candidates(data, spec, given)
    run = _Run(work, spec, tried, Checkpoint(path, data, spec), n_jobs)
    if not screen or estimator.screen_is_exact or len(tried) <= 2:
        run.refit(tried)
    else:
        run.screen()
        if estimator.is_guided and not data.is_jackknifed:
            run.screen_round_the_best()
        run.refit_the_leaders()
        run.refit(run.outermost_ties())
        run.refit_the_leaders()
    best = run.best()
    table = run.table(best)
    with collect_warnings() as notes:
        for note in best.notes:
            if note not in data.notes:
                warn(note)
        _warn_of_edges_and_failures(table, best.spec.bandwidths)
    return replace(best, search=table).with_notes(*notes)


class _Run:
    def __init__(
        self,
        work: Workspace,
        spec: Specification,
        tried: list[Bandwidths],
        saved: Checkpoint,
        n_jobs: int,
    ) -> None:
        self._work, self._spec, self._tried = work, spec, tried
        self._saved, self._n_jobs = saved, n_jobs
        self._screened: dict[Bandwidths, Row] = {}
        self._exact: dict[Bandwidths, Row] = {}
        self._fit: SardRecord | None = None

    def screen(self, guide: SardRecord | None = None) -> None:
        stage = "screen" if guide is None else guide.spec.bandwidths
        left = [km for km in self._tried if not self._saved.get((stage, km))]
        # The wide kernels are the costly ones, so the candidates that share them go together.
        tasks = [list(same) for _, same in groupby(left, key=lambda km: list(km.values())[1:])]
        shared = (self._work, self._spec, guide)
        done = map_tasks(
            _screen, tasks, shared=shared, n_jobs=self._n_jobs, description="Bandwidths"
        )
        for task, rows in zip(tasks, done, strict=True):
            for km, row in zip(task, rows, strict=True):
                self._saved.put((stage, km), row)
        self._screened = {km: self._saved.get((stage, km)) or {} for km in self._tried}

    def screen_round_the_best(self) -> None:
        """The first screen ignores how forces compound; one about a fitted run does not."""
        for _ in range(_MOST_GUIDED_ROUNDS):
            scores = self._scores()
            if scores.isna().all() or (leader := self._tried[scores.argmin()]) in self._exact:
                return
            self.refit([leader])
            if self._exact[leader]["error"]:
                continue
            self.screen(self.best())

    def refit(self, chosen: Sequence[Bandwidths]) -> None:
        left = [km for km in chosen if not self._saved.get(("exact", km))]
        shared = (self._work, self._spec)
        done = map_tasks(
            _fit, left, shared=shared, n_jobs=self._n_jobs, description="Best bandwidths"
        )
        for km, (row, fit) in zip(left, done, strict=True):
            self._saved.put(("exact", km), row)
            if fit is not None and (self._fit is None or row["aicc"] < self._fit.aicc):
                self._fit = replace(fit, data=self._work.data)
        self._exact |= {km: self._saved.get(("exact", km)) or {} for km in chosen}

    def refit_the_leaders(self) -> None:
        while leaders := self._leaders():
            self.refit(leaders)

    def _leaders(self) -> list[Bandwidths]:
        """The next candidates among which the screen's error so far could hide the best."""
        if self._is_hopeless():
            return []
        scores, exact = self._scores(), self._is_exact()
        errors = self._screen_errors()
        probes, least = _GUIDED if METHODS[self._spec.method].estimator.is_guided else _PLAIN
        margin = least + _SAFETY * np.ptp(errors) if len(errors) >= probes else np.inf
        margin = margin if self._spare() else 0.0
        lowest = np.fmin.reduce(scores[exact].to_numpy(), initial=np.inf)
        rivals = scores[~exact & (scores < lowest + margin)].nsmallest(2 - len(self._exact) % 2)
        return [self._tried[k] for k in rivals.index]

    def outermost_ties(self) -> list[Bandwidths]:
        """Of those that seem as good as the best, the two ends of each bandwidth's range.

        A sign that changes among the ties is likeliest to do so there.
        """
        best, scores = self.best(), self._scores().sort_values(kind="stable")
        ties = [self._tried[k] for k in scores.index[scores <= best.aicc + tie_margin(best)]]
        ends = [end(ties, key=itemgetter(name)) for name in self._tried[0] for end in (min, max)]
        unfitted = [km for km in dict.fromkeys(ends) if km not in self._exact]
        return [] if self._is_hopeless() else unfitted[: max(self._spare(), _ALWAYS_AFFORDED)]

    def table(self, best: SardRecord) -> pd.DataFrame:
        names = list(best.distances)
        table = pd.DataFrame(
            [[km.get(name) for name in names] for km in self._tried], columns=names, dtype=float
        )
        # A screened score is never ranked above a fit that was made.
        scores, exact = self._scores(), self._is_exact()
        table["aicc"] = scores.where(exact, np.maximum(scores, best.aicc + _LEAST_GAP))
        table["exact"] = exact
        rows = [(self._screened | self._exact)[km] for km in self._tried]
        table["error"] = [row["error"] for row in rows]
        table["tied"] = exact & (scores <= best.aicc + tie_margin(best))
        for force in best.forces:
            table[force.name] = [row.get(force.name, np.nan) for row in rows]
        return table.sort_values(names, ignore_index=True)

    def best(self) -> SardRecord:
        fitted = {km: row["aicc"] for km, row in self._exact.items() if not row["error"]}
        if not fitted:
            last = (self._screened | self._exact)[self._tried[-1]]["error"]
            raise SardError(f"No pair of bandwidths could be fitted. The last said: {last}")
        km = min(fitted, key=lambda each: fitted[each])
        if self._fit is None or self._fit.spec.bandwidths != km:
            ((_, fit),) = map_tasks(_fit, [km], shared=(self._work, self._spec))
            assert fit is not None
            self._fit = replace(fit, data=self._work.data)
        return self._fit

    def _is_exact(self) -> Mask:
        return np.array([km in self._exact for km in self._tried])

    def _spare(self) -> int:
        """How many more fits in full it can afford."""
        budget = METHODS[self._spec.method].estimator.search_budget // len(self._work.data.units)
        return max(max(budget, _FEWEST_FITS) - len(self._exact), 0)

    def _is_hopeless(self) -> bool:
        """Several fits were made and none converged: the fault is not in the bandwidths."""
        made = [row for row in self._exact.values() if not row["error"]]
        return len(made) >= _HOPELESS_AFTER and not any(row["converged"] for row in made)

    def _screen_errors(self) -> list[float]:
        both = self._exact.keys() & self._screened.keys()
        errors = [self._exact[km]["aicc"] - self._screened[km]["aicc"] for km in both]
        return sorted(error for error in errors if np.isfinite(error))

    def _scores(self) -> pd.Series:
        """Exact where known; else screened, less the screen's mean error."""
        shift = np.mean(self._screen_errors() or 0.0)
        shifted = {km: row["aicc"] + shift for km, row in self._screened.items()}
        scores = shifted | {km: row["aicc"] for km, row in self._exact.items()}
        return pd.Series([scores[km] for km in self._tried], dtype=float)


def _screen(
    shared: tuple[Workspace, Specification, SardRecord | None], tried: list[Bandwidths]
) -> list[Row]:
    (work, spec, guide), rows = shared, []
    for km in tried:
        try:
            with collect_warnings(silent=True):
                trial = with_bandwidths(work.data, spec, km)
                rows.append(_row(METHODS[spec.method].estimator.screen(work, trial, guide)))
        except (SardError, np.linalg.LinAlgError) as error:
            rows.append({"aicc": np.nan, "error": str(error)})
    return rows


def _fit(shared: tuple[Workspace, Specification], km: Bandwidths) -> tuple[Row, SardRecord | None]:
    work, spec = shared
    try:
        with collect_warnings(silent=True) as notes:
            fit = fitting.fit(work, with_bandwidths(work.data, spec, km), notes)
    except (SardError, np.linalg.LinAlgError) as error:
        return {"aicc": np.nan, "error": str(error)}, None
    row = _row(fit.aicc) | {"converged": fit.converged}
    row |= {force.name: fit.estimate.by_name[force.name] for force in fit.forces}
    # The geometry need not travel back from a worker.
    return row, None if row["error"] else replace(fit, data=None)  # type: ignore[arg-type]


def _row(score: float) -> Row:
    if np.isfinite(score):
        return {"aicc": float(score), "error": ""}
    return {"aicc": np.nan, "error": "The likelihood is not finite."}


def _warn_of_edges_and_failures(table: pd.DataFrame, best: Bandwidths) -> None:
    for name, chosen in best.items():
        tried = table[name].dropna().unique()
        if len(tried) > 1 and chosen in (tried.min(), tried.max()) and chosen < np.inf:
            side = "smaller" if chosen == tried.min() else "larger"
            warn(
                f"The best {name}, {chosen:g} km, is on the edge of those tried ({tried.min():g} "
                f"to {in_words(tried.max())}). A {side} one may fit better: widen the search."
            )
    if len(table) > 8 and (gap := table["aicc"].max() - table["aicc"].min()) < 10:
        warn(f"All the pairs tried are within {gap:.1f} of AICc: the data hardly tell them apart.")
    if failed := int((table["error"] != "").sum()):
        warn(
            f"{failed} of {len(table)} pairs of bandwidths could not be fitted. The `error` column "
            "of the search's table says why."
        )
