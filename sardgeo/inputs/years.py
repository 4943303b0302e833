"""The year in a heading or a cell, such as 2030, pop_2030 or 31.12.2030."""

import re
from collections.abc import Iterable, Mapping, Sequence

from sardgeo.errors import SardError, suggest
from sardgeo.inputs.tables.numbers import is_number, to_number
from sardgeo.labels import YEAR, YEARS, fold

LONGEST_HORIZON = 1000
"""A number up to this counts years after the last date, and a larger one is a calendar year."""

_DATE = re.compile(
    rf"""(?<!\d) (?:\d\d?[-./]\ ?){{0,2}} ({YEAR})
    (?: (?:[-./]\d\d?){{2}} (?:[T\ ]\d\d:[\d:.]+Z?)? | [-./](?:0\d|1[0-2]) )? (?!\d)""",
    re.VERBOSE,
)
_SPAN = re.compile(rf"{YEAR}\s*[-–/]\s*(?:1[3-9]|[2-9]\d)(?!\d)")
_FOOTNOTE = re.compile(r"\s*(?:[*†‡]+|\(\w\)|\[\w\]|\b\d\))$")


def split_year(text: str) -> tuple[float | None, str]:
    """The one year that a text names, and its other words. A span of years names none."""
    for decimal in ".,":
        number = to_number(text, decimal)
        if number is not None and YEARS.start <= number < YEARS.stop:
            return number, ""
    if is_number(text) and not _DATE.fullmatch(text):
        return None, text
    if len(years := _DATE.findall(text)) != 1 or _SPAN.search(text):
        return None, text
    words = _DATE.sub(" ", _FOOTNOTE.sub("", text)).replace("( )", "")
    return float(years[0]), " ".join(words.split()).strip(" _-–,.:;/")


def horizon_in(text: str) -> float | None:
    number = to_number(text, ".")
    number = to_number(text, ",") if number is None else number
    return number if number is not None and 0 <= number <= LONGEST_HORIZON else None


def is_series(text: str) -> bool:
    return "*" in text or ".." in text


def series_in(series: str, columns: Iterable[object]) -> dict[float, str]:
    """By year, the columns that 'pop_*' or 'pop_1990..pop_2021' stands for. Only a year varies."""
    pattern, ends = _parsed(series)
    # Of `POP_2010` and `pop_2010`, the one that is spelt like the series comes last, and wins.
    words = re.split(rf"\*|{YEAR}", series.partition("..")[0])
    columns = sorted(columns, key=lambda name: re.split(YEAR, str(name)) == words)
    named = ((re.fullmatch(pattern, fold(name)), str(name)) for name in columns)
    found: dict[float, str] = {int(at[1]): name for at, name in named if at}
    return {year: name for year, name in found.items() if not ends or ends[0] <= year <= ends[1]}


def periods_among(periods: Mapping[float | str, str], columns: Sequence[str]) -> dict[float, str]:
    """With each series spelt out. A date that is given by itself wins over a series' column."""
    found: dict[float, str] = {}
    for series in (date for date in periods if isinstance(date, str)):
        members = series_in(series, columns)
        if lacking := [year for year in _parsed(series)[1] if year not in members]:
            raise SardError(
                f"--period {series} finds no column for {lacking[0]}. Its columns in between are "
                f"{', '.join(members.values()) or 'none'}."
            )
        if not members:
            raise SardError(f"--period {series} finds no column. {suggest(series, columns)}")
        if twice := [year for year, name in members.items() if found.get(year, name) != name]:
            raise SardError(f"--period has two columns for {twice[0]}. Give each date once.")
        found |= members
    found |= {date: name for date, name in periods.items() if not isinstance(date, str)}
    return dict(sorted(found.items()))


def _parsed(series: str) -> tuple[str, list[int]]:
    """The pattern of its columns' names, and its first and last years if it has any."""
    ends = [re.fullmatch(rf"(.*?)(\*|{YEAR})(.*)", fold(end)) for end in series.split("..")]
    forms = {(end[1], end[3]) if end else None for end in ends}
    years = [end[2] for end in ends if end]
    if len(forms) > 1 or not (form := forms.pop()) or len(years) != (1 if "*" in years else 2):
        raise SardError(
            f"{series!r} is not a series of columns. Write 'pop_*', where the star stands for a "
            "year, or its first and last columns, as in pop_1990..pop_2021."
        )
    pattern = f"{re.escape(form[0])}({YEAR}){re.escape(form[1])}"
    return pattern, sorted(int(year) for year in years if year != "*")
