"""Labels that are written once for a group of rows."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise

from sardgeo.inputs.names import is_code_header
from sardgeo.inputs.tables.layout import Layout
from sardgeo.inputs.tables.numbers import Cell, is_year
from sardgeo.inputs.years import split_year
from sardgeo.labels import as_text


def carry_labels_down(layout: Layout, amounts: Collection[int]) -> Layout:
    """Repeat a label on the rows below it, if another column has the same categories under each.

    Rows beyond those categories, such as a total at the foot, stay without a label. A year that is
    written only once, before the first row's labels, holds for the whole table.
    """
    columns = list(layout.columns)
    labels = [
        at
        for at, cells in enumerate(columns)
        if at not in amounts or all(cell == "" or is_year(cell) for cell in dict.fromkeys(cells))
    ]
    # Codes and ages can pass for amounts, but only up to the first column that is full.
    full = next((at for at, cells in enumerate(columns) if "" not in cells[:2]), 0)
    categories = sorted({*labels, full})
    # From the right, as an inner label such as sex is itself a category of the outer one.
    for at in sorted({0, *labels}, reverse=True):
        starts = [row for row, cell in enumerate(columns[at]) if cell != ""]
        if starts == [0] and at < full and split_year(as_text(columns[at][0]))[0]:
            columns[at] = columns[at][:1] * len(columns[at])
            continue
        groups = [(a, b) for a, b in pairwise([*starts, len(columns[at])]) if b - a > 1]
        if len(groups) < 2 or 2 * len(groups) <= len(starts):
            continue
        others = [k for k in categories if k > at and (at in labels or k <= full)]
        if at not in amounts and is_code_header(layout.names[at]):
            others += [k for k in categories if k < at]
        if size := max((_common_size(columns[other], groups) for other in others), default=0):
            columns[at] = cells = list(columns[at])
            for start, _ in groups:
                cells[start : start + size] = [cells[start]] * size
    return replace(layout, columns=columns)


def _common_size(cells: list[Cell], groups: list[tuple[int, int]]) -> int:
    """The number of rows that every group has alike, or 0 if they differ.

    A group may run on into totals: at the foot, or with no category or the same ones again.
    """
    size = min(end - start for start, end in groups)
    first = Counter(cells[groups[0][0] : groups[0][0] + size])
    is_alike = all(Counter(cells[start : start + size]) == first for start, _ in groups)
    further = {cell for start, end in groups[:-1] for cell in cells[start + size : end]}
    return size if is_alike and len(first) > 1 and further <= {"", *first} else 0
