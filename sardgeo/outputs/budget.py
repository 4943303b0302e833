"""The parts of growth that, with the contributions, add up to what was observed.

Observed growth = common growth + each contribution + their overlap + what is unexplained.
It holds for the single forces, and for the net contributions with an overlap of their own.
"""

from collections.abc import Callable, Collection, Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from sardgeo.diagnostics.clusters import KINDS, local_clusters
from sardgeo.errors import collect_warnings, warn
from sardgeo.records import decomposition
from sardgeo.records.record import Record
from sardgeo.records.sard_record import SardRecord
from sardgeo.results.base import record_of
from sardgeo.results.sard import SARDResults

CLUSTER = "moran_cluster"
_OVERLAPS = {False: "overlap", True: "net_overlap"}


def parts(fit: Record, *, joint: bool = False) -> list[str]:
    """What follows `g_` or `change_` in the names of the columns that add up to `obs`."""
    if not isinstance(fit, SardRecord):
        return ["fit", "unexplained"]
    labels = fit.labels(joint=joint)
    return ["common", *labels, *[_OVERLAPS[joint]] * (len(labels) > 1), "unexplained"]


def paired_forces(fit: Record) -> dict[str, list[str]]:
    """The labels of the forces in each net contribution that has several."""
    found: dict[str, list[str]] = {}
    for term in fit.contributors if isinstance(fit, SardRecord) else ():
        found.setdefault(term.joint_label, []).append(term.label)
    return {net: labels for net, labels in found.items() if len(labels) > 1}


def net_columns(fit: Record) -> list[str]:
    """Those that the joint budget has, and that of the single forces lacks."""
    own = [part for part in parts(fit, joint=True) if part not in parts(fit)]
    return [f"{kind}_{part}" for kind in ("g", "change") for part in own]


def unit_budget(fit: Record) -> pd.DataFrame:
    """On the input's index: every part as a rate, and for SARD as an amount too."""
    data = fit.data
    if not isinstance(fit, SardRecord):
        table = data.table({"g_obs": data.observed_growth, "g_fit": fit.fitted_growth})
        return table.assign(g_unexplained=table["g_obs"] - table["g_fit"])

    def split(joint: bool) -> pd.DataFrame:
        amounts = decomposition.amounts_moved(data, fit.ends(joint=joint))
        return data.table(fit.growth(joint=joint) | amounts)

    alone = _common_run(fit)
    common = {"g_fit": data.growth_to(alone.fitted[:, 0])}
    return _both(fit, split, data.table(common | decomposition.amounts_moved(data, alone)))


def region_budget(results: SARDResults, by: Hashable) -> pd.DataFrame:
    """The same for the total of each group of the column `by`."""
    fit = record_of(results)
    alone = _common_run(fit)
    amounts = decomposition.amounts_moved(fit.data, alone)

    def split(joint: bool) -> pd.DataFrame:
        return results.decompose(by=by, amounts=True, joint=joint)

    # `decompose` says what the sums leave out.
    with collect_warnings(silent=True):
        common = decomposition.group_growth(fit.data, alone, fit.data.frame[by], amounts)
    table = _both(fit, split, common)
    # In a report, a zero would say that a region with no fitted unit did not change.
    shown = dict.fromkeys(["obs", "fit", *parts(fit), *parts(fit, joint=True)])
    table.loc[table["units"] == 0, [f"change_{part}" for part in shown]] = np.nan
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
    return _run_without(fit, frozenset(fit.labels()))


def _run_without(fit: SardRecord, labels: frozenset[str]) -> decomposition.Ends:
    def work() -> decomposition.Ends:
        with collect_warnings(silent=True):
            equation = fit.equation
        kept = {term.name for term in (*fit.terms, *equation.terms) if term.label not in labels}
        values = {name: value * (name in kept) for name, value in equation.values.items()}
        (end,) = decomposition.run_ends(replace(equation, values=values), [None])
        return decomposition.Ends(end, {})

    return fit.remembered(("run without", labels), work)


def _both(
    fit: SardRecord, split: Callable[[bool], pd.DataFrame], common: pd.DataFrame
) -> pd.DataFrame:
    """The budget of the single forces, and after it the net parts."""
    with collect_warnings(silent=True) as notes:
        single, net = (_completed(fit, split(joint), common, joint) for joint in (False, True))
    for note in dict.fromkeys(notes):
        warn(note)
    return single.assign(**{name: net[name].to_numpy() for name in net_columns(fit)})


def _completed(
    fit: SardRecord, table: pd.DataFrame, common: pd.DataFrame, joint: bool
) -> pd.DataFrame:
    labels, added = fit.labels(joint=joint), {}
    for kind in ("g", "change"):
        fitted, alone = table[f"{kind}_fit"].to_numpy(), common[f"{kind}_fit"].to_numpy()
        added[f"{kind}_common"] = alone
        if len(labels) > 1:
            separately = table[[f"{kind}_{label}" for label in labels]].to_numpy().sum(axis=1)
            added[f"{kind}_{_OVERLAPS[joint]}"] = fitted - alone - separately
        added[f"{kind}_unexplained"] = table[f"{kind}_obs"].to_numpy() - fitted
    return table.assign(**added)
