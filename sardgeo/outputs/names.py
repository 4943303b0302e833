"""The names of fits, of places and of new columns."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from sardgeo.core.equation.coefficients import Coefficient, Kind, read_coefficient
from sardgeo.errors import SardError, suggest
from sardgeo.records.record import Record
from sardgeo.results.base import Results

Fit: TypeAlias = Results[Record]
Fits: TypeAlias = Fit | Mapping[str, Fit] | Sequence[Fit]
BLANK = "(none)"


def named_fits(fits: Fits) -> dict[str, Fit]:
    """One fit, or a list or mapping of them, as a mapping."""
    given = list(fits.values()) if isinstance(fits, Mapping) else fits
    listed = list(given) if isinstance(given, Sequence) else [given]
    if not listed or not all(isinstance(fit, Results) for fit in listed):
        raise SardError(
            "Give a fit, or a mapping of names to fits, such as "
            "{'SARD': model.fit(), **fit_benchmarks(model)}."
        )
    names = fits if isinstance(fits, Mapping) else map(_key, listed)
    named: dict[str, Fit] = {}
    for name, fit in zip(names, listed, strict=True):
        named[free_name(str(name), named)] = fit
    return named


def titles(fits: Mapping[str, object]) -> dict[str, str]:
    """The name given to each fit, or its own label where that name is only its method's.

    A table given in place of a fit keeps its name.
    """
    chosen = {
        name: displayed(fit.label) if isinstance(fit, Results) and _key(fit) == name else name
        for name, fit in fits.items()
    }
    return chosen if len(set(chosen.values())) == len(fits) else {name: name for name in fits}


def displayed(text: str) -> str:
    """The paper names three benchmarks after its own quantity, which need not be the user's."""
    return text.replace("Income lag", "Initial level")


def place_names(ids: Iterable[object], names: pd.Series | None, *, with_ids: bool) -> list[str]:
    """'Milano (015146)', as names may repeat. A place without a name has its id alone."""
    codes = [str(each) for each in ids]
    if names is None:
        return codes
    return [
        code if pd.isna(name) else f"{name} ({code})" if with_ids else str(name)
        for name, code in zip(names, codes, strict=True)
    ]


def group_names(groups: Iterable[object]) -> list[str]:
    """As in a workbook: a code that was read as a number gains no decimals."""
    return [
        BLANK if pd.isna(name) else str(name).removesuffix(".0" * isinstance(name, float))
        for name in groups
    ]


def rows_of_places(places: object, ids: Iterable[object], names: pd.Series | None) -> list[int]:
    """A place is an id or else a name, which may be that of several units."""
    wanted = listed_places(places)
    keys = [ids] if names is None else [ids, names]
    texts = [np.array([str(key).casefold() for key in each]) for each in keys if wanted]
    rows: list[int] = []
    for place in wanted:
        matches = (np.flatnonzero(each == str(place).casefold()) for each in texts)
        if (found := next((each for each in matches if each.size), None)) is None:
            advice = "Give an id, or name the column of names."
            raise SardError(
                f"No unit is called {place!r}. {advice if names is None else suggest(place, names)}"
            )
        rows += found.tolist()
    return list(dict.fromkeys(rows))


def listed_places(places: object) -> list[object]:
    return (
        list(places) if isinstance(places, Iterable) and not isinstance(places, str) else [places]
    )


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def heading(coefficient: Coefficient) -> str:
    """Its title, to stand alone. A covariate keeps its column's name as it is."""
    title = coefficient.title if coefficient.kind is Kind.TIME else coefficient.title_in_group
    return title if coefficient.is_covariate else capitalised(title)


def heading_of(text: object, *, as_label: bool = False) -> str:
    """That of a name or a label in a user's table. Other text is kept as it is."""
    found = read_coefficient(str(text), as_label=as_label)
    return str(text) if found is None else heading(found)


def free_name(wanted: str, taken: Iterable[str], limit: int | None = None) -> str:
    """`wanted`, cut to `limit` bytes and numbered until it is not `taken` in any letter case."""
    folded = {name.casefold() for name in taken}
    for number in range(len(folded) + 1):
        suffix = f"_{number}" if number else ""
        room = None if limit is None else limit - len(suffix)
        name = wanted.encode()[:room].decode(errors="ignore") + suffix
        if name.casefold() not in folded:
            break
    return name


def _key(fit: Fit) -> str:
    return fit.method.replace("-", "_")
