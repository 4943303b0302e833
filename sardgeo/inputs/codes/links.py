"""A list of old codes and the new ones that they became."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sardgeo.errors import SardError, collect_warnings, name_units
from sardgeo.inputs.limits import FilePath, existing_path
from sardgeo.inputs.names import codes_of, option
from sardgeo.inputs.tables.cells import read_cells
from sardgeo.inputs.tables.layout import find_layout
from sardgeo.inputs.tables.read import read_table
from sardgeo.labels import fold

Correspondence: TypeAlias = pd.DataFrame | Mapping[str, str] | FilePath
_SHARE_ROUNDING = 0.015
_HEADERS = (
    r"(code|id)?\W*(old|from)\W*(code|id)?",
    r"(code|id)?\W*(new|to)\W*(code|id)?",
    r"share|weight",
)


def read_links(correspondence: Correspondence) -> pd.DataFrame:
    """Columns `old`, `new` and `share`; the shares of an old code add up to exactly 1."""
    if isinstance(correspondence, Mapping):
        table = pd.DataFrame(list(correspondence.items()), columns=["old", "new"])
    elif isinstance(correspondence, pd.DataFrame):
        table = correspondence.reset_index(drop=True)
        if named := _named_columns(table.columns):
            table = _without_notes(table[named])
    else:
        table = _read_file(correspondence)
    has_shares = table.shape[1] == 3 and pd.api.types.is_numeric_dtype(table.iloc[:, 2])
    if table.shape[1] != 2 and not has_shares:
        raise SardError(
            f"{option('correspondence')} must have the columns old code, new code and, if units "
            f"were split, share. It has {table.shape[1]} columns. To pick them from among "
            "others, head them 'old', 'new' and 'share'."
        )
    links = pd.DataFrame({"old": codes_of(table.iloc[:, 0]), "new": codes_of(table.iloc[:, 1])})
    links["share"] = table.iloc[:, 2].astype(float) if has_shares else np.nan
    # A line without an old code is a new unit with no past, which moves nothing.
    links = links[links["old"] != ""].drop_duplicates()
    if (lost := links["new"] == "").any():
        raise SardError(f"The correspondence has no new code for {name_units(links['old'][lost])}.")
    is_split = links["old"].duplicated(keep=False)
    links["share"] = links["share"].where(is_split | links["share"].notna(), 1.0)
    if (unshared := ~(links["share"] >= 0)).any():
        raise SardError(
            f"The correspondence splits {name_units(links['old'][unshared].unique())} without "
            "saying how. Check that the old codes come first. Give each part's share in a third "
            "column, or reaggregate by area."
        )
    sums = links.groupby("old")["share"].transform("sum")
    whole = 100 if sums.median() > 50 else 1
    if (off := ((sums / whole - 1).abs() > _SHARE_ROUNDING) & (sums != 1)).any():
        raise SardError(
            f"The shares of {name_units(links['old'][off].unique())} do not add up to 1, so the "
            "total would not be conserved. List every part of each old unit."
        )
    return links.assign(share=links["share"] / sums)


def _read_file(file: FilePath) -> pd.DataFrame:
    path = existing_path(file)
    with collect_warnings(silent=True):
        names = find_layout(read_cells(path), None, path.name).names
    if named := _named_columns(names):
        return _without_notes(read_table(path, id=named[:2], columns=named[2:]))
    return read_table(path, id=["column_1", "column_2"])


def _without_notes(table: pd.DataFrame) -> pd.DataFrame:
    """Names and remarks beside the codes. Text under a share's header stays, to be refused."""
    rest = table.iloc[:, 2:].select_dtypes(exclude="number").columns
    return table.drop(columns=[name for name in rest if not re.fullmatch(_HEADERS[2], fold(name))])


def _named_columns(names: Iterable[Any]) -> list[Any]:
    """Old code, new code, and the share or else all others; none if the headers do not tell."""
    words = {name: fold(name).replace("_", " ") for name in names}
    old, new, share = ([k for k in words if re.fullmatch(each, words[k])] for each in _HEADERS)
    if len(old) != 1 or len(new) != 1 or len(share) > 1:
        return []
    return [*old, *new, *(share or (name for name in words if name not in old + new))]
