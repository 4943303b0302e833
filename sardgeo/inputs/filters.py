"""Row filters such as 'LineCode=1'."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sardgeo.errors import SardError, suggest
from sardgeo.inputs.names import as_list
from sardgeo.labels import as_text, fold

Where = str | Sequence[str] | Mapping[str, Any] | None


@dataclass(frozen=True)
class RowFilter:
    column: str
    values: tuple[str, ...]
    keep: bool = True

    def passes(self, cells: Sequence[object]) -> list[bool]:
        matches = self._matches(cells)
        return [matches[cell] == self.keep for cell in cells]

    def require_a_match(self, cells: Sequence[object]) -> None:
        """A value that no row has is more likely a slip than meant."""
        if not any(self._matches(cells).values()):
            wanted = "|".join(self.values)
            known = dict.fromkeys(map(as_text, cells))
            raise SardError(
                f"A filter names {self.column}={wanted}, which no row has. {suggest(wanted, known)}"
            )

    def _matches(self, cells: Sequence[object]) -> dict[object, bool]:
        wildcards = (re.escape(fold(value)) for value in self.values)
        pattern = re.compile("|".join(wildcards).replace(r"\*", ".*").replace(r"\?", "."))
        return {cell: any(map(pattern.fullmatch, _spellings(cell))) for cell in set(cells)}


def _spellings(cell: object) -> set[str]:
    """Programs save the year 2024 as 2024.0."""
    text = fold(as_text(cell))
    return {text, re.sub(r"^(\d+)[.,]0$", r"\1", text)}


def parse_filters(where: Where) -> list[RowFilter]:
    if isinstance(where, Mapping):
        return [
            RowFilter(column, tuple(map(as_text, as_list(values))))
            for column, values in where.items()
        ]
    filters = []
    for text in as_list(where):
        parts = re.fullmatch(r"(.+?)\s*(!=|==?)\s*(.*)", str(text), re.DOTALL)
        if not parts:
            raise SardError(f"A filter takes COLUMN=VALUE or COLUMN!=VALUE, and got {text!r}.")
        filters.append(RowFilter(parts[1], tuple(parts[3].split("|")), keep=parts[2] != "!="))
    return filters
