"""The ages that an office's labels stand for, judged by their numbers and by how they fit."""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from sardgeo.errors import SardError

OLDEST = 130
"""A greater number in a label is a year, or a code such as 999."""
_NEARLY_ALL = 100  # A last group that reaches this age is as good as open.
_RIVALS = 8  # The tilings that are kept for the amounts to choose among.


class Span(NamedTuple):
    """A reading of a label: the ages from `first` to just below `stop`."""

    label: str
    first: int
    stop: float
    doubt: float = 0

    def __str__(self) -> str:
        if self.stop == math.inf:
            return f"{self.first}+"
        return f"{self.first}" + f"–{self.stop - 1:g}" * (self.stop > self.first + 1)


def numbers_in(label: str) -> list[int]:
    """One age, two that rise, or none. What else there is, such as a footnote's mark, is not."""
    ages = [age for age in map(int, re.findall(r"\d+", _bare(label))) if age <= OLDEST]
    return ages[:2] if ages[1:] and ages[1] >= ages[0] else ages[:1]


def readings(label: str) -> list[Span]:
    """All that a label could mean by itself. The first is the likeliest for a range."""
    match numbers_in(label):
        case [first, last]:
            spans = [Span(label, first, last + 1), Span(label, first, last)]
        case [age]:
            before, after = (part.strip() for part in _shape(label).split("#", 1))
            below = [Span(label, 0, age, not before), Span(label, 0, age + 1, 2)]
            above = [Span(label, age, math.inf), Span(label, age + 1, math.inf, 2)]
            if "+" in after or "≥" in before or after in ("-", "–", "~"):
                spans = above[:1]
            elif "<" in before or before in ("-", "–"):
                spans = below
            else:
                # Of '1 year' and 'Under 1 year', the shorter is the single year.
                spans = [Span(label, age, age + 1, len(label) / 1000), *below, *above]
        case _:
            spans = []
    return [span for span in spans if span.stop > span.first]


def tilings(labels: Sequence[str], where: str) -> list[list[Span]]:
    """Ways in which some of the labels cover every age once, from the finest and likeliest."""
    choices = [_spans(labels, ends_included=True), _spans(labels, ends_included=False)]
    found = [path for spans in choices for path in _paths(spans)[math.inf]]
    if not found:
        raise SardError(f"In {where}, {_fault(max(choices, key=_joins))}")
    return sorted(found, key=rank)


def rank(path: Sequence[Span]) -> tuple[int, float]:
    return -len(path), sum(span.doubt for span in path)


def _bare(label: str) -> str:
    """Without a footnote's mark, as in 'Total²', 'Total (2)' or 'Total2)', or the 2 of km2."""
    unmarked = re.sub(r"[¹²³⁰-⁹]|(?<=km)2|\s\(\d\)$", "", label)
    return unicodedata.normalize("NFKC", re.sub(r"^([^(\[]*\D)\d\)$", r"\1", unmarked))


def _shape(label: str) -> str:
    return re.sub(r"\d+", "#", _bare(label).replace("#", ""))


def _spans(labels: Sequence[str], *, ends_included: bool) -> list[Span]:
    """Labels written like most others, as '5' or '5 år', give the first year of their group."""
    numbers = {label: ages for label in labels if (ages := numbers_in(label))}
    lone = {label: ages[0] for label, ages in numbers.items() if len(ages) == 1}
    shapes = Counter(map(_shape, lone))
    usual = [shape for shape, count in shapes.items() if 2 * count > max(len(numbers), 4)]
    plain = {label: age for label, age in lone.items() if _shape(label) in ("#", *usual)}
    spans = []
    for label, ages in numbers.items():
        if label in plain:
            later = [age for age in plain.values() if age > ages[0]]
            later = later or [each[0] for each in numbers.values() if each[0] > ages[0]]
            stop = min(later, default=math.inf)
            is_first_year = 2 * len(plain) >= len(numbers) or not later
            spans.append(Span(label, ages[0], stop if is_first_year else ages[0] + 1))
        elif len(ages) == 1:
            spans += readings(label)
        else:
            span = readings(label)[0 if ends_included else -1]
            is_last = span.stop >= _NEARLY_ALL and all(n[0] < span.stop for n in numbers.values())
            spans.append(span._replace(stop=math.inf) if is_last else span)
    return spans


def _paths(spans: Sequence[Span]) -> dict[float, list[list[Span]]]:
    """For each age, the best runs of groups that lead from birth up to it."""
    paths: dict[float, list[list[Span]]] = defaultdict(list, {0: [[]]})
    for span in sorted(spans, key=lambda span: span.first):
        longer = [[*path, span] for path in paths.get(span.first, []) if _may_follow(span, path)]
        if longer:
            paths[span.stop] = sorted(paths[span.stop] + longer, key=rank)[:_RIVALS]
    return paths


def _may_follow(span: Span, path: Sequence[Span]) -> bool:
    """A label serves once, and 'under 65' is not the single year before 'over 65'."""
    if span.doubt > 1 and path and 0 < path[-1].doubt < 1:
        return False
    return all(span.label != each.label for each in path)


def _joins(spans: Sequence[Span]) -> int:
    return len({span.stop for span in spans} & {span.first for span in spans})


def _fault(spans: Sequence[Span]) -> str:
    """Where the longest run of groups from birth breaks off."""
    youngest = min(numbers_in(span.label)[0] for span in spans)
    spans = [span for span in spans if span.first or numbers_in(span.label)[0] == youngest]
    path = max((paths[0] for paths in _paths(spans).values()), key=len)
    reached = path[-1].stop if path else 0
    others = [span for span in spans if span.label not in {each.label for each in path}]
    across = [span for span in others if span.first < reached < span.stop < math.inf]
    later = [span for span in others if span.first > reached]
    if across and (span := max(across, key=lambda span: span.first)).first >= path[-1].first:
        return (
            f"the ages {path[-1].label!r} and {span.label!r} overlap. Correct the labels, so that "
            "each age is in one group."
        )
    after = min(later, key=lambda span: span.first, default=Span("", 0, math.inf))
    gap = Span("", int(reached), after.first or math.inf)
    sides = [f"after {path[-1].label!r}"] if path else []
    sides += [f"before {after.label!r}"] if later else []
    return gap_at(gap, " and ".join(sides))


def gap_at(gap: Span, place: str) -> str:
    return (
        f"there is a gap: no group holds the ages {gap}, {place}. Add those ages, or correct the "
        "labels. A spreadsheet may have turned one such as 5-9 into a date."
    )
