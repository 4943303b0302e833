"""Totals moved from one set of borders to another."""

from collections.abc import Sequence
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from sardgeo.errors import SardError, name_units, warn
from sardgeo.inputs.codes.links import Correspondence
from sardgeo.inputs.joins.join import join_panel
from sardgeo.inputs.joins.long import in_order_of_time
from sardgeo.inputs.joins.mergers import warn_of_mergers
from sardgeo.inputs.limits import require_extra
from sardgeo.inputs.names import key_column, labels, numeric_columns
from sardgeo.inputs.shapes import require_shapes, valid_shapes
from sardgeo.space.projection import local_crs

# Two drawings of one border never quite agree. Below these shares of a unit, a misfit is noise.
_SLIVER_SHARE = 0.01
_NOTABLE_SHARE = 0.05


def reaggregate(
    source: pd.DataFrame,
    target: gpd.GeoDataFrame,
    *,
    totals: str | Sequence[str],
    id: str | None = None,
    source_id: str | None = None,
    correspondence: Correspondence | None = None,
) -> gpd.GeoDataFrame:
    """Give `target` the `totals` of `source`, which has other borders. Totals are conserved.

    With a `correspondence` they move by code, which is exact for mergers. Without one they are
    shared out by area, as if spread evenly within each source polygon. Units whose total jumps
    from one date to the next, as after a merger that was missed, get a warning.

    Parameters
    ----------
    source : pandas.DataFrame or geopandas.GeoDataFrame
        The units that have the totals. They need polygons unless there is a `correspondence`.
    target : geopandas.GeoDataFrame
        The units that are to get them.
    totals : str or list of str
        Columns of `source` that add up, such as income, and not densities or averages.
    id, source_id : str, optional
        The columns of codes in `target` and in `source`, by default named alike.
    correspondence : path, pandas.DataFrame or mapping, optional
        Old code, new code and, for units that were split, each part's share. Codes that are not
        listed stay as they are.

    Returns
    -------
    geopandas.GeoDataFrame
        A copy of `target` with the columns `totals`.

    Examples
    --------
    >>> import geopandas as gpd, pandas as pd, shapely
    >>> import sardgeo as sg
    >>> old = pd.DataFrame({"code": ["A", "B", "C"], "people": [100, 50, 70]})
    >>> shapes = [shapely.box(9.0, 45, 9.1, 45.1), shapely.box(9.1, 45, 9.2, 45.1)]
    >>> new = gpd.GeoDataFrame({"code": ["A", "C"]}, geometry=shapes, crs="EPSG:4326")
    >>> moved = sg.reaggregate(old, new, totals="people", id="code", correspondence={"B": "A"})
    >>> moved["people"].tolist()
    [150.0, 70.0]
    """
    if not isinstance(source, pd.DataFrame):
        raise SardError(f"`source` must be a DataFrame, not a {type(source).__name__}.")
    totals = numeric_columns(source, totals, "column of the source")
    if not totals:
        raise SardError("Name at least one column in `totals`.")
    if taken := [column for column in totals if column in target.columns]:
        raise SardError(f"The target has a column {taken[0]!r} already. Rename one of the two.")
    source_id = source_id or id
    if correspondence is None:
        moved = _by_area(source, target, totals, source_id, id)
    elif id is None or source_id is None:
        raise SardError("A correspondence needs `id`, the target's column of codes.")
    else:
        table = source[totals].set_axis(key_column(source, source_id, "the source").rename("code"))
        moved = join_panel(
            target, table, id=id, table_id="code", correspondence=correspondence, totals=totals
        )
    # The later date is often in the target already, so look for jumps across both.
    dates = in_order_of_time([*totals, *target.select_dtypes("number").columns], otherwise=totals)
    steps = [
        step
        for step in pairwise(dates if set(dates) & set(totals) else totals)
        if correspondence is None or not set(step) <= set(totals)
    ]
    warn_of_mergers(moved.set_axis(labels(target, id)), steps)
    return moved


def _by_area(
    source: gpd.GeoDataFrame,
    target: gpd.GeoDataFrame,
    totals: list[str],
    source_id: str | None,
    id: str | None,
) -> gpd.GeoDataFrame:
    require_shapes(source, "Without a `correspondence`, the source", polygons=True)
    require_shapes(target, "The target", polygons=True)
    tobler = require_extra("tobler.area_weighted", "areal")
    crs = local_crs(target.geometry)
    old, new = (
        gpd.GeoDataFrame(geometry=valid_shapes(each.geometry.to_crs(crs).to_numpy()), crs=crs)
        for each in (source, target)
    )
    amounts = source[totals].astype(float).reset_index(drop=True)
    amounts = amounts.where(np.isfinite(amounts))
    old[totals] = amounts.fillna(0)
    overlaps = _overlaps(old, new)
    moved = tobler.area_interpolate(
        old, new, extensive_variables=totals, table=overlaps, allocate_total=True
    )[totals]

    old_names = labels(source, source_id if source_id in source.columns else None)
    _warn_of_shared_land(old, old_names, "source", "What each holds there is added up")
    _warn_of_shared_land(new, labels(target, id), "target", "They divide what lies there")
    _report_losses(amounts, overlaps.sum(axis=1).A1 / old.area.to_numpy(), old_names)
    # tobler reads no value as zero, which would pass for a real total.
    covered = overlaps.sum(axis=0).A1
    unknown = overlaps.T @ amounts.isna().to_numpy(float)
    is_unknown = unknown > _SLIVER_SHARE * covered[:, None]
    moved = moved.mask(is_unknown | (covered == 0)[:, None])
    is_short = covered < (1 - _NOTABLE_SHARE) * new.area.fillna(1).to_numpy()
    if is_short.any():
        warn(
            f"The source covers less than {1 - _NOTABLE_SHARE:.0%} of the target's "
            f"{name_units(labels(target, id)[is_short])}. Their totals are for the part covered, "
            "and empty if there is none."
        )
    if is_unknown.any():
        warn(
            "Source units without a value lie in "
            f"{name_units(labels(target, id)[is_unknown.any(axis=1)])}, which are left empty."
        )
    result = target.copy()
    result[totals] = moved.to_numpy()
    return result


def _overlaps(old: gpd.GeoDataFrame, new: gpd.GeoDataFrame) -> sparse.csr_matrix:
    """The area that each pair shares. tobler's own table is in single precision."""
    rows, columns = new.sindex.query(old.geometry, predicate="intersects")
    sources, targets = old.geometry.to_numpy()[rows], new.geometry.to_numpy()[columns]
    areas = shapely.area(shapely.intersection(sources, targets))
    # Else a unit outside would hand its whole total to a neighbour that it merely touches.
    is_inside = np.bincount(rows, areas, len(old)) > _SLIVER_SHARE * old.area.to_numpy()
    return sparse.csr_matrix((areas * is_inside[rows], (rows, columns)), (len(old), len(new)))


def _warn_of_shared_land(units: gpd.GeoDataFrame, names: pd.Index, side: str, effect: str) -> None:
    shapes = units.geometry.to_numpy()
    pairs = np.hstack(
        [units.sindex.query(shapes, predicate=each) for each in ("overlaps", "covers")]
    )
    first, second = np.unique(np.sort(pairs[:, pairs[0] != pairs[1]], axis=0), axis=1)
    shared = shapely.area(shapely.intersection(shapes[first], shapes[second]))
    smaller = np.minimum(shapely.area(shapes[first]), shapely.area(shapes[second]))
    is_notable = shared > _NOTABLE_SHARE * smaller
    found = [
        f"{a} and {b}"
        for a, b in zip(names[first[is_notable]], names[second[is_notable]], strict=True)
    ]
    if found:
        warn(
            f"In the {side}, {len(found):,} pair(s) of units overlap and cover the same land: "
            f"{'; '.join(found[:5])}. {effect}. Drop any that is a copy, a former unit or a region."
        )


def _report_losses(amounts: pd.DataFrame, inside: np.ndarray, names: pd.Index) -> None:
    is_outside = ~(inside > 0)
    if is_outside.all():
        raise SardError("The source and the target do not overlap. Check the CRS of each.")
    if is_outside.any():
        first = amounts.iloc[:, 0].abs()
        warn(
            f"The target does not reach the source's {name_units(names[is_outside])}, which hold "
            f"{first[is_outside].sum() / (first.sum() or 1):.1%} of {first.name!r} and are "
            "left out."
        )
    if (is_cut := ~is_outside & (inside < 1 - _NOTABLE_SHARE)).any():
        warn(
            f"The source's {name_units(names[is_cut])} lie partly outside the target. To conserve "
            "the total, all that they hold goes to the part inside."
        )
