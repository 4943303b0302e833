"""The share of each unit's area in each cell of a grid."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from sardgeo.core.arrays import Floats, Integers, Sparse, assemble, scale_rows
from sardgeo.runtime.compiled import compiled


@dataclass(frozen=True, eq=False)
class Footprints:
    shares: Sparse
    """Units by the cells that hold land. Each row sums to one, and is in the cells' order."""
    row: Integers
    column: Integers
    """Of each of those cells."""
    size: float
    """The side of a cell."""

    @classmethod
    def of_outlines(
        cls, start: Floats, end: Floats, part: Integers, owner: Integers, size: float
    ) -> "Footprints":
        """From segments sorted by `part`, each with the inside on its left. Parts have `owner`s."""
        corner = start.min(axis=0)
        firsts = np.searchsorted(part, np.arange(len(owner) + 1))
        parts, row, column, cover = _cover((start - corner) / size, (end - corner) / size, firsts)
        cells, row, column = _numbered(row, column)
        areas = assemble(cover, owner[parts], cells, (int(owner.max()) + 1, len(row)))
        return cls(scale_rows(areas, 1 / areas.sum(axis=1)), row, column, size)

    def coarsened(self, factor: int) -> "Footprints":
        if factor == 1:
            return self
        cells, row, column = _numbered(self.row // factor, self.column // factor)
        starts = np.arange(len(cells) + 1, dtype=np.int32)
        shares = self.shares @ csr_array((np.ones(len(cells)), cells, starts))
        shares.sort_indices()
        return Footprints(shares, row, column, self.size * factor)


@compiled()
def _numbered(row: Integers, column: Integers) -> tuple[Integers, Integers, Integers]:
    """Each entry's number among the distinct cells, row by row, and those cells' places."""
    down, across = packed(row, 0), packed(column, 0)
    numbers = np.zeros((down.max() + 1, across.max() + 1), dtype=np.int32)
    for k in range(len(row)):
        numbers[down[k], across[k]] = 1
    count, flat = 0, numbers.ravel()
    for k in range(len(flat)):
        count, flat[k] = count + flat[k], count
    cells = np.empty(len(row), dtype=np.int32)
    rows, columns = np.empty(count, dtype=np.int32), np.empty(count, dtype=np.int32)
    for k in range(len(row)):
        cell = cells[k] = numbers[down[k], across[k]]
        rows[cell], columns[cell] = row[k], column[k]
    return cells, rows, columns


@compiled()
def packed(index: Integers, gap: int) -> Integers:
    """Rows or columns from zero, with each empty run cut to `gap`: an ocean needs no cells."""
    places = np.zeros(index.max() + 1, dtype=np.int32)
    for each in index:
        places[each] = 1
    last, place = -1, 0
    for each in range(len(places)):
        if places[each]:
            place += min(each - last, gap + 1) * (last >= 0)
            places[each], last = place, each
    return places[index]


@compiled()
def _cover(
    start: Floats, end: Floats, firsts: Integers
) -> tuple[Integers, Integers, Integers, Floats]:
    """Each part's exact area in each cell. Coordinates are in cells."""
    parts, rows, columns, areas = [0][:0], [0][:0], [0][:0], [0.0][:0]
    for part in range(len(firsts) - 1):
        low, high = firsts[part], firsts[part + 1]
        if low == high:
            continue
        left, bottom = int(start[low:high, 0].min()), int(start[low:high, 1].min())
        right, top = int(start[low:high, 0].max()), int(start[low:high, 1].max())
        # How the covered area changes from each cell to the next along its row.
        changes = np.zeros((top - bottom + 1, right - left + 2))
        for k in range(low, high):
            x, y = start[k, 0] - left, start[k, 1] - bottom
            _add_side(changes, x, y, end[k, 0] - start[k, 0], end[k, 1] - start[k, 1])
        found = len(areas)
        for row in range(changes.shape[0]):
            area = 0.0
            for column in range(changes.shape[1] - 1):
                area += changes[row, column]
                # A part too small to register still stands somewhere.
                is_last = row == top - bottom and column == right - left
                if area > 1e-9 or (is_last and len(areas) == found):
                    parts.append(part)
                    rows.append(row + bottom)
                    columns.append(column + left)
                    areas.append(max(area, 1e-9))
    return np.array(parts), np.array(rows), np.array(columns), np.array(areas)


@compiled()
def _add_side(changes: Floats, x: float, y: float, across: float, up: float) -> None:
    """Cut the side where it crosses the grid's lines, and add the area right of each piece."""
    if up == 0:
        return
    next_x = (np.floor(x) + (across > 0) - x) / across if across else np.inf
    next_y = (np.floor(y) + (up > 0) - y) / up
    done = 0.0
    while done < 1:
        until = min(next_x, next_y, 1.0)
        middle, height = (done + until) / 2, (done - until) * up
        row = min(int(y + middle * up), changes.shape[0] - 1)
        column = min(int(x + middle * across), changes.shape[1] - 2)
        behind = x + middle * across - column
        changes[row, column] += height * (1 - behind)
        changes[row, column + 1] += height * behind
        if next_x <= until:
            next_x += 1 / abs(across)
        if next_y <= until:
            next_y += 1 / abs(up)
        done = until
