"""Reading a frame's ids and numbers, and refusing those that cannot be used."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from sardgeo.core.arrays import Floats
from sardgeo.errors import SardError, name_units, require_choice, suggest


def require_frame(gdf: object) -> None:
    if not isinstance(gdf, GeoDataFrame) or gdf.active_geometry_name not in gdf.columns:
        raise SardError(
            f"The units must be a GeoDataFrame with a geometry, not a {type(gdf).__name__} "
            "without one. Read the boundaries with geopandas.read_file and join the table to them."
        )


def column(frame: pd.DataFrame, name: Hashable, argument: str) -> pd.Series:
    if not isinstance(name, Hashable):
        raise SardError(f"`{argument}` must be the name of a column, not a {type(name).__name__}.")
    if name not in frame.columns:
        if isinstance(name, str) and name in map(str, frame.columns):
            return column(frame, frame.columns[list(map(str, frame.columns)).index(name)], argument)
        raise SardError(
            f"There is no column {name!r} (`{argument}`). {suggest(name, frame.columns)}"
        )
    if isinstance(frame[name], pd.DataFrame):
        raise SardError(f"Several columns are called {name!r} (`{argument}`). Rename all but one.")
    return frame[name]


def unit_ids(frame: pd.DataFrame, name: Hashable | None) -> pd.Index:
    if name is not None and name not in frame.columns and name == frame.index.name:
        name = None
    ids = frame.index.to_flat_index() if name is None else pd.Index(column(frame, name, "id"))
    source = "the index" if name is None else f"column {name!r}"
    if ids.hasnans:
        raise SardError(
            f"There is no id in {source} in the rows of {name_units(np.flatnonzero(ids.isna()))}, "
            "counting from 0. Give each unit one, or choose another column with `id`."
        )
    if ids.has_duplicates:
        raise SardError(
            f"There are duplicate ids in {source}: {name_units(ids[ids.duplicated()].unique())}. "
            "If the rows are parts of one unit, dissolve them; else choose another `id`."
        )
    return ids


def display_names(
    frame: pd.DataFrame,
    ids: pd.Index,
    name: Hashable | None,
    rows: np.ndarray | slice = slice(None),
) -> list[str]:
    """'Milano [015146]', as names may repeat; or the id alone without a column of names."""
    codes = [str(each) for each in ids[rows]]
    if name is None:
        return codes
    pairs = zip(column(frame, name, "name").iloc[rows], codes, strict=True)
    return [
        code if pd.isna(text) or str(text) == code else f"{text} [{code}]" for text, code in pairs
    ]


def numbers(
    frame: pd.DataFrame,
    name: Hashable,
    ids: pd.Index,
    argument: str,
    *,
    signed: bool = False,
    is_quantity: bool = False,
) -> Floats:
    """A copy of the column, with NaN where a value is missing."""
    given = column(frame, name, argument)
    if isinstance(given.dtype, pd.CategoricalDtype):
        given = given.astype(object)
    if given.dtype.kind not in "iufb":
        cells = given.astype(object)
        text = np.array([isinstance(cell, str | bytes) for cell in cells], dtype=bool)
        read = pd.to_numeric(cells.where(~text), errors="coerce")
        if (wrong := (read.isna() & given.notna()).to_numpy()).any() or given.dtype.kind in "mMc":
            # Cells that do not even look like numbers are the ones to show.
            worst = wrong & pd.to_numeric(cells, errors="coerce").isna().to_numpy()
            wrong = worst if worst.any() else wrong if wrong.any() else given.notna().to_numpy()
            raise SardError(
                f"Column {name!r} holds text, such as {cells[wrong].iloc[0]!r}, for "
                f"{name_units(ids[wrong])}. Convert it to numbers, minding the decimal mark: "
                "sardgeo.read_table reads tables as offices write them."
            )
        given = read
    values = given.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if np.isinf(values).any():
        raise SardError(
            f"Column {name!r} is infinite for {name_units(ids[np.isinf(values)])}. Correct the "
            "values, or set them to NaN to leave those units out."
        )
    if not signed and (values < 0).any():
        advice = f"If {np.nanmin(values):g} is a code for a missing value, set it to NaN."
        # Codes are few and whole. Many values round zero are a sensor's noise.
        if is_quantity and (len(np.unique(below := values[values < 0])) > 3 or (below % 1).any()):
            advice = (
                f"They go down to {np.nanmin(values):.2g}, as a sensor's noise round an empty unit "
                "does. Give `background`, a small density that is added everywhere after such "
                "values are set to zero, and see how far the results depend on it."
            )
        raise SardError(
            f"Column {name!r} is negative for {name_units(ids[values < 0])}. It must be zero or "
            f"more. {advice}"
        )
    return values


def as_density(quantity: Floats, areas: Floats, values: str) -> Floats:
    require_choice("values", values, ("total", "density"))
    return quantity / areas if values == "total" else quantity


def listed_columns(given: object, argument: str) -> list[Hashable]:
    """None, one name or a list of names, as a list."""
    if given is None:
        return []
    names = list(given) if isinstance(given, list | tuple | pd.Index) else [given]
    if len(set(map(str, names))) < len(names):
        raise SardError(f"`{argument}` names a column twice: {names}. Give each once.")
    return names
