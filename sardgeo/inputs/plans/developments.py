"""A planner's table of schemes, caps and fixed figures."""

import re
from collections.abc import Iterable

import pandas as pd

from sardgeo.errors import SardError, name_units, warn
from sardgeo.inputs.codes.match import Codes, match_codes
from sardgeo.inputs.codes.rules import read_codes
from sardgeo.inputs.names import option
from sardgeo.inputs.plans.table import VARIANT, Table, TableFile
from sardgeo.inputs.tables.numbers import is_blank
from sardgeo.inputs.years import split_year
from sardgeo.labels import as_text, fold, spelt_alike

_NEEDED = ("id", "kind", "amount", "year")


def read_developments(file: TableFile, id: str, ids: Iterable[object]) -> pd.DataFrame:
    """As `project` takes them. `id` is the name of the units' codes, and `ids` are the codes."""
    # An empty variant or start has a meaning of its own, so no label is carried down.
    with file.open([*_NEEDED, "start", "variant"], [id, *_NEEDED], has_groups=False) as table:
        patterns = {"id": [f"id|{re.escape(fold(id))}"], "variant": ["variant", VARIANT]}
        found = {
            role: at
            for role in (*_NEEDED, "start", "variant")
            if (at := table.column(role, *patterns.get(role, [role]))) is not None
        }
        for role in _NEEDED:
            if role not in found:
                raise table.lacks(role, role)
        rows = pd.DataFrame(
            {
                "id": _units(table, found["id"], ids),
                "kind": [fold(text) or None for text in table.texts(found["kind"])],
                "amount": table.numbers([found["amount"]])[0],
            }
        )
        for role in ("year", "start"):
            if role in found:
                rows[role] = table.times(found[role], lambda text: split_year(text)[0])
        if "variant" in found:
            texts = spelt_alike(table.texts(found["variant"]))
            rows["variant"] = [text if text.strip("-–—") else None for text in texts]
        if table.variant_filters:
            raise SardError(
                f"{table.name} has no column 'variant'. Give its own name in {option('where')}."
            )
        _warn_of_other_columns(table, set(found.values()), {"start", "variant"} - set(found))
        return rows


def _units(table: Table, at: int, ids: Iterable[object]) -> list[object]:
    known = {as_text(each): each for each in ids}
    written = pd.Series(table.texts(at), name=table.layout.names[at])
    if blank := [row for row, text in zip(table.rows, written, strict=True) if not text]:
        raise SardError(
            f"Row {blank[0]} of {table.name} has no code in {written.name!r}. Fill it in, or "
            f"leave the row out with {option('where')}."
        )
    # In so short a table, the other columns would complete some code by chance.
    keys = read_codes(written, pd.DataFrame(), Codes.of(known))
    matches = match_codes(keys, known)
    if unknown := [key for key in keys.unique() if key not in matches]:
        raise SardError(
            f"{table.name} names {name_units(unknown)} that the map does not have. Its codes are "
            f"like {next(iter(known))!r}. Correct the codes, or leave those rows out with "
            f"{option('where')}."
        )
    return [known[matches[key]] for key in keys]


def _warn_of_other_columns(table: Table, used: set[int], absent: set[str]) -> None:
    """A start or a variant under another name would change the result if it were read."""
    others = [
        repr(table.layout.names[at])
        for at in table.columns
        if at not in used and not all(map(is_blank, table.texts(at)))
    ]
    if others and absent:
        warn(
            f"{table.name} has no column {' or '.join(map(repr, sorted(absent)))}, and its "
            f"{', '.join(others)} is not read. If that is one of them, name it in "
            f"{' or '.join(map(option, sorted(absent)))}."
        )
