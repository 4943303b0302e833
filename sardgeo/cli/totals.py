"""Official totals for a forecast, from the command line or from a table."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sardgeo.errors import SardError, suggest

if TYPE_CHECKING:
    import pandas as pd

_YEARS = ("horizon", "years")


def read_totals(
    path: Path, by: str | None, horizons: Sequence[float]
) -> "pd.DataFrame | pd.Series":
    """A row for each region of `by` and a column for each horizon. Without `by`, one such row.

    The file has that shape, or a row for each region and `horizon` with its `total`. For a
    single horizon, its only column of numbers will do.
    """
    import pandas as pd

    from sardgeo.inputs.tables.read import read_table

    try:
        # Headings such as 5 and 10 would be taken for data.
        table = read_table(path, id=by, header=1)
    except SardError:
        table = read_table(path, id=by)
    names = {str(name).casefold(): name for name in table.columns if name != by}
    years = next((names[name] for name in _YEARS if name in names), None)
    regions = pd.Series("the map", table.index) if by is None else table[by]
    if years is not None:
        if "total" not in names:
            raise SardError(f"{path.name} has no column 'total'. {suggest('total', table.columns)}")
        keys = [regions, pd.to_numeric(table[years], errors="coerce").astype(float)]
        totals = table[names["total"]].set_axis(pd.MultiIndex.from_arrays(keys))
        _require_single(path, totals.index)
        wide = totals.unstack()
    else:
        wide = table[list(names.values())].select_dtypes("number").set_axis(regions)
        _require_single(path, wide.index)
        headings = pd.to_numeric(wide.columns.to_series(), errors="coerce").astype(float)
        is_lone = len(horizons) == len(headings) == 1 and not headings.iloc[0] < 1000
        wide = wide.set_axis(list(horizons if is_lone else headings), axis=1)
    if lacking := [f"{each:g}" for each in horizons if each not in wide.columns]:
        raise SardError(
            f"{path.name} has no totals for --horizon {', '.join(lacking)}. Head a column with "
            "each horizon, in years after the last date, or give the columns 'horizon' and 'total'."
        )
    return wide.iloc[0] if by is None else wide


def _require_single(path: Path, keys: "pd.Index") -> None:
    if keys.has_duplicates:
        raise SardError(
            f"{path.name} has several totals for {keys[keys.duplicated()].tolist()[0]}. Keep one "
            "for each region and horizon, and name the column of regions with --by."
        )
