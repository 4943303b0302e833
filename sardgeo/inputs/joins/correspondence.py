"""Totals carried from old codes to new ones by a list of the changes."""

from collections.abc import Collection

import pandas as pd

from sardgeo.errors import SardError, name_units, warn
from sardgeo.inputs.codes.match import match_codes
from sardgeo.inputs.names import option


def carry_over(
    table: pd.DataFrame,
    links: pd.DataFrame,
    targets: Collection[str],
    dates: list[str],
    totals: list[str],
) -> pd.DataFrame:
    """`table`, indexed by code, on the new codes. A code that is not listed stays as it is.

    `dates` are the columns of one total, in order of time; they tell when each code existed.
    They and the further `totals` are added up. Other columns are kept where they still hold.
    """
    totals = [column for column in totals if column not in dates]
    moves = _follow(table.index, links, set(targets))
    parts = table.loc[moves["old"]].set_axis(moves.index)
    amounts = parts[dates].astype(float).mul(moves["share"], axis=0)
    is_own, target = moves["is_own"], moves["new"]
    own = amounts.where(is_own, axis=0).groupby(target, sort=False).sum(min_count=1)
    joining = amounts.mask(is_own, axis=0).groupby(target, sort=False)
    joined = joining.sum(min_count=1)

    # Some offices list the merged unit beside its parts, back to before it existed.
    is_restated = ((own - joined).abs() < 1e-9 * own.abs()) & (joining.count() > 1)
    if is_restated.any(axis=None):
        warn(
            f"The table lists {name_units(own.index[is_restated.any(axis=1)])} beside parts "
            "that add up to the same value. They are counted once."
        )
    joined = joined.mask(is_restated)
    merged = _mind_gaps(own.add(joined, fill_value=0), amounts.notna(), moves, own.notna())
    is_successor = own.notna().any(axis=1) & ~(own.notna() & joined.notna()).any(axis=1)

    # A successor's own area covers its forerunners', so adding them would count it twice.
    further = parts[totals].astype(float).mul(moves["share"], axis=0)
    whole = further.where(is_own, axis=0).groupby(target, sort=False).sum(min_count=1)
    summed = further.groupby(target, sort=False).sum(min_count=1)
    further = whole.where(is_successor, axis=0).fillna(summed)
    others = _other_columns(parts.drop(columns=dates + totals), moves, is_successor)
    return pd.concat([merged, further, others], axis=1)[table.columns]


def _follow(codes: pd.Index, links: pd.DataFrame, targets: set[str]) -> pd.DataFrame:
    """Where each code ends up, through any later changes, until it is one of `targets`."""
    new_codes = match_codes(links["new"], targets)
    links = links.assign(new=[new_codes.get(code, code) for code in links["new"]])
    old_codes = match_codes(codes, links["old"])
    onward: dict[str, list[tuple[str, float]]] = {}
    for old, new, share in links.itertuples(index=False):
        onward.setdefault(old, []).append((new, share))
    unlisted = match_codes((code for code in codes if code not in old_codes), targets)

    def ends(code: str, path: tuple[str, ...]) -> list[tuple[str, float]]:
        if code in path:
            raise SardError(f"The correspondence goes round in a circle: {' → '.join(path)}.")
        return [
            (end, share * rest)
            for new, share in onward[code]
            for end, rest in (
                [(new, 1.0)]
                if new in targets or new not in onward or new == code
                else ends(new, (*path, code))
            )
        ]

    moves = []
    for code in codes:
        spelt = old_codes.get(code) or unlisted.get(code, code)
        for end, share in ends(spelt, ()) if code in old_codes else [(spelt, 1.0)]:
            moves.append((code, end, share, end.lstrip("0") == spelt.lstrip("0")))
    return pd.DataFrame(moves, columns=["old", "new", "share", "is_own"])


def _mind_gaps(
    merged: pd.DataFrame, is_known: pd.DataFrame, moves: pd.DataFrame, has_own: pd.DataFrame
) -> pd.DataFrame:
    """A part with no value either did not exist at that date, or makes the sum unknown."""
    before = is_known.cummax(axis=1)
    after = is_known.iloc[:, ::-1].cummax(axis=1).iloc[:, ::-1]

    def in_any_part(flags: pd.DataFrame) -> pd.DataFrame:
        return flags.groupby(moves["new"], sort=False).any() & merged.notna()

    is_unknown = in_any_part(~is_known & before & after)
    if is_unknown.any(axis=None):
        warn(
            f"A part of {name_units(merged.index[is_unknown.any(axis=1)])} has no value at a date "
            "between two that it has, so the total is left empty at that date."
        )
    # Once the new code has a value, its forerunners are expected to have none.
    is_partial = in_any_part(~is_known.mask(moves["is_own"], True, axis=0)) & ~has_own & ~is_unknown
    if is_partial.any(axis=None):
        warn(
            f"At some dates only some parts of {name_units(merged.index[is_partial.any(axis=1)])} "
            "have a value. The others are taken not to have existed then; if their values are "
            "withheld, the totals are too low."
        )
    return merged.mask(is_unknown)


def _other_columns(
    parts: pd.DataFrame, moves: pd.DataFrame, is_successor: pd.Series
) -> pd.DataFrame:
    """An area or a height holds for a new unit only if the table gave it for that very unit."""
    target = moves["new"]
    groups = parts.groupby(target, sort=False)
    own = parts[moves["is_own"]].groupby(target).first().reindex(is_successor.index)
    is_whole = moves["share"].eq(1).groupby(target, sort=False).all()
    is_renamed = is_whole & (groups.size() == 1)
    merged = own.where(is_successor & is_whole, axis=0).mask(is_renamed, groups.first(), axis=0)
    for column in parts.columns.difference(parts.select_dtypes("number").columns):
        merged[column] = own[column].fillna(
            groups[column].first().where(groups[column].nunique() == 1)
        )
    emptied = (merged.isna() & (groups.count() > 0))[parts.select_dtypes("number").columns]
    if emptied.any(axis=None):
        warn(
            f"For {name_units(merged.index[emptied.any(axis=1)])}, whose borders changed, "
            f"{', '.join(map(repr, emptied.columns[emptied.any()]))} is left empty. If it is a "
            f"total, name it in {option('totals')}; otherwise work it out on the new borders."
        )
    return merged
