"""A table whose columns are known by the parts that they play, and the options to read it."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd

from sardgeo.errors import SardError, require_choice, suggest
from sardgeo.inputs import limits
from sardgeo.inputs.filters import parse_filters
from sardgeo.inputs.names import option, options_under
from sardgeo.inputs.tables.amounts import NumberReader, holds_amounts
from sardgeo.inputs.tables.cells import read_cells
from sardgeo.inputs.tables.groups import carry_labels_down
from sardgeo.inputs.tables.headers import spread_headings
from sardgeo.inputs.tables.layout import find_layout
from sardgeo.inputs.tables.numbers import DECIMAL_MARKS, is_blank
from sardgeo.inputs.tables.read import kept_rows, parse_replacement, with_marks
from sardgeo.inputs.tables.sheets import SeveralTablesError
from sardgeo.inputs.tables.stack import parts_of
from sardgeo.labels import as_text, fold

VARIANT = r"(.* )?(variant|s[cz][eé]nari|escenari|alternativ)\w*|projection"
"""The usual names of a column of variants."""

AGE, SEX = r"ages?|age[ _]?(group|class|band)s?", r"sex|gender"

_SINGLE = ("sheet", "header", "decimal", "encoding", "separator")
_REPEATABLE = ("where", "columns", "missing", "replace")


@dataclass(frozen=True)
class TableFile:
    """`options` are NAME=VALUE, each typed after `flag`: arguments of `read_table`, or roles."""

    path: Path
    flag: str
    options: Sequence[str] = ()

    def tables(self, roles: Sequence[str], keys: Sequence[str]) -> Iterator["Table"]:
        """One for each sheet that the options name, or else for each sheet that has a table."""
        path, given = limits.existing_path(self.path), self._parsed(roles, repeatable=["sheet"])
        sheets = given["sheet"]
        if len(sheets) < 2:
            try:
                yield Table(path, given, keys, has_groups=True)
                return
            except SeveralTablesError as error:
                sheets = list(error.sheets)
        for part in parts_of([path], sheets):
            yield Table(path, given | {"sheet": [str(part.sheet)]}, keys, True, part.name)

    @contextmanager
    def open(
        self, roles: Sequence[str], keys: Sequence[str], *, has_groups: bool
    ) -> Iterator["Table"]:
        """`keys` are likely names of columns. With `has_groups`, labels may be written once."""
        with options_under(self.flag):
            yield Table(limits.existing_path(self.path), self._parsed(roles), keys, has_groups)

    def _parsed(self, roles: Sequence[str], repeatable: Sequence[str] = ()) -> dict[str, list[str]]:
        given: dict[str, list[str]] = {name: [] for name in (*_SINGLE, *_REPEATABLE, *roles)}
        for text in self.options:
            name, _, value = text.partition("=")
            if name not in given or not value:
                raise SardError(
                    f"{self.flag} takes NAME=VALUE, such as sheet=2 or where=sex=all, and got "
                    f"{text!r}. The names are {', '.join(given)}."
                )
            if given[name] and name not in (*_REPEATABLE, *repeatable):
                raise SardError(f"{self.flag} has {name} twice. Give it once.")
            given[name].append(value)
        return given


class Table:
    """Columns are known by their position. Only those that are asked for are read as numbers."""

    def __init__(
        self,
        path: Path,
        options: dict[str, list[str]],
        keys: Sequence[str],
        has_groups: bool,
        name: str | None = None,
    ) -> None:
        self.path, self.name, self._options = path, name or path.name, options
        self._texts: dict[int, list[str]] = {}
        if (decimal := self.given("decimal")) is not None:
            require_choice("decimal", decimal, DECIMAL_MARKS)
        header = self.given("header")
        if header is not None and not header.isdecimal():
            raise SardError(f"{option('header')} takes the number of a row, and got {header!r}.")
        how = {name: self.given(name) for name in ("sheet", "encoding", "separator")}
        replace = dict(map(parse_replacement, options["replace"]))
        cells = with_marks(read_cells(path, **how), options["missing"], replace)
        layout = find_layout(cells, None if header is None else int(header), self.name, keys)
        if header is None and not any(map(any, layout.headers)):
            # Such a table always has names, so here they are numbers.
            layout = find_layout(cells, layout.row_numbers[0], self.name)
        self.amounts = [
            at
            for at, name in enumerate(layout.names)
            if holds_amounts(name, layout.columns[at], is_first=False)
        ]
        self.layout = layout = carry_labels_down(layout, self.amounts) if has_groups else layout
        filters = parse_filters(options["where"])
        self.variant_filters = [
            each for each in filters if fold(each.column) == "variant" and not layout.has("variant")
        ]
        """For variants that are headings, or are in a column of another name."""
        [self._kept] = kept_rows([layout], [f for f in filters if f not in self.variant_filters])
        if not self._kept.any():
            raise SardError(f"No row of {self.name} passes every filter in {option('where')}.")
        self.rows = list(compress(layout.row_numbers, self._kept))
        chosen = sorted({layout.find(name) for name in options["columns"]})
        self.columns = chosen or list(range(len(layout.names)))

    def given(self, name: str) -> str | None:
        return next(iter(self._options.get(name, ())), None)

    def takes(self, name: str) -> bool:
        return name in self._options

    def column(self, role: str, *patterns: str) -> int | None:
        """The one that the options name, or else the one whose name fits the earliest pattern."""
        if (name := self.given(role)) is not None:
            return self.layout.find(name)
        for pattern in patterns:
            found = [
                at
                for at in self.columns
                if any(re.fullmatch(pattern, text) for text in self._spellings(at))
            ]
            if found:
                return self.only(role, found)
        return None

    def only(self, role: str, found: Sequence[int]) -> int | None:
        if len({tuple(self.texts(at)) for at in found}) > 1:
            names = " or ".join(repr(self.layout.names[at]) for at in found)
            raise SardError(
                f"In {self.name}, the {role} may be in column {names}. Name one in {option(role)}."
            )
        return next(iter(found), None)

    def lacks(self, role: str, name: str, remedy: str = "") -> SardError:
        return SardError(
            f"{self.name} has no column {name!r}. {suggest(name, self.layout.names)} Name that "
            f"column in {option(role)}, or the row of names in {option('header')}.{remedy}"
        )

    def texts(self, at: int) -> list[str]:
        if at not in self._texts:
            cells = list(compress(self.layout.columns[at], self._kept))
            texts = {cell: as_text(cell) for cell in set(cells)}
            self._texts[at] = [texts[cell] for cell in cells]
        return self._texts[at]

    def headings(self, columns: Sequence[int]) -> pd.DataFrame:
        """A row for each of the columns, and a column for each row of the header."""
        stacks = [[" ".join(text.split()) for text in self.layout.headers[at]] for at in columns]
        return pd.DataFrame(spread_headings(stacks), columns, dtype=object)

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """A row for each of the columns."""
        reader = NumberReader(self.layout, {*self.amounts, *columns}, self.given("decimal"))
        return np.array([reader.read(at, self._kept) for at in columns], dtype=float)

    def times(self, at: int, read: Callable[[str], float | None]) -> np.ndarray:
        """What `read` makes of each cell, and NaN for an empty one."""
        texts = self.texts(at)
        times = {text: read(text) for text in dict.fromkeys(texts)}
        for text, time in times.items():
            if time is None and not is_blank(text):
                row = self.rows[texts.index(text)]
                raise SardError(
                    f"In {self.name}, row {row}, column {self.layout.names[at]!r}: {text!r} is "
                    f"not one year. Write it as 2030, or leave the row out with {option('where')}."
                )
        return np.array([times[text] for text in texts], dtype=float)

    def _spellings(self, at: int) -> list[str]:
        """A name that two columns share is numbered, so its lowest header counts too."""
        lowest = next(filter(None, reversed(self.layout.headers[at])), "")
        return [fold(self.layout.names[at]), fold(lowest)]
