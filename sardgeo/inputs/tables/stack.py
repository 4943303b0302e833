"""The tables of several files or sheets as one: a file for each region, or for each year."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from sardgeo.errors import SardError, name_units, warn
from sardgeo.inputs.names import codes_of, option
from sardgeo.labels import fold


class Part(NamedTuple):
    """A file, or one sheet of it."""

    path: Path
    sheet: str | int | None = None
    is_one_of_several: bool = False

    @property
    def name(self) -> str:
        return self.path.name + f" (sheet {self.sheet})" * self.is_one_of_several


def parts_of(paths: Sequence[Path], sheets: Sequence[str | int]) -> list[Part]:
    """Each of the sheets in each of the files. A file may be named again beside each sheet."""
    files = list({path.resolve(): path for path in paths}.values())
    if (len(files) < len(paths) and len(sheets) < 2) or len(set(map(fold, sheets))) < len(sheets):
        raise SardError("A table is named twice, so its rows would count twice. Name it once.")
    if not sheets:
        return [Part(path) for path in files]
    return [Part(path, sheet, len(sheets) > 1) for path in files for sheet in sheets]


def stack(tables: dict[Part, pd.DataFrame], keys: list[str]) -> pd.DataFrame:
    """Files with the same columns add rows. Files with other columns add those to a code's row."""
    spelling = _spellings(list(tables.values()))
    frames = _with_one_type([table.rename(columns=spelling) for table in tables.values()])
    keys = [spelling.get(key, key) for key in keys]
    stacked = pd.concat(
        frames,
        keys=_labels(list(tables)),
    ).droplevel(1)
    shared = [name for name in stacked if all(name in frame for frame in frames)]
    codes = stacked[keys].reset_index(names="").drop_duplicates()
    are_sheets = all(part.is_one_of_several for part in tables)
    codes_recur = codes.duplicated(keys).any() if keys else are_sheets
    if codes_recur and not any(_tells_files_apart(stacked[name]) for name in shared):
        if len(shared) == stacked.shape[1]:
            return stacked.reset_index(names="file_name" if "file" in stacked else "file")
        if keys and len(codes) == len(stacked):
            return _side_by_side(stacked, keys)
    for part, frame in zip(tables, frames, strict=True):
        if absent := [name for name in stacked if name not in frame]:
            warn(f"{part.name} has no column {', '.join(map(repr, absent))}, which is left empty.")
    return stacked.reset_index(drop=True)


def _spellings(tables: list[pd.DataFrame]) -> dict[str, str]:
    """Each name as the first file spells it, unless a file has both spellings as two columns."""
    first = {fold(name): name for table in reversed(tables) for name in table}
    counts = [Counter(map(fold, table)) for table in tables]
    return {
        name: first[fold(name)]
        for table in tables
        for name in table
        if all(count[fold(name)] < 2 for count in counts)
    }


def _labels(parts: list[Part]) -> list[str]:
    """The year in each sheet's or file's name if the years differ, or else the name itself."""
    sheets = [str(part.sheet) if part.is_one_of_several else "" for part in parts]
    for names in (sheets, [part.path.name for part in parts]):
        years = [" ".join(re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", name)) for name in names]
        if all(years) and len(set(years)) > 1:
            return years
    paths = {part.path for part in parts}
    if len(paths) == 1 and all(sheets):
        return sheets
    are_distinct = len({path.stem for path in paths}) == len(paths)
    files = [part.path.stem if are_distinct else str(part.path) for part in parts]
    return [f"{file} {sheet}".strip() for file, sheet in zip(files, sheets, strict=True)]


def _with_one_type(frames: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Codes pass for numbers in a file where none happens to begin with a zero."""
    texts = {name for frame in frames for name in frame.select_dtypes(exclude="number")}
    for frame in frames:
        for name in texts.intersection(frame.select_dtypes("number")):
            frame[name] = pd.Series([code or None for code in codes_of(frame[name])], frame.index)
    return frames


def _tells_files_apart(column: pd.Series) -> bool:
    """As a column of years does: each of its values is in one file only, on many rows."""
    pairs = column.rename("value").reset_index().drop_duplicates()
    return len(pairs) <= len(column) / 2 and pairs["value"].is_unique


def _side_by_side(stacked: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    stacked = stacked.reset_index(drop=True)
    groups = stacked.groupby(keys, sort=False, dropna=False)
    for name in stacked.select_dtypes("number"):
        if (differs := groups[name].nunique() > 1).any():
            raise SardError(
                f"The files give different values of {name!r} for "
                f"{name_units(differs.index[differs])}. Leave that column out with "
                f"{option('columns')}, or rename it in one file."
            )
    return groups.last().reset_index()[stacked.columns]
