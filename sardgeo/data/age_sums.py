"""Which labels of one year are groups of ages, and what the others are, by how amounts add up."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sardgeo.data.age_spans import Span, gap_at, numbers_in, rank, readings, tilings
from sardgeo.errors import SardError

ROUNDING = 0.03
"""The share by which a published sum may miss its parts, as offices round or perturb each cell."""
_MOST_UNSTATED = 0.25  # Of those whose age is known. More is some other figure.
_THINNEST = 2 / 3  # People for each year of age, against the groups on both sides.
_SPARSE_FROM = 90  # From this age on, a year may well have nobody.


@dataclass(frozen=True)
class Roles:
    groups: list[Span]
    sums: list[Span]
    """Totals and subtotals, the narrowest first."""
    unstated: list[str]
    others: list[str]
    """Medians, ratios and the like."""

    def parts_of(self, span: Span) -> list[str]:
        """The groups that make up a sum, or none if it cuts through one."""
        inside, touched = _overlapping(self.groups, span)
        return inside if inside == touched else []


def find_roles(cells: pd.DataFrame, is_given: pd.DataFrame, where: str) -> Roles:
    """`cells` has a column for each label. A cell is zero if not given, and NaN if suppressed."""
    numbered = [label for label in cells if numbers_in(label)]
    if not numbered:
        raise SardError(
            f"In {where}, no label gives an age. They are such as {cells.columns[0]!r}. Write each "
            "age as a number, or as a range such as 0-4."
        )
    fitting: list[tuple[list[Span], list[Span]]] = []
    faults = []
    for groups in tilings(numbered, where):
        if fitting and rank(groups) > rank(fitting[0][0]):
            break
        rest = [label for label in numbered if label not in {each.label for each in groups}]
        try:
            fitting.append((groups, [_subtotal(x, groups, cells, is_given, where) for x in rest]))
        except SardError as error:
            faults.append(error)
    if not fitting:
        raise faults[0]
    groups, sums = fitting[0]
    for rival, _ in fitting[1:]:
        swapped = [(a.label, b.label) for a, b in zip(groups, rival, strict=True) if a != b]
        if swapped and swapped[0][::-1] in swapped:
            raise SardError(
                f"In {where}, it is not clear which of {swapped[0][0]!r} and {swapped[0][1]!r} is "
                "the younger. Write them as ranges, such as 0-14 and 15+."
            )
    people = cells[[each.label for each in groups]]
    _require_no_hole(groups, people.sum().to_numpy(), where)
    words = cells.drop(columns=numbered).where(is_given)
    totals, unstated = _totals_and_unstated(words, people, groups, where)
    sums = sorted(sums, key=lambda span: (span.stop, -span.first))
    others = [label for label in words if label not in (*totals, *unstated)]
    return Roles(groups, sums + [Span(label, 0, math.inf) for label in totals], unstated, others)


def _overlapping(groups: list[Span], span: Span) -> tuple[list[str], list[str]]:
    """The groups that lie inside a span, and those that share any age with it."""
    touched = [each for each in groups if each.first < span.stop and span.first < each.stop]
    inside = [each for each in touched if span.first <= each.first and each.stop <= span.stop]
    return [each.label for each in inside], [each.label for each in touched]


def _subtotal(
    label: str, groups: list[Span], cells: pd.DataFrame, is_given: pd.DataFrame, where: str
) -> Span:
    """The reading under which a label's amounts are those of the groups that it covers."""
    spans, misses = readings(label), {}
    if len(numbers_in(label)) == 2 and spans[0].stop > groups[-1].first + 1:
        spans.append(spans[0]._replace(stop=math.inf))
    for span in spans:
        inside, touched = _overlapping(groups, span)
        rows = is_given[label] & is_given[touched].any(axis=1)
        rows &= cells[[label, *touched]].notna().all(axis=1)
        # With no place that has both, only a range says for itself what it covers.
        if inside and (rows.any() or (inside == touched and len(numbers_in(label)) == 2)):
            amount = cells.loc[rows, label]
            least, most = (cells.loc[rows, labels].sum(axis=1) for labels in (inside, touched))
            miss = abs((amount - amount.clip(least, most)).sum())
            if miss <= ROUNDING * amount.sum():
                misses[span] = miss / (amount.sum() or 1) + ROUNDING / 3 * (inside != touched)
    if not misses:
        crossed = _overlapping(groups, spans[0])[1]
        raise SardError(
            f"In {where}, the ages {label!r} and {crossed[0]!r} overlap, and neither is a sum of "
            "other groups. Leave one out, or add the groups that are missing between them."
        )
    return min(misses, key=lambda span: misses[span])


def _require_no_hole(groups: list[Span], people: np.ndarray, where: str) -> None:
    """In the first years 0, 5, 10, 20, 25, only the amounts show whether 15 is missing."""
    widths = np.array([each.stop - each.first for each in groups])
    for at in range(1, len(groups) - 2):
        group, sides = groups[at], [at - 1, at + 1]
        is_stretched = len(numbers_in(group.label)) == 1 and widths[at] >= 2 * widths[sides].max()
        is_thin = people[at] / widths[at] < _THINNEST * (people / widths)[sides].min()
        if is_stretched and is_thin and group.first < _SPARSE_FROM:
            gap = Span("", group.first + int(widths[at - 1]), group.stop)
            place = f"after {group.label!r} and before {groups[at + 1].label!r}"
            raise SardError(f"In {where}, {gap_at(gap, place)}")


def _totals_and_unstated(
    words: pd.DataFrame, people: pd.DataFrame, groups: list[Span], where: str
) -> tuple[list[str], list[str]]:
    """Among the labels without an age. Places with suppressed groups tell less, so come last."""
    is_whole = people.notna().all(axis=1) & (people.sum(axis=1) > 0)
    if words[is_whole].notna().any().all():
        words, people = words[is_whole], people[is_whole]
    known = people.sum(axis=1)
    counts = [label for label in words if not _is_average(words[label], people, groups)]
    shares = {x: words[x].sum() / (known[words[x].notna()].sum() or 1) for x in counts}
    totals = [label for label in counts if shares[label] >= 1 - ROUNDING]
    rest = [label for label in counts if label not in totals and shares[label] > 0]
    if totals:
        # The unstated are those that the nearest total needs.
        short = words[min(totals, key=lambda label: shares[label])] - known
        unstated: list[str] = []
        for label in rest:
            if (left := short - words[label].fillna(0)).abs().sum() < short.abs().sum():
                short, unstated = left, [*unstated, label]
        rest = unstated
    elif large := [label for label in rest if shares[label] > _MOST_UNSTATED]:
        raise SardError(
            f"In {where}, {large[0]!r} gives no age, and is {shares[large[0]]:.0%} of the groups' "
            "sum: too few for a total, and too many for those of unknown age. Leave it out, or "
            "write its ages as a range such as 15-64."
        )
    return totals, rest


def _is_average(values: pd.Series, people: pd.DataFrame, groups: list[Span]) -> bool:
    """Whether it has fractions though people have none, or is the median or the mean age."""
    rows = values.notna() & (people.sum(axis=1) > 0)
    given, counts = values[rows].to_numpy(), people[rows].fillna(0).to_numpy()
    if not rows.any() or np.allclose(given, counts.sum(axis=1)):
        return False
    if (given % 1).any() and not (counts % 1).any():
        return True
    edges = np.array([*(each.first for each in groups), max(groups[-1].first + 5, 90)])
    shares = counts / counts.sum(axis=1, keepdims=True)
    middle = (shares.cumsum(axis=1) < 0.5).sum(axis=1)
    is_median = (edges[middle] - 1 <= given) & (given <= edges[middle + 1] + 1)
    is_mean = np.abs(given - shares @ (edges[:-1] + edges[1:]) / 2) <= 2
    return bool(max(is_median.mean(), is_mean.mean()) > 0.8)
