"""What the macros of templates/base.html show, in any report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

MOST_ROWS = 120


@dataclass(frozen=True)
class Finding:
    headline: str
    detail: str = ""
    caution: bool = False
    section: str = ""
    """Of the report, where there is more."""


@dataclass(frozen=True)
class Table:
    section: str
    title: str
    caption: str
    headings: list[str]
    rows: list[list[str]]
    labels: int = 1
    """How many columns hold words. The figures follow them."""
    links: Sequence[int] = ()
    """For each row, the number of the area that a click on its name chooses."""

    @classmethod
    def of(
        cls,
        section: str,
        title: str,
        caption: str,
        key: str,
        names: Sequence[str],
        columns: Mapping[str, Sequence[str]],
    ) -> "Table":
        if len(names) > MOST_ROWS:
            caption += (
                f" These are the first {MOST_ROWS} of {len(names):,}; the GeoPackage has all."
            )
        rows = [list(row) for row in zip(names, *columns.values(), strict=True)]
        return cls(section, title, caption, [key, *columns], rows[:MOST_ROWS])


def warnings_caution(count: int) -> dict[str, str]:
    """The caution that leads to the warnings, if there are any."""
    words = "is one warning" if count == 1 else f"are {count:,} warnings"
    return {f"There {words}.": "warnings"} if count else {}
