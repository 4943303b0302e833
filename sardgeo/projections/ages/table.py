"""The table of ages that is given, as censuses of the projection's places."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats, Integers, Mask
from sardgeo.data.age_labels import tidy_ages
from sardgeo.data.observing import amount
from sardgeo.errors import SardError, in_a_list, name_units, suggest, warn
from sardgeo.forecasting.beyond_focus import is_beyond
from sardgeo.forecasting.cohorts.census import Census
from sardgeo.forecasting.settings import DOUBTS
from sardgeo.projections.places import Places
from sardgeo.projections.tables import checked_table, numbers_in, require_calendar

# Births are tied to parents' ages, so those must not lie in the open group.
_LOWEST_OPEN_AGE, _FEWEST_GROUPS = 50, 4


@dataclass(frozen=True, eq=False)
class AgeTable:
    censuses: Sequence[Census]
    """From the earliest."""
    sexes: Sequence[str]
    """Empty if they are not told apart."""
    reading: str
    """How the labels were read."""


def checked_ages(given: object, places: Places, base: float) -> AgeTable | None:
    if given is None:
        return None
    table = _rows_on_the_map(given, places)
    if len(late := np.unique(table["year"][table["year"] > base])):
        warn(f"The ages of {_listed(late)} are not used, as the model ends in {base:g}.")
    table = table[table["year"] <= base]
    if len(years := np.unique(table["year"])) < 2:
        raise SardError(
            f"Cohorts need ages at two dates or more up to {base:g}, and `ages` has "
            f"{'only ' + _listed(years) if len(years) else 'none'}. Add an earlier census."
        )
    table, reading = tidy_ages(table, ["id", "year"], "people", "ages")
    sexes = _sexes(table)
    censuses = [_census(rows, sexes, places) for _, rows in table.groupby("year")]
    for census in censuses:
        _require_enough_groups(census)
        _compare_with_totals(census, places, base)
    _warn_of_lacking(censuses, places)
    return AgeTable(censuses, sexes, reading)


def _rows_on_the_map(given: object, places: Places) -> pd.DataFrame:
    table = checked_table(
        given, "ages", ["id", "year", "age", "people"], ["sex"], id=places.data.options.id
    )
    for name in ("year", "people"):
        table[name] = numbers_in(table, name, "ages", needed=name == "year")
    require_calendar(table["year"].unique(), "The years of `ages`")
    codes, labels = pd.factorize(table["id"], use_na_sentinel=False)
    found = places.each.places(labels)
    if (found < 0).all():
        hint = suggest(next(iter(labels), ""), places.each.names)
        raise SardError(f"No id in `ages` is one of the model's. {hint}")
    if (unknown := (found < 0) & ~is_beyond(places.data, labels)).any():
        others = name_units(labels[unknown])
        warn(f"`ages` also has {others} with no projection. Those are not used.")
    table["id"] = places.each.names[found[codes]]
    return table[found[codes] >= 0]


def _sexes(table: pd.DataFrame) -> list[str]:
    by_year = {
        year: frozenset(rows.dropna().unique()) for year, rows in table.groupby("year")["sex"]
    }
    if len(set(by_year.values())) == 1:
        return list(table["sex"].dropna().unique())
    told = [f"{', '.join(sorted(names)) or 'none'} in {year:g}" for year, names in by_year.items()]
    warn(f"The sexes are added together, as they differ by date: {'; '.join(told)}.")
    return []


def _census(rows: pd.DataFrame, sexes: Sequence[str], places: Places) -> Census:
    firsts, groups = np.unique(rows["age"].to_numpy(int), return_inverse=True)
    place = np.argsort(places.each.codes)[places.each.names.get_indexer(rows["id"])]
    sex = pd.Index(sexes).get_indexer(rows["sex"]) if sexes else 0
    shape = (len(places), len(sexes) or 1, len(firsts))
    cells = np.ravel_multi_index((place, sex, groups), shape)
    people = np.bincount(cells, rows["people"], np.prod(shape)).reshape(shape).astype(float)
    people[~np.isin(np.arange(len(places)), place) | np.isnan(people).any(axis=(1, 2))] = np.nan
    return Census(float(rows["year"].iloc[0]), firsts, people)


def _require_enough_groups(census: Census) -> None:
    if census.top < _LOWEST_OPEN_AGE or len(census.firsts) < _FEWEST_GROUPS:
        raise SardError(
            f"The ages of {census.year:g} are in {len(census.firsts)} groups, the last from "
            f"{census.top}. To follow cohorts they need {_FEWEST_GROUPS} or more, the last from "
            f"{_LOWEST_OPEN_AGE} or later. Find finer groups, or leave that year out."
        )


def _compare_with_totals(census: Census, places: Places, base: float) -> None:
    """At a date that the model lacks, one place may have grown fast, but not most of them."""
    apart = np.abs(places.years(base) - census.year)
    totals, sums = places.history[apart.argmin()], census.people.sum(axis=(1, 2))
    low, high = np.minimum(totals, sums), np.maximum(totals, sums)
    # Offices blur small cells, so a small place may be off by more.
    gaps = np.nan_to_num(high - 3 * np.sqrt(high))

    def told(far: Mask) -> str:
        worst = np.flatnonzero(far)[np.argmax((gaps / np.maximum(low, 1))[far])]
        return (
            f"In {census.year:g}, the ages do not add up to the total for {_named(places, far)}. "
            f"Those of {places.names_of(places.rows[[worst]])[0]} add up to {amount(sums[worst])}, "
            f"and its total in {places.years(base)[apart.argmin()]:g} is {amount(totals[worst])}."
        )

    far = gaps > (1 + DOUBTS.age_gap) * np.exp(DOUBTS.turn * apart.min()) * low
    if far.any() and (apart.min() == 0 or 2 * far.sum() > census.is_known.sum()):
        raise SardError(
            f"{told(far)} Check that both count the same people in the same units, or leave those "
            "places' ages out."
        )
    if (far := gaps > (1 + DOUBTS.base_gap) * np.exp(DOUBTS.total_rate * apart.min()) * low).any():
        warn(f"{told(far)} Check those places. The totals are kept, and the ages give shares.")


def _warn_of_lacking(censuses: Sequence[Census], places: Places) -> None:
    *earlier, last = censuses
    if (lacking := ~last.is_known & (places.history[-1] > 0)).mean() > 0.5:
        raise SardError(
            f"Most places have no ages in {last.year:g}: {_named(places, lacking)}. Add them, or "
            "leave that year out."
        )
    if lacking.any():
        warn(
            f"There are no ages in {last.year:g} for {_named(places, lacking)}. They start with "
            "their neighbours' shares of ages, and their intervals do not allow for that."
        )
    for census in earlier:
        if (new := ~census.is_known & last.is_known).any():
            warn(
                f"There are no ages in {census.year:g} for {_named(places, new)}. Over that gap, "
                "their cohorts are taken to have changed as in similar places nearby."
            )


def _named(places: Places, chosen: Mask) -> str:
    rows: Integers = np.sort(places.rows[chosen])
    return name_units(places.names_of(rows))


def _listed(years: Floats) -> str:
    return in_a_list([f"{each:g}" for each in years])
