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
from sardgeo.core.equation.bandwidths import Bandwidths
from sardgeo.data.specification import Specification
from sardgeo.errors import SardError, collect_warnings, warn
from sardgeo.model import fitting
from sardgeo.model.estimators.base import Workspace
from sardgeo.model.methods import METHODS
from sardgeo.model.search.candidates import candidates, may_try
from sardgeo.model.search.checkpoint import Checkpoint
from sardgeo.model.search.edges import open_edges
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
# Past the edge of a default grid. Three steps more than triple a bandwidth.
_MOST_STEPS_BEYOND = 3
_UNCONVERGED = "The fit did not converge."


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
    if spec.form.relocates and work.data.for_relocation is not work.data:
        work = Workspace(work.data.for_relocation)
    data = work.data
    run = _Run(work, spec, Checkpoint(path, data, spec), n_jobs)
    tried = candidates(data, spec, given)
    for steps in range(_MOST_STEPS_BEYOND + 1):
        best, table = run.search(tried, screen=screen)
        edges = list(open_edges(best, table))
        further = [e for e in edges if given[e.name] is None and may_try(data, spec, e.beyond)]
        if not further or steps == _MOST_STEPS_BEYOND:
            break
        lists = {name: {km[name] for km in tried} for name in tried[0]}
        for edge in further:
            lists[edge.name].add(edge.beyond)
        tried = candidates(data, spec, {name: sorted(km) for name, km in lists.items()})
    with collect_warnings() as notes:
        for note in best.notes:
            if note not in data.notes:
                warn(note)
        for edge in edges:
            if not edge.is_tied:
                warn(edge.warning)
        _warn_of_failures(table, best)
    return replace(best, search=table).with_notes(*notes)


class _Run:
    def __init__(
        self, work: Workspace, spec: Specification, saved: Checkpoint, n_jobs: int
    ) -> None:
        self._work, self._spec = work, spec
        self._saved, self._n_jobs = saved, n_jobs
        self._estimator = METHODS[spec.method].estimator
        # With instruments, the screen is the very score by which the fits rank.
        self._is_guided = self._estimator.is_guided and work.data.options.earlier is None
        self._tried: list[Bandwidths] = []
        self._screened: dict[Bandwidths, Row] = {}
        self._exact: dict[Bandwidths, Row] = {}
        self._fit: SardRecord | None = None
        self._guides: dict[Bandwidths, SardRecord] = {}

    def search(self, tried: list[Bandwidths], *, screen: bool) -> tuple[SardRecord, pd.DataFrame]:
        """Earlier searches only save it work, so a recipe that lists these repeats its result."""
        self._tried, self._screened, self._exact = tried, {}, {}
        if not screen or self._estimator.screen_is_exact or len(tried) <= 2:
            self.refit(tried)
        else:
            self.screen()
            if self._is_guided and not self._work.data.is_jackknifed:
                self.screen_round_the_best()
            self.refit_the_leaders()
            self.refit(self.outermost_ties())
            self.refit_the_leaders()
        best = self.best()
        return best, self.table(best)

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
            guide = self.best()
            self._guides[guide.spec.bandwidths] = guide
            self.screen(guide)

    def refit(self, chosen: Sequence[Bandwidths]) -> None:
        left = [km for km in chosen if not self._saved.get(("exact", km))]
        shared = (self._work, self._spec)
        done = map_tasks(
            _fit, left, shared=shared, n_jobs=self._n_jobs, description="Best bandwidths"
        )
        for km, (row, fit) in zip(left, done, strict=True):
            self._saved.put(("exact", km), row)
            held = self._fit
            if fit is not None and (held is None or _rank(row) < (not held.converged, held.aicc)):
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
        probes, least = _GUIDED if self._is_guided else _PLAIN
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
        if not best.converged:
            return []
        ties = [self._tried[k] for k in scores.index[scores <= best.aicc + tie_margin(best)]]
        ends = [end(ties, key=itemgetter(name)) for name in self._tried[0] for end in (min, max)]
        unfitted = [km for km in dict.fromkeys(ends) if km not in self._exact]
        return unfitted[: max(self._spare(), _ALWAYS_AFFORDED)]

    def table(self, best: SardRecord) -> pd.DataFrame:
        names = list(best.distances)
        table = pd.DataFrame(
            [[km.get(name) for name in names] for km in self._tried], columns=names, dtype=float
        )
        # A screened score is never ranked above a fit that was made.
        scores, exact = self._scores(), self._is_exact()
        table["aicc"] = scores.where(exact, np.maximum(scores, best.aicc + _LEAST_GAP))
        if not best.converged:
            table.loc[self._tried.index(best.spec.bandwidths), "aicc"] = best.aicc
        table["exact"] = exact
        rows = [(self._screened | self._exact)[km] for km in self._tried]
        table["error"] = [row["error"] for row in rows]
        table["tied"] = exact & (scores <= best.aicc + tie_margin(best))
        for force in best.forces:
            table[force.name] = [row.get(force.name, np.nan) for row in rows]
        return table.sort_values(names, ignore_index=True)

    def best(self) -> SardRecord:
        fitted = {km: _rank(row) for km, row in self._exact.items() if "converged" in row}
        if not fitted:
            last = (self._screened | self._exact)[self._tried[-1]]["error"]
            raise SardError(f"No pair of bandwidths could be fitted. The last said: {last}")
        km = min(fitted, key=lambda each: fitted[each])
        if km in self._guides:
            return self._guides[km]
        if self._fit is None or self._fit.spec.bandwidths != km:
            ((_, fit),) = map_tasks(_fit, [km], shared=(self._work, self._spec))
            assert fit is not None
            self._fit = replace(fit, data=self._work.data)
        return self._fit

    def _is_exact(self) -> Mask:
        return np.array([km in self._exact for km in self._tried])

    def _spare(self) -> int:
        """How many more fits in full it can afford."""
        budget = self._estimator.search_budget // len(self._work.data.units)
        return max(max(budget, _FEWEST_FITS) - len(self._exact), 0)

    def _is_hopeless(self) -> bool:
        """Several fits were made and none converged: the fault is not in the bandwidths."""
        made = [row for row in self._exact.values() if "converged" in row]
        return len(made) >= _HOPELESS_AFTER and not any(row["converged"] for row in made)

    def _screen_errors(self) -> list[float]:
        both = [km for km in self._screened if km in self._exact and not self._exact[km]["error"]]
        errors = [self._exact[km]["aicc"] - self._screened[km]["aicc"] for km in both]
        return sorted(error for error in errors if np.isfinite(error))

    def _scores(self) -> pd.Series:
        """Exact where known; else screened, less the screen's mean error."""
        shift = np.mean(self._screen_errors() or 0.0)
        shifted = {km: row["aicc"] + shift for km, row in self._screened.items()}
        scores = shifted | {
            km: np.nan if row["error"] else row["aicc"] for km, row in self._exact.items()
        }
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
    if not np.isfinite(fit.aicc):
        return _row(fit.aicc), None
    # The geometry need not travel back from a worker.
    return _row_of(fit), replace(fit, data=None)  # type: ignore[arg-type]


def _row_of(fit: SardRecord) -> Row:
    row = _row(fit.aicc) | {"converged": fit.converged}
    if not fit.converged:
        return row | {"error": _UNCONVERGED}
    return row | {force.name: fit.estimate.by_name[force.name] for force in fit.forces}


def _row(score: float) -> Row:
    if np.isfinite(score):
        return {"aicc": float(score), "error": ""}
    return {"aicc": np.nan, "error": "The likelihood is not finite."}


def _rank(row: Row) -> tuple[bool, float]:
    """A fit that did not converge comes after every one that did, whatever its AICc."""
    return not row["converged"], row["aicc"]


def _warn_of_failures(table: pd.DataFrame, best: SardRecord) -> None:
    if not best.converged and len(table) > 1:
        warn(
            f"None of the {table['exact'].sum()} choices of bandwidths that were fitted in full "
            "converged, so the search found no best one. The fit shown has the lowest AICc of "
            "them: do not quote it. Try fewer forces, or another method."
        )
        return
    if len(table) > 8 and (gap := table["aicc"].max() - table["aicc"].min()) < 10:
        warn(f"All the pairs tried are within {gap:.1f} of AICc: the data hardly tell them apart.")
    if failed := int((table["error"] != "").sum()):
        warn(
            f"{failed} of {len(table)} pairs of bandwidths could not be fitted, and are not "
            "ranked. The `error` column of the search's table says why."
        )
