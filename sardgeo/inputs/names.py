"""Columns, codes and options by name, however they are spelt."""

import re
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import pandas as pd

from sardgeo.errors import SardError, suggest
from sardgeo.labels import as_text, fold

_CODE_HEADER = re.compile(
    r"(?<![a-z])(id|ags|key|geo|cod|nuts|lau|zip|insee|istat)(?![a-z])"
    r"|code|c[oó]digo|codice|codgeo|fips|geoid|schlüssel|kennziffer"
)
_flag: ContextVar[str | None] = ContextVar("flag", default=None)


def option(name: str) -> str:
    """An argument as both Python and the command line spell it."""
    if flag := _flag.get():
        return f"`{name}` ({flag} {name}=...)"
    return f"`{name}` (--{name.replace('_', '-')})"


@contextmanager
def options_under(flag: str) -> Iterator[None]:
    """For a file whose options are given as `flag NAME=VALUE`, so that messages say so."""
    token = _flag.set(flag)
    try:
        yield
    finally:
        _flag.reset(token)


def is_code_header(name: str) -> bool:
    """Whether a column's name has a word that codes go by."""
    return bool(_CODE_HEADER.search(fold(name)))


def as_list(names: Any) -> list[Any]:
    """None, one name or several, as a list."""
    if names is None:
        return []
    return [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)


def codes_of(column: pd.Series) -> pd.Series:
    return pd.Series([as_text(value) for value in column], index=column.index, dtype=object)


def find_name(name: object, known: Iterable[Any], what: str) -> Any:
    """The one of `known` that `name` means. Letter case and stray spaces do not count."""
    known = list(known)
    found = [each for each in known if each == name] or [
        each for each in known if fold(each) == fold(name)
    ]
    if len(found) > 1:
        raise SardError(f"More than one {what} is called {name!r}. Rename all but one.")
    if not found:
        raise SardError(f"There is no {what} called {name!r}. {suggest(name, known)}")
    return found[0]


def numeric_columns(frame: pd.DataFrame, names: Any, what: str) -> list[Any]:
    """The columns that `names` mean, which must hold numbers."""
    found = list(dict.fromkeys(find_name(name, frame.columns, what) for name in as_list(names)))
    for name in found:
        if not pd.api.types.is_numeric_dtype(frame[name]):
            example = next(iter(frame[name].dropna()), "")
            raise SardError(
                f"Column {name!r} holds text, such as {example!r}, where numbers are needed."
            )
    return found


def key_column(frame: pd.DataFrame, name: str, what: str) -> pd.Series:
    if not isinstance(name, Hashable):
        raise SardError(f"One column of {what} must hold the whole code here, and not {name!r}.")
    if name not in frame.columns and name == frame.index.name:
        return frame.index.to_series()
    # A table's reader numbers the columns that share a name.
    twins = [each for each in frame if re.fullmatch(rf"{re.escape(fold(name))}_\d\d?", fold(each))]
    if len(twins) > 1 and fold(name) not in map(fold, frame.columns):
        if all(codes_of(frame[each]).equals(codes_of(frame[twins[0]])) for each in twins):
            return frame[twins[0]]
        raise SardError(
            f"There are {len(twins)} columns of {what} called {name!r}, and they differ. Choose "
            f"from {', '.join(map(repr, twins))}."
        )
    return frame[find_name(name, frame.columns, f"column of {what}")]


def labels(frame: pd.DataFrame, id: str | None) -> pd.Index:
    """What to call the units in a message."""
    return frame.index if id is None else pd.Index(key_column(frame, id, "the units"))
