"""The parts of growth that, with the contributions, add up to what was observed.

Observed growth = common growth + each contribution + their overlap + what is unexplained.
"""

from collections.abc import Collection, Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from sardgeo.diagnostics.clusters import KINDS, local_clusters
from sardgeo.errors import collect_warnings
from sardgeo.records import decomposition
from sardgeo.records.record import Record
from sardgeo.records.sard_record import SardRecord
from sardgeo.results.base import record_of
from sardgeo.results.sard import SARDResults

CLUSTER = "moran_cluster"


def parts(fit: Record) -> list[str]:
    """What follows `g_` or `change_` in the names of the columns that add up to `obs`."""
    if not isinstance(fit, SardRecord):
        return ["fit", "unexplained"]
    labels = [term.label for term in fit.contributors]
    return ["common", *labels, *["overlap"] * (len(labels) > 1), "unexplained"]


def unit_budget(fit: Record) -> pd.DataFrame:
    """On the input's index: every part as a rate, and for SARD as an amount too."""
    data = fit.data
    if not isinstance(fit, SardRecord):
        table = data.table({"g_obs": data.observed_growth, "g_fit": fit.fitted_growth})
        return table.assign(g_unexplained=table["g_obs"] - table["g_fit"])
    alone = _common_run(fit)
    table = data.table(fit.growth() | decomposition.amounts_moved(data, fit.ends()))
    common = {"g_fit": data.growth_to(alone.fitted[:, 0])}
    return _completed(fit, table, data.table(common | decomposition.amounts_moved(data, alone)))


def region_budget(results: SARDResults, by: Hashable) -> pd.DataFrame:
    """The same for the total of each group of the column `by`."""
    fit = record_of(results)
    table, alone = results.decompose(by=by, amounts=True), _common_run(fit)
    amounts = decomposition.amounts_moved(fit.data, alone)
    # What the sums leave out has been said.
    with collect_warnings(silent=True):
        common = decomposition.group_growth(fit.data, alone, fit.data.frame[by], amounts)
    table = _completed(fit, table, common)
    # In a report, a zero would say that a region with no fitted unit did not change.
    table.loc[table["units"] == 0, [f"change_{part}" for part in ("obs", "fit", *parts(fit))]] = (
        np.nan
    )
    return table


def clusters(fit: Record) -> pd.Series:
    """On the input's index: the kind of cluster of unexplained growth that each unit is in."""
    data = fit.data
    sizes = data.by_unit(data.stack("start")) * data.space.areas
    (links,) = data.space.rings(1)
    kinds = np.full(len(data.frame), -1)
    kinds[data.rows] = local_clusters(data.observed_growth - fit.fitted_growth, links, sizes)
    return pd.Series(np.array([*KINDS, None], object)[kinds], data.frame.index, name=CLUSTER)


def moved_together(fit: SardRecord, labels: Collection[str]) -> float:
    """Half the gains and losses that switching all these terms off undoes. NaN if a run fails."""
    ends = decomposition.Ends(
        fit.ends().fitted, {"these": _run_without(fit, frozenset(labels)).fitted}
    )
    return float(np.abs(decomposition.amounts_moved(fit.data, ends)["change_these"]).sum() / 2)


def _common_run(fit: SardRecord) -> decomposition.Ends:
    """With every force, covariate and group effect switched off."""
    return _run_without(fit, frozenset(term.label for term in fit.contributors))


def _run_without(fit: SardRecord, labels: frozenset[str]) -> decomposition.Ends:
    def work() -> decomposition.Ends:
        with collect_warnings(silent=True):
            equation = fit.equation
        kept = {term.name for term in equation.terms if term.label not in labels}
        values = {name: value * (name in kept) for name, value in equation.values.items()}
        (end,) = decomposition.run_ends(replace(equation, values=values), [None])
        return decomposition.Ends(end, {})

    return fit.remembered(("run without", labels), work)


def _completed(fit: SardRecord, table: pd.DataFrame, common: pd.DataFrame) -> pd.DataFrame:
    labels, added = [term.label for term in fit.contributors], {}
    for kind in ("g", "change"):
        fitted, alone = table[f"{kind}_fit"].to_numpy(), common[f"{kind}_fit"].to_numpy()
        added[f"{kind}_common"] = alone
        if "overlap" in parts(fit):
            separately = table[[f"{kind}_{label}" for label in labels]].to_numpy().sum(axis=1)
            added[f"{kind}_overlap"] = fitted - alone - separately
        added[f"{kind}_unexplained"] = table[f"{kind}_obs"].to_numpy() - fitted
    return table.assign(**added)
