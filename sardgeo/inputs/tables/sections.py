"""Headings on rows of their own, such as a year, over the same units again and again."""

from collections.abc import Iterator
from itertools import pairwise

from sardgeo.inputs.tables.numbers import Cell, is_year
from sardgeo.inputs.tables.page import Row, count_filled, has_the_same_units
from sardgeo.inputs.years import split_year
from sardgeo.labels import as_text


def sections(rows: list[Row], start: int, body: list[int]) -> tuple[list[int], list[list[Cell]]]:
    """The body without its headings, and each level of them as a column.

    `start` is the row below the header. There are no such columns unless units recur under
    different headings, and nothing else tells their rows apart.
    """
    listed, codes = set(body), {rows[at][0] for at in body if count_filled(rows[at]) > 1}
    # A code by itself is a unit without values, unless it is a year that no other row has.
    headings = {
        at: as_text(next(cell for cell in rows[at] if cell != ""))
        for at in range(start, body[-1])
        if count_filled(rows[at]) == 1
        and (at not in listed or rows[at][0] == "" or is_year(rows[at][0]))
        and (rows[at][0] == "" or rows[at][0] not in codes)
    }
    data = [at for at in body if at not in headings]
    if len(headings) < 2 or min(headings) > data[0]:
        return body, []
    above = list(_headings_above(data, headings, start))
    groups: dict[tuple[str, ...], list[Row]] = {}
    for at, texts in zip(data, above, strict=True):
        groups.setdefault(texts, []).append(rows[at])
    first, *others = groups.values()
    if not any(has_the_same_units(first, other) for other in others):
        return body, []
    return data, [_as_years(level) for level in zip(*above, strict=True) if len(set(level)) > 1]


def _headings_above(
    data: list[int], headings: dict[int, str], start: int
) -> Iterator[tuple[str, ...]]:
    """The first row has one of each level. Fewer, further down, replace the innermost."""
    current: tuple[str, ...] = ()
    for before, at in pairwise([start - 1, *data]):
        if run := [headings[row] for row in range(before + 1, at) if row in headings]:
            current = (*current[: -len(run)], *run[-len(current) :])
        yield current


def _as_years(texts: tuple[str, ...]) -> list[Cell]:
    """Headings such as 'Year 2010' that differ in nothing but the year become that year."""
    split = {text: split_year(text) for text in set(texts)}
    years, words = zip(*split.values(), strict=True)
    if None in years or len(set(words)) > 1 or len(set(years)) < len(split):
        return list(texts)
    return [as_text(split[text][0]) for text in texts]
