"""Official totals by age, and their path between the years given."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats
from sardgeo.data.age_labels import tidy_ages
from sardgeo.data.observing import amount
from sardgeo.errors import SardError, in_a_list
from sardgeo.forecasting.cohorts.holding import AgeTotals
from sardgeo.forecasting.cohorts.model import Cohorts
from sardgeo.forecasting.regions import Regions, name_regions
from sardgeo.forecasting.settings import DOUBTS
from sardgeo.forecasting.totals import Totals
from sardgeo.labels import spelling
from sardgeo.projections.tables import CENTRAL, in_variant

KEYS = ["region", "variant", "year"]


def split_by_age(
    rows: pd.DataFrame | None, regions: Regions
) -> tuple[pd.DataFrame | None, pd.DataFrame, str]:
    """The totals of all ages, those by age, and how those were read. A sex alone is one group."""
    if rows is None:
        return None, pd.DataFrame(columns=[*KEYS, "age", "sex", "total"]), ""
    is_plain = rows["age"].isna() & rows["sex"].isna()
    plain, by_age = rows.loc[is_plain, [*KEYS, "total"]], rows[~is_plain]
    if by_age.empty:
        return plain, by_age, ""
    named = by_age.assign(region=regions.names[by_age["region"]])
    if is_by_sex := (by_age["age"].isna() | (by_age["age"] == 0)).all():
        named["age"] = 0
    by_age, reading = tidy_ages(named, KEYS, "total", "totals")
    _require_both_sexes(named, by_age)
    reading = "" if is_by_sex else f"In the totals, {reading[0].lower()}{reading[1:]}"
    by_age["region"] = regions.names.get_indexer(by_age["region"])
    sums = by_age.groupby(KEYS, dropna=False, sort=False, as_index=False)["total"].sum()
    sums["variant"] = sums["variant"].astype(object).where(sums["variant"].notna(), None)
    both = sums.merge(plain, on=KEYS, how="left", suffixes=("", "_given"))
    for row in both[(both["total"] / both["total_given"] - 1).abs() > DOUBTS.base_gap].itertuples():
        raise SardError(
            f"In `totals`, the ages of {regions.names[row.region]} add up to {amount(row.total)} "
            f"in {row.year:g}, and its total is {amount(row.total_given)}. Remove one of them."
        )
    return (
        pd.concat([sums[both["total_given"].isna()], *[plain] * (len(plain) > 0)]),
        by_age,
        reading,
    )


def _require_both_sexes(given: pd.DataFrame, tidied: pd.DataFrame) -> None:
    """One sex alone would pass for everyone, and halve that total."""
    pair = tidied.groupby("sex")["total"].sum().nlargest(2).index
    sexes = given["sex"].map(spelling)
    rows = given.assign(sex=sexes)[sexes.isin(pair.map(spelling)) & given["total"].notna()]
    for row in rows.drop_duplicates([*KEYS, "sex"]).drop_duplicates(KEYS, keep=False).itertuples():
        has, lacks = sorted(pair, key=lambda sex: spelling(sex) != row.sex)
        raise SardError(
            f"`totals` has {has!r} but not {lacks!r} for {row.region} in {row.year:g}"
            f"{in_variant(row.variant or CENTRAL)}. Add those rows, or leave that year out."
        )


def require_alike(rows: pd.DataFrame, variant: str, regions: Regions, sexes: Sequence[str]) -> None:
    """One variant's rows after the base year must fit the regions and the table of ages."""
    if len(lacking := np.setdiff1d(np.arange(len(regions)), rows["region"])):
        raise SardError(
            f"`totals` has no ages for {name_regions(regions.names[lacking])}{in_variant(variant)}"
            ". Give them for every region, or for none."
        )
    named = rows["sex"].dropna().unique()
    if sexes and len(named) and set(map(spelling, named)) != set(map(spelling, sexes)):
        raise SardError(
            f"The sexes are {in_a_list([*map(repr, named)])} in `totals`, and "
            f"{in_a_list([*map(repr, sexes)])} in `ages`. Give them the same names."
        )


def path_by_age(
    rows: pd.DataFrame, sexes: Sequence[str], cohorts: Cohorts, totals: Totals, horizons: Floats
) -> list[AgeTotals]:
    """At these horizons, in the groups that all the rows share. They have a `horizon` each.

    What changes evenly between the years given is each group's ratio to the region's own cohorts,
    so a large generation still passes through the ages in its time.
    """
    shared = reduce(np.intersect1d, rows.groupby(["region", "horizon"])["age"].unique())
    firsts, regions = np.sort(shared[shared < cohorts.start.shape[-1]]).astype(int), totals.regions
    by_sex = bool(sexes) and rows["sex"].notna().all()
    sex = pd.Index(map(spelling, sexes)).get_indexer(rows["sex"].map(spelling)) if by_sex else 0
    known, dates = np.unique(rows["horizon"], return_inverse=True)
    shape = (len(known), len(regions), len(sexes) if by_sex else 1, len(firsts))
    groups = np.searchsorted(firsts, rows["age"], side="right") - 1
    cells = np.ravel_multi_index((dates, rows["region"], sex, groups), shape)
    given = np.bincount(cells, rows["total"], np.prod(shape)).reshape(shape).astype(float)

    like = AgeTotals(regions, firsts, given[0])
    own, ahead = (
        _shares(np.array([like.sums(people) for people in cohorts.after(each)]) + 1e-9)
        for each in (known, horizons)
    )
    ratios = np.insert(_shares(given) / own, 0, 1, axis=0)
    for region in range(len(regions)):
        if (has := np.r_[True, given[:, region].any(axis=(1, 2))]).sum() > 1:
            knots = np.r_[0, known][has]
            weights = np.array([np.interp(horizons, knots, each) for each in np.eye(len(knots))])
            ahead[:, region] *= np.tensordot(weights.T, ratios[has, region], 1)
    return [
        replace(like, amounts=each) for each in _shares(ahead) * totals.amounts[..., None, None]
    ]


def _shares(amounts: Floats) -> Floats:
    return amounts / np.maximum(amounts.sum(axis=(-2, -1), keepdims=True), 1e-300)
