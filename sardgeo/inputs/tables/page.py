"""Which rows of a page are headers, which are data, and which are neither."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import pairwise, takewhile

from sardgeo.inputs.names import is_code_header
from sardgeo.inputs.tables.numbers import Cell, is_blank, is_number, is_year
from sardgeo.labels import as_text, fold

Row = list[Cell]
_SAMPLE_ROWS = 300
_PROSE_LENGTH = 150
_NOTE = re.compile(r"[#*©†]|\d{1,2}[)/]\s|\(\d\)\s|[^\W\d][\w .]*:(\s|$)")


class Page:
    """Tells rows apart by how they fill the columns that mostly hold numbers."""

    def __init__(self, rows: list[Row]) -> None:
        self.rows = rows
        self.used = used = [
            at for at, row in enumerate(rows) if count_filled(row) > 1 or _is_indented(row)
        ]
        sample = [rows[at] for at in used[:: 1 + len(used) // _SAMPLE_ROWS]]
        with_numbers = [row for row in sample if count_filled(row) > 1 and any(map(is_number, row))]
        sample = with_numbers or sample or [[""]]
        extents = Counter(map(extent_of, sample))
        self.extent = max(extents, key=lambda extent: (extents[extent], extent))
        self.filled = sorted(map(count_filled, sample))[len(sample) // 2]
        labels = [row[0] for row in sample if row[0] != ""]
        self.has_codes = 2 * sum(map(_has_digit, labels)) > len(labels)
        self.numeric, self.years, self.coded = [], [], []
        for column in range(max(extents)):
            cells = [cell for row in sample if not is_blank(cell := cell_at(row, column))]
            if 2 * sum(map(is_number, cells)) >= max(len(cells), 1):
                self.numeric.append(column)
            if 3 * sum(map(is_year, filter(is_number, cells))) > 2 * sum(map(is_number, cells)):
                self.years.append(column)
            if 2 * sum(map(_has_digit, cells)) >= max(len(cells), 1):
                self.coded.append(column)

    def header_rows(self, keys: Collection[str] = ()) -> list[int]:
        """A row that names a key is a header, though its other names be numbers such as 5, 10."""
        top, wanted = self._header_by_looks(), set(map(fold, keys))
        below = next((at for at in self.used if at > max(top, default=-1)), None)
        naming = [at for at in (*top, below) if at is not None and wanted & _texts(self.rows[at])]
        if below is None or naming != [below]:
            return top
        return [*top, below] if below - 1 in top else [below]

    def _header_by_looks(self) -> list[int]:
        rows = self.rows
        first = next(at for at in self.used if extent_of(rows[at]) >= self.extent)
        above = [at for at in self.used if at <= first and self._could_be_header(rows[at])]
        is_named = any(extent_of(rows[at]) >= self.extent for at in above)
        if not is_named and self._is_numbered_header(first):
            above.append(first)
        if not above:
            return []
        top = self._with_rows_below([above[-1]])
        while top[0] - 1 in above:
            top.insert(0, top[0] - 1)
        return top

    def header_from(self, row: int) -> list[int]:
        """A chosen row of names, and the rows of years or units under it, which have no label."""
        top = self._with_rows_below([row]) if row in self.used else [row]
        return [row, *takewhile(lambda at: self.rows[at][0] == "" != self.rows[row][0], top[1:])]

    def next_header(self, top: list[int], body: list[int]) -> int | None:
        """Where another table begins, whose columns mean something else."""
        headers = [self.rows[at] for at in top]
        for before, at in pairwise(body[:-1]):
            row = self.rows[at]
            if not (self.has_codes and _has_digit(row[0])) and any(
                self._is_like(row, header, stands_apart=at > before + 1) for header in headers
            ):
                return at
        return None

    def blocks(self, top: list[int]) -> dict[int, str]:
        """Where one header stands again over the same units: its rows, and the lines above each.

        There are none if a column tells the blocks apart, or if those lines do not.
        """
        rows = self.rows
        heads = [at for at in self.used if top and at >= top[-1] and rows[at] == rows[top[-1]]]
        bodies = [
            [at for at in range(head + 1, end) if self._is_data(rows[at])]
            for head, end in pairwise([*heads, len(rows)] if heads[1:] else [])
        ]
        if not bodies or not all(bodies):
            return {}
        if not has_the_same_units(*([rows[at] for at in body] for body in bodies[:2])):
            return {}
        above = [
            [_line(row) for row in rows[start:head] if count_filled(row)]
            for start, head in zip([0, *(body[-1] + 1 for body in bodies)], heads, strict=False)
        ]
        captions = [[x for x in lines if not all(x in each for each in above)] for lines in above]
        return dict(zip(heads, map("; ".join, captions), strict=True)) if captions[1] else {}

    def body_rows(self, top: list[int]) -> list[int]:
        rows, headers = self.rows, [self.rows[at] for at in top]
        below = [at for at in self.used if at > max(top, default=-1) and rows[at] not in headers]
        start = top[-1] + 1 if top else below[0]
        if top and len(below) > 1 and _numbers_the_columns(rows[below[0]], rows[below[1]]):
            start = below.pop(0) + 1
        last = next((at for at in reversed(below) if self._is_data(rows[at])), None)
        if last is None:
            return []
        # Odd rows straight below the data may be data with a fault, which must come to light.
        while last + 1 < len(rows) and self._could_be_data(rows[last + 1]):
            last += 1
        firsts = {cell_at(row, 0) for row in rows}
        firsts = {x for x in firsts if any(_is_same([x], header[:1]) for header in headers)}
        return [
            at
            for at in range(start, last + 1)
            if (count_filled(rows[at]) > 1 or self._is_lone_code(rows[at], rows[last]))
            and not (rows[at][0] in firsts and any(_is_same(rows[at], each) for each in headers))
            and not as_text(rows[at][0]).startswith("# ")
        ]

    def _with_rows_below(self, top: list[int]) -> list[int]:
        for at in self.used[self.used.index(top[0]) + 1 :]:
            if not self._continues_header(self.rows[at], [self.rows[each] for each in top]):
                break
            top.append(at)
        return top

    def _is_like(self, row: Row, header: Row, *, stands_apart: bool) -> bool:
        cells = [cell_at(row, column) for column in self.numeric if column]
        names = [cell_at(header, column) for column in self.numeric if column]
        has_its_label = row[0] != "" and fold(row[0]) == fold(cell_at(header, 0))
        if has_its_label or self._names_the_codes(row):
            is_other = not _is_same(cells, names) and not all(map(is_blank, cells))
            return is_other and self._could_be_header(row)
        has_its_gaps = row[0] == "" and _gaps(row) == _gaps(header)
        if not (stands_apart or has_its_gaps) or not cells or _is_same(cells, names):
            return False
        # A total whose values look like years seldom has them in the header's order too.
        if any(map(is_year, names)) and list(map(is_year, cells)) == list(map(is_year, names)):
            is_bare = count_filled(row) == count_filled(cells)
            return (is_bare or (self.has_codes and row[0] != "")) and _steps(cells) == _steps(names)
        are_words = not any(is_number(cell) or is_blank(cell) for cell in cells)
        return stands_apart and are_words and (len(set(cells)) > 1 or has_its_gaps)

    def _names_the_codes(self, row: Row) -> bool:
        """Whether it has a word such as 'code' where the other rows have digits."""
        texts = (as_text(cell_at(row, column)) for column in self.coded)
        return any(not _has_digit(text) and is_code_header(text) for text in texts)

    def _is_numbered_header(self, at: int) -> bool:
        """Names such as the ages 0, 1, 2, beside words where the other rows have numbers."""
        row = self.rows[at]
        cells = [cell for column in self.numeric if column and (cell := cell_at(row, column)) != ""]
        numbers = [cell for cell in cells if is_number(cell)]
        if _has_digit(row[0]) or not all(as_text(cell).isdecimal() for cell in numbers):
            return False
        has_words = any(not is_number(cell) and not is_blank(cell) for cell in cells)
        if has_words and (self.has_codes or len(numbers) > 1):
            are_small = all(len(as_text(cell)) < 4 for cell in numbers)
            return self._names_the_codes(row) or (are_small and set(_steps(numbers)) <= {1})
        below = next((self.rows[each] for each in self.used if each > at), row)
        is_run = _counts_up(numbers) and not _counts_up(self._values(below)[-len(numbers) :])
        return is_run or self._names_the_codes(row)

    def _dates_the_header(self, row: Row, labels: Row) -> bool:
        """Whether a row has years or ages under named amounts, and else only further names."""
        numbered = [column for column, cell in enumerate(row) if is_number(cell)]
        numbers = [row[column] for column in numbered]
        if not numbers or not (all(map(is_year, numbers)) or _counts_up(numbers)):
            return False
        if 0 in numbered or any(is_number(labels[column]) for column in numbered):
            return False
        others = [k for k, cell in enumerate(row) if cell != "" and k not in numbered]
        are_years = all(map(is_year, numbers))
        if not are_years:  # The last of the ages, such as 100+, is one of them.
            others = [k for k in others if k - 1 not in numbered or not _has_digit(row[k])]
        is_named = any(k in self.coded and not _has_digit(row[k]) for k in others)
        is_one_year = are_years and len(numbers) > 1 == len(set(numbers))
        # So long a run, with no label, is no unit's figures, whatever words such as Total part it.
        is_long_run = not are_years and row[0] == "" and len(numbers) > 5
        if self._names_the_codes(row) or (is_named and is_one_year) or is_long_run:
            return True
        if any(column in self.years for column in numbered) or any(
            fold(labels[k]) not in ("", fold(row[k])) for k in others
        ):
            return False
        if not others:
            return are_years or "" in labels[: self.extent] or len(set(labels)) < len(labels)
        return is_named or (are_years and len(numbers) > 1 and not self.has_codes)

    def _gives_units(self, row: Row) -> bool:
        """Such as 'EUR' beside '1000', with no label."""
        numbers = [as_text(cell) for cell in row if is_number(cell)]
        values = [cell for cell in self._values(row) if not is_blank(cell)]
        is_bare = row[0] == "" and count_filled(row) == len(values) > len(numbers)
        return is_bare and all(re.fullmatch(r"1(\W?0+)+", text) for text in numbers)

    def _values(self, row: Row) -> list[Cell]:
        return [cell for column in self.numeric if (cell := cell_at(row, column)) != ""]

    def _could_be_header(self, row: Row) -> bool:
        """Where the numbers go it has only words, or years."""
        values = self._values(row)
        numbers = [cell for cell in values if is_number(cell)]
        has_words = any(not is_number(cell) and not is_blank(cell) for cell in values)
        if not self.numeric or not numbers:
            return has_words or not self.numeric or row[0] == "" or not values
        return all(map(is_year, numbers))

    def _continues_header(self, row: Row, above: list[Row]) -> bool:
        if not self.numeric:
            return False
        labels = [
            next((text for each in reversed(above) if (text := cell_at(each, column)) != ""), "")
            for column in range(self.extent)
        ]
        labels += [""] * (len(row) - len(labels))
        if self._dates_the_header(row, labels) or self._gives_units(row):
            return True
        if not self._could_be_header(row):
            return False
        if self._names_the_codes(row) and not any(map(is_number, row)):
            return True
        # Years may as well be a unit's values, unless the labels above them call for more.
        has_years = any(map(is_number, row))
        needed = [
            label
            for label, cell in zip(labels, row, strict=False)
            if (is_number(cell) if has_years else cell != "")
        ]
        values = self._values(row)
        if "" in needed or len(set(needed)) < len(needed):
            return not is_number(row[0]) and not all(map(is_blank, values))
        if has_years or not values:
            return False
        # Below a whole header, a row with a label of its own is a unit, whatever its values.
        is_repeated = fold(row[0]) == fold(labels[0])
        return is_blank(row[0]) or is_repeated or (self.has_codes and not _has_digit(row[0]))

    def _is_data(self, row: Row) -> bool:
        values = self._values(row)
        return (
            self._could_be_data(row)
            and (bool(values) or not self.numeric)
            and all(is_number(cell) or is_blank(cell) for cell in values)
        )

    def _could_be_data(self, row: Row) -> bool:
        texts = [as_text(cell) for cell in row if cell != ""]
        has_amount = any(is_number(cell_at(row, column)) for column in self.numeric if column)
        if len(texts) < 2 or _NOTE.match(texts[0]):
            return has_amount and len(texts) >= max(self.filled, 3)
        if has_amount or len(texts) >= self.filled:
            return True
        return 2 * len(texts) >= self.filled and all(
            len(text) < _PROSE_LENGTH and "\n" not in text for text in texts
        )

    def _is_lone_code(self, row: Row, model: Row) -> bool:
        """A unit without values, as against a heading between the units."""
        code = as_text(cell_at(row, 0))
        return code.isalnum() and not code.isalpha() and len(code) == len(as_text(model[0]))


def cell_at(row: Row, column: int) -> Cell:
    return row[column] if column < len(row) else ""


def count_filled(row: Row) -> int:
    return len(row) - row.count("")


def extent_of(row: Row) -> int:
    if row and row[-1] != "":
        return len(row)
    return next((end for end in range(len(row), 0, -1) if row[end - 1] != ""), 0)


def has_the_same_units(first: list[Row], second: list[Row]) -> bool:
    """By the fewest leading cells that tell rows apart, unless a column tells the blocks apart."""
    for a, b in zip(zip(*first, strict=False), zip(*second, strict=False), strict=False):
        if len(set(a)) == len(set(b)) == 1 and a[0] != b[0]:
            return False
    for width in range(1, len(first[0]) + 1):
        if len(keys := {tuple(row[:width]) for row in first}) == len(first):
            return 2 * len(keys & {tuple(row[:width]) for row in second}) > len(keys)
    return False


def _line(row: Row) -> str:
    return " ".join(as_text(cell) for cell in row if cell != "")


def _texts(row: Row) -> set[str]:
    return {fold(cell) for cell in row if not is_number(cell)}


def _has_digit(cell: Cell) -> bool:
    return any(map(str.isdecimal, as_text(cell)))


def _is_indented(row: Row) -> bool:
    return count_filled(row) == 1 and row[0] == ""


def _is_same(row: Row, header: Row) -> bool:
    def texts(cells: Row) -> list[str]:
        return [fold(as_text(cell)) for cell in cells[: extent_of(cells)]]

    return texts(row[:1]) == texts(header[:1]) and texts(row) == texts(header)


def _gaps(row: Row) -> list[bool]:
    return [cell == "" for cell in row[: extent_of(row)]]


def _whole_numbers(cells: Row) -> list[int]:
    return [int(digits[0]) for cell in cells if (digits := re.match(r"\d+", as_text(cell)))]


def _steps(cells: Row) -> list[int]:
    """From each number to the next: 1 for a rise, -1 for a fall."""
    return [(b > a) - (b < a) for a, b in pairwise(_whole_numbers(cells))]


def _counts_up(cells: Row) -> bool:
    """Three or more in even steps: from 0 or 1, or again and again, as ages do for each sex."""
    numbers = _whole_numbers(cells)
    length = next((at for at in range(1, len(numbers)) if numbers[at] == numbers[0]), 1)
    if repeats := numbers == numbers[:length] * (len(numbers) // length):
        numbers = numbers[:length]
    steps = {b - a for a, b in pairwise(numbers)}
    return len(numbers) > 2 and (repeats or numbers[0] < 2) and len(steps) == 1 and min(steps) > 0


def _numbers_the_columns(row: Row, below: Row) -> bool:
    """Whether the row is 1, 2, 3, … or 0, 1, 2, …, and is not unit 1 with unit 2 below it."""
    # A spreadsheet takes (1) for minus one.
    texts = [as_text(cell).strip("()-") for cell in row if cell != ""]
    # Some offices letter the columns of labels, and number the others.
    if letters := len(list(takewhile(lambda text: len(text) == 1 and text.isalpha(), texts))):
        numbers = [str(number + 1) for number in range(len(texts) - letters)]
        return len(numbers) > 0 and texts[letters:] == numbers and _has_digit(below[0])
    first = int(texts[:1] != ["0"])
    counts = len(texts) > 3 and texts == [str(first + number) for number in range(len(texts))]
    return counts and as_text(below[0]) not in (str(first), str(first + 1))
