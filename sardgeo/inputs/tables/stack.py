"""The tables of several files as one: a file for each region, or for each year."""

import re
from pathlib import Path

import pandas as pd

from sardgeo.errors import SardError, name_units, warn
from sardgeo.inputs.names import codes_of, fold, option


def stack(tables: dict[Path, pd.DataFrame], keys: list[str]) -> pd.DataFrame:
    """Files with the same columns add rows. Files with other columns add those to a code's row."""
    spelling = {fold(name): name for table in reversed(tables.values()) for name in table}
    frames = _with_one_type(
        [table.rename(columns=lambda name: spelling[fold(name)]) for table in tables.values()]
    )
    keys = [spelling[fold(key)] for key in keys]
    stacked = pd.concat(
        frames,
        keys=_labels(list(tables)),
    ).droplevel(1)
    shared = [name for name in stacked if all(name in frame for frame in frames)]
    codes = stacked[keys].reset_index(names="").drop_duplicates()
    codes_recur = bool(keys) and codes.duplicated(keys).any()
    if codes_recur and not any(_tells_files_apart(stacked[name]) for name in shared):
        if len(shared) == stacked.shape[1]:
            return stacked.reset_index(names="file_name" if "file" in stacked else "file")
        if len(codes) == len(stacked):
            return _side_by_side(stacked, keys)
    for path, frame in zip(tables, frames, strict=True):
        if absent := [name for name in stacked if name not in frame]:
            warn(f"{path.name} has no column {', '.join(map(repr, absent))}, which is left empty.")
    return stacked.reset_index(drop=True)


def _labels(paths: list[Path]) -> list[str]:
    """The year in each file's name if the years differ, or else the name itself."""
    years = [" ".join(re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", path.name)) for path in paths]
    if all(years) and len(set(years)) > 1:
        return years
    stems = [path.stem for path in paths]
    return stems if len(set(stems)) == len(paths) else list(map(str, paths))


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
