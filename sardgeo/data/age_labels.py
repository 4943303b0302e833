"""A table under an office's labels of age and sex, as groups that hold each person once."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sardgeo.data.age_spans import Span, numbers_in
from sardgeo.data.age_sums import ROUNDING, Roles, find_roles
from sardgeo.errors import SardError, in_a_list, name_units, warn
from sardgeo.labels import as_text, spelt_alike

_FEW = 30  # People. Rounding alone can part a small place's groups from their sum by so many.
_TWICE = (1.7, 2.3)  # Everyone, against one sex.
_MOST_OTHERS = 0.1

_NOTES = {
    "empty": "`{argument}` has no figures by age for {places}, which are left out.",
    "filled": (
        "`{argument}` lacks some ages of {places}. What their totals or subtotals leave over is "
        "shared among those ages, as in the other places."
    ),
    "unstated": (
        "In `{argument}`, those under {labels} are taken to be of unknown age, and are shared out "
        "in proportion to the known ages of {places}."
    ),
    "apart": (
        "In `{argument}`, the groups do not add up to {labels} in {places}. The groups are used. "
        "Check that none is missing."
    ),
    "sparse": (
        "`{argument}` has no rows for most ages of {places}, which count as zero. If those places "
        "have wider groups than the others, label every group with its range, such as 0-4."
    ),
}


def tidy_ages(
    table: pd.DataFrame, keys: Sequence[str], amount: str, argument: str
) -> tuple[pd.DataFrame, str]:
    """The columns `keys`, `age`, `sex` and `amount`, and how the labels were read.

    `age` is the first year of a group, and the last group is open. Every place of a year has a row
    for each group and sex, and no amount is missing. `sex` is None in a year that has none.
    """
    if absent := [name for name in (*keys, "age", amount) if name not in table]:
        raise SardError(f"`{argument}` has no column {absent[0]!r}. Add it, or rename one.")
    if table.empty:
        raise SardError(f"`{argument}` has no rows.")
    table = table.reset_index(drop=True)
    place = table.groupby(list(keys), sort=False, dropna=False, observed=True).ngroup()
    places = _Places(table.loc[~place.duplicated(), list(keys)].reset_index(drop=True), argument)
    rows = pd.DataFrame(
        {
            "place": place,
            "sex": _labels(table["sex"] if "sex" in table else pd.Series("", table.index)),
            "age": _labels(table["age"]),
            "amount": table[amount].to_numpy(dtype=float, na_value=np.nan),
        }
    )
    _require_counts(rows, places)
    frames, years_of = [], defaultdict(list)
    asides: dict[str, list[str]] = defaultdict(list)
    for year, block in rows.groupby(table["year"], dropna=False, observed=True):
        if block["amount"].isna().all():
            places.note("empty", block["place"])
            continue
        people, roles, both = _one_year(block, places, f"`{argument}` for {_text(year)}")
        frames.append(_long(people, roles.groups, places.keys, amount))
        years_of[_describe(roles.groups, people.index.unique("sex"))].append(_text(year))
        asides["Left out as sums"] += [span.label for span in roles.sums]
        asides["Left out as both sexes together"] += both
        asides["Left out as medians or other figures that add no people"] += roles.others
        asides["Shared out as of unknown age"] += roles.unstated
    if not frames:
        raise SardError(f"Every {amount!r} of `{argument}` is empty. Fill them in.")
    places.warn()
    return pd.concat(frames, ignore_index=True), _reading(years_of, asides)


class _Places:
    """Names places in messages, and gathers the notes of all years so that each is given once."""

    def __init__(self, keys: pd.DataFrame, argument: str) -> None:
        self.keys, self.argument = keys, argument
        self._notes: dict[str, tuple[list[int], list[str]]] = defaultdict(lambda: ([], []))

    def name(self, places: Sequence[int] | pd.Series | pd.Index) -> str:
        keys = self.keys.loc[list(dict.fromkeys(places))].to_numpy()
        names = [" ".join(filter(None, map(_text, each))) for each in keys]
        return name_units(names).replace(" unit", " case", 1)

    def note(self, kind: str, places: pd.Series | pd.Index, labels: Sequence[str] = ()) -> None:
        if len(places):
            self._notes[kind][0].extend(places)
            self._notes[kind][1].extend(labels)

    def warn(self) -> None:
        for kind, (places, labels) in self._notes.items():
            names = {"places": self.name(places), "labels": labels and _quoted(labels)}
            warn(_NOTES[kind].format(argument=self.argument, **names))


def _text(value: object) -> str:
    return " ".join(as_text(value).split())


def _labels(column: pd.Series) -> pd.Categorical:
    """Each as it is first written, so that 'Men', 'men' and 'Men.' are one."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    merged, texts = pd.factorize(pd.Series(spelt_alike(map(_text, values))))
    return pd.Categorical.from_codes(merged[codes], texts)


def _require_counts(rows: pd.DataFrame, places: _Places) -> None:
    faults = {
        "has several rows": (
            rows.duplicated(["place", "sex", "age"]),
            "Keep one row for each place, year, age and sex.",
        ),
        "has a number below zero or infinite": (
            (rows["amount"] < 0) | np.isinf(rows["amount"]),
            "If it is a mark for no value, leave the cell empty.",
        ),
    }
    for fault, (is_wrong, remedy) in faults.items():
        if len(wrong := rows[is_wrong]):
            raise SardError(
                f"`{places.argument}` {fault} for an age, such as {wrong['age'].iloc[0]!r}, in "
                f"{places.name(wrong['place'])}. {remedy}"
            )


def _one_year(
    block: pd.DataFrame, places: _Places, where: str
) -> tuple[pd.DataFrame, Roles, list[str]]:
    """People by place and sex, with a column for each group. Also the labels of both sexes."""
    place, ids = pd.factorize(block["place"])
    (sex, sexes), (age, ages) = pd.factorize(block["sex"]), pd.factorize(block["age"])
    shape, at = (len(ids) * len(sexes), len(ages)), (place * len(sexes) + sex, age)
    amounts, given = np.zeros(shape), np.zeros(shape, dtype=bool)
    amounts[at], given[at] = block["amount"], True
    index = pd.MultiIndex.from_product([ids, list(sexes)], names=["place", "sex"])
    cells, is_given = (pd.DataFrame(each, index, list(ages)) for each in (amounts, given))
    # Offices print a label or a sex in every year, though only some years have figures for it.
    has_figure = cells.notna() & is_given
    has_ages = has_figure.loc[:, [bool(numbers_in(age)) for age in ages]].any(axis=1)
    is_used = has_ages.groupby("sex").transform("any") | (not has_ages.any())
    used = is_used, has_figure[is_used].any()
    cells, is_given = cells.loc[used], is_given.loc[used]

    roles = find_roles(cells, is_given, where)
    groups = [span.label for span in roles.groups]
    people = _completed(cells, is_given, roles, places)
    both = _both_sexes(people, where)
    is_known = (people.notna() & (is_given[groups] | (people > 0))).any(axis=1)
    is_empty = ~is_known.groupby("place").transform("any")
    places.note("empty", _places_in(is_empty))
    is_kept = ~is_empty & ~people.index.isin(both, level="sex")
    is_lost = people.isna().any(axis=1) | ~(is_known & is_kept).groupby("place").transform("any")
    if (is_lost & is_kept).any():
        label = people[is_kept].isna().any().idxmax()
        raise SardError(
            f"In {where}, figures such as that of {label!r} are missing in "
            f"{places.name(_places_in(is_lost & is_kept))}, and no total of the same sex says how "
            "many people they hide. Fill them in, with 0 if there are none, or give the totals."
        )
    people = people[is_kept]
    _require_two_sexes(people, places, where)
    usual = people.sum() / (people.to_numpy().sum() or 1)
    is_sparse = (~is_given.loc[is_kept, groups] & (people == 0)) @ usual > 0.5
    places.note("sparse", _places_in(is_sparse & (people.sum(axis=1) > _FEW * len(groups))))
    unstated = cells.loc[is_kept, roles.unstated].sum(axis=1)
    places.note("unstated", _places_in(unstated > 0), roles.unstated)
    return people + _shared(unstated, people, usual), roles, both


def _places_in(is_chosen: pd.Series) -> pd.Index:
    return is_chosen.index[is_chosen].unique("place")


def _shared(amounts: pd.Series, weights: pd.DataFrame, otherwise: object) -> pd.DataFrame:
    """Each row's amount in proportion to its weights, or to `otherwise` where those are zero."""
    weights = weights.where(weights.sum(axis=1) > 0, weights + otherwise, axis=0)
    return weights.mul(amounts / weights.sum(axis=1), axis=0).fillna(0)


def _completed(
    cells: pd.DataFrame, is_given: pd.DataFrame, roles: Roles, places: _Places
) -> pd.DataFrame:
    """The groups, with those that are suppressed worked out from a sum where there is one."""
    people = cells[[span.label for span in roles.groups]].copy()
    has_figure = cells.notna() & is_given
    usual = people[people.notna().all(axis=1)].sum()
    for span in roles.sums:
        if not (parts := roles.parts_of(span)):
            continue
        is_total = (span.first, span.stop) == (0, math.inf)
        # A place that has only its total has no ages, but one with only '75+' has that group.
        is_bare = ~has_figure[parts].any(axis=1) & (people[parts].sum(axis=1) == 0)
        has_sum = has_figure[span.label] & ~(is_bare & is_total)
        is_hidden = people[parts].isna().where(~is_bare, True, axis=0).where(has_sum, False, axis=0)
        left = cells[span.label] - people[parts].sum(axis=1)
        left -= cells[roles.unstated].sum(axis=1) * is_total
        filled = _shared(left.clip(lower=0), is_hidden * usual[parts], is_hidden)
        people[parts] = people[parts].mask(is_hidden, filled)
        places.note("filled", _places_in(is_hidden.any(axis=1) & (left > 0) & (len(parts) > 1)))
        is_apart = left.abs() > ROUNDING * cells[span.label] + _FEW
        is_apart &= has_sum & (~is_hidden.any(axis=1) | (left < 0))
        places.note("apart", _places_in(is_apart), [span.label])
    return people


def _both_sexes(people: pd.DataFrame, where: str) -> list[str]:
    """The label, if there is one, whose people are those of the other sexes together."""
    sexes = list(people.index.unique("sex"))
    if len(sexes) == 1:
        return []
    cells = np.stack([people.xs(sex, level="sex").to_numpy().ravel() for sex in sexes])
    is_known = ~np.isnan(cells).any(axis=0)
    # Not where a place gives only both sexes together, or only each apart.
    cells = cells[:, is_known & ((cells > 0).sum(axis=0) > 1)]
    sums = cells.sum(axis=1)
    most = int(sums.argmax())
    cells = cells[:, cells[most] > 0]
    whole, rest = cells[most], cells.sum(axis=0) - cells[most]
    # Women too are about as many as the rest, if that is men and a few of unknown sex.
    is_above_each = np.sort(cells.sum(axis=1))[-2] < (1 - _MOST_OTHERS) * whole.sum()
    if is_above_each and abs((whole - rest).sum()) <= ROUNDING * whole.sum():
        return [sexes[most]]
    is_twice = _TWICE[0] * rest.sum() < whole.sum() < _TWICE[1] * rest.sum()
    if "" in sexes or (is_twice and (whole >= rest).all()):
        raise SardError(
            f"In {where}, the sexes are {_quoted(sexes)}, of which one seems to count everyone. "
            "Keep only its rows, or give men and women each their own."
        )
    return []


def _require_two_sexes(people: pd.DataFrame, places: _Places, where: str) -> None:
    """A few may be of another or an unknown sex. More are a sum, or a slip in a label."""
    sums = people.sum(axis=1).unstack("sex")
    others = sums.drop(columns=sums.sum().nlargest(2).index).sum(axis=1)
    if (is_many := others > _MOST_OTHERS * sums.sum(axis=1) + _FEW).any():
        raise SardError(
            f"In {where}, the sexes are {_quoted(sums.columns)}, and none is the sum of the others "
            f"in {places.name(sums.index[is_many])}. Keep the rows of men and of women, each "
            "under one label, or only those of both together."
        )


def _long(
    people: pd.DataFrame, groups: list[Span], keys: pd.DataFrame, amount: str
) -> pd.DataFrame:
    rows = people.index.repeat(len(groups))
    long = keys.take(rows.get_level_values("place"))
    long = long.assign(age=np.tile([span.first for span in groups], len(people)))
    sexes = rows.get_level_values("sex") if len(people.index.unique("sex")) > 1 else None
    long["sex"] = pd.Series(np.full(len(rows), sexes, dtype=object), long.index, dtype=object)
    long[amount] = people.to_numpy().ravel()
    return long


def _quoted(labels: Sequence[str] | pd.Index, shown: int = 8) -> str:
    return in_a_list([repr(label) for label in dict.fromkeys(labels)], shown)


def _describe(groups: list[Span], sexes: pd.Index) -> str:
    """Even groups are cut short, and those at the ends are shown with the office's own label."""
    widths = [span.stop - span.first for span in groups]
    texts: list[str] = []
    for at, span in enumerate(groups):
        is_plain = span.label.replace("-", "–") in (str(span), str(span.first))
        if 1 < at < len(groups) - 2 and len(set(widths[at - 1 : at + 2])) == 1:
            texts += ["…"] * (texts[-1] != "…")
        elif is_plain or 1 < at < len(groups) - 1:
            texts.append(str(span))
        else:
            texts.append(f"{span} ({span.label!r})")
    by_sex = f", for {_quoted(sexes)}" if len(sexes) > 1 else ""
    return f"the {len(groups)} groups {in_a_list(texts)}{by_sex}"


def _reading(years_of: dict[str, list[str]], asides: dict[str, list[str]]) -> str:
    groupings = [
        f"{groups}, in {in_a_list(years)}" if len(years_of) > 1 else groups
        for groups, years in years_of.items()
    ]
    rest = [f"{role}: {_quoted(labels)}." for role, labels in asides.items() if labels]
    return " ".join([f"Ages are read as {'; and as '.join(groupings)}.", *rest])
