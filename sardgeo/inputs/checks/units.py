"""What is wrong with the data, found before any fit."""

from collections.abc import Iterator, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from sardgeo.data.focus import rows_in_focus
from sardgeo.diagnostics.outliers import density_outliers, relative_to_median
from sardgeo.errors import SardError, require_choice
from sardgeo.inputs.checks.shapes import Finding, Shapes
from sardgeo.inputs.joins.mergers import growth_jumps
from sardgeo.inputs.names import as_list, codes_of, key_column, labels, numeric_columns, option
from sardgeo.inputs.shapes import require_shapes, valid_shapes

ADVICE = {
    "bad geometry": "The fit mends invalid outlines, but refuses a unit without one.",
    "island": "A unit without a neighbour stays in the fit, but nothing flows to or from it.",
    "gap": "The fit bridges narrow gaps. Many of them suggest borders simplified one by one.",
    "hole": "Lakes and enclaves are fine. Anything else may be a unit missing from the file.",
    "overlap": "Shared land counts twice. Look for a region, or an old unit, among the units.",
    "missing value": "A unit without a value is left out, and leaves a hole among the others.",
    "not positive": "Zero has no growth rate, and the fit refuses less. Is it a mark for no value? "
    "If it is darkness or a sensor's noise, as in night lights, give --background.",
    "outlier": "Look for a merger, a split, or a slip of units or digits.",
    "area": "The column should be in km², and for these borders.",
    "size": "That force cannot act on such a unit. If there are many, widen the bandwidth.",
}
_AREA_FACTOR = 1.25
# These spoil the kernels of a focus, or stop its fit, wherever on the map they are.
_ALSO_BEYOND_A_FOCUS = ("bad geometry", "missing value", "not positive")


def check_units(
    units: gpd.GeoDataFrame,
    *,
    id: str | None = None,
    name: str | None = None,
    dates: Sequence[str] = (),
    values: str | None = None,
    topography: str | Sequence[str] | None = None,
    area: str | None = None,
    h_a: float | None = None,
    h_r: float | None = None,
    focus: str | None = None,
    background: float | None = None,
) -> gpd.GeoDataFrame:
    """A row per finding: `check`, `unit`, `detail`, and the place to look at.

    `dates` are the columns of the variable, in order of time. The other arguments are the
    model's. `attrs["checks"]` lists the checks that they allowed, and `attrs["median_km"]` is the
    side of a square as large as the median of the `attrs["units"]` that are in the focus.
    """
    require_shapes(units, "The units")
    if values is not None:
        require_choice("values", values, ("total", "density"))
    elif background is not None:
        raise SardError(f"A background is per km², so it needs {option('values')}.")
    bandwidths = {key: km for key, km in (("h_a", h_a), ("h_r", h_r)) if km is not None}
    for bandwidth, km in bandwidths.items():
        if not 0 < km < np.inf:
            raise SardError(f"{option(bandwidth)} must be a distance above 0 km, not {km}.")
    names = labels(units, id).astype(str)
    if name is not None:
        called = codes_of(key_column(units, name, "the units"))
        names = pd.Index(
            [f"{code} {text}".strip() for code, text in zip(names, called, strict=True)]
        )
    dates = numeric_columns(units, dates, "column")
    areas = numeric_columns(units, area, "column")
    columns = numeric_columns(units, [*dates, *areas, *as_list(topography)], "column")
    table = units[columns].astype(float).reset_index(drop=True)

    shapes = Shapes(units.geometry)
    drawn = pd.Series(shapes.km2, index=shapes.rows).reindex(table.index)
    km2 = table[areas[0]] if areas else drawn
    if background is not None:
        added = background * (km2.fillna(1) if values == "total" else 1)
        table[dates] = table[dates].clip(lower=0).add(added, axis=0)
    found = [*shapes.faults(table.notna().all(axis=1).to_numpy())]
    found += [*_bad_values(table, [*dates, *areas]), *_jumps(table[dates])]
    if values is not None:
        found += _odd_densities(table[dates].div(km2 if values == "total" else 1, axis=0))
    if areas and shapes.are_polygons:
        found += _odd_areas(km2, drawn)
    for bandwidth, km in bandwidths.items():
        found += shapes.out_of_reach(bandwidth, km)

    in_focus = rows_in_focus(units, focus, names)
    found = [
        each
        for each in found
        if each.check in _ALSO_BEYOND_A_FOCUS
        or not each.rows
        or in_focus[np.array(each.rows)].any()
    ]
    findings = _as_layer(found, names, units.geometry)
    possible = dict.fromkeys(("island", "gap", "hole", "overlap"), shapes.are_polygons) | {
        "missing value": bool(columns),
        "not positive": bool(dates or areas),
        "outlier": len(dates) > 1 or bool(dates and values),
        "area": bool(areas) and shapes.are_polygons,
        "size": bool(bandwidths),
    }
    findings.attrs["checks"] = [check for check in ADVICE if possible.get(check, True)]
    findings.attrs["median_km"] = float(np.sqrt(km2[(km2 > 0) & in_focus].median()))
    findings.attrs["units"] = int(in_focus.sum())
    return findings


def _bad_values(table: pd.DataFrame, positive: list[str]) -> Iterator[Finding]:
    for check, flags in (
        ("missing value", ~np.isfinite(table)),
        ("not positive", table[list(dict.fromkeys(positive))] <= 0),
    ):
        for row in np.flatnonzero(flags.any(axis=1)):
            yield Finding(check, (row,), ", ".join(map(str, flags.columns[flags.iloc[row]])))


def _jumps(table: pd.DataFrame) -> Iterator[Finding]:
    for start, end in zip(table.columns, table.columns[1:], strict=False):
        for row, factor in growth_jumps(table[start], table[end]).items():
            yield Finding(
                "outlier", (row,), f"×{factor:.3g} from {start} to {end}, against the median"
            )


def _odd_densities(densities: pd.DataFrame) -> Iterator[Finding]:
    for column, density in densities.items():
        factors = relative_to_median(density)
        for row in np.flatnonzero(density_outliers(density)):
            yield Finding("outlier", (row,), f"{column} per km² is ×{factors[row]:.3g} the median")


def _odd_areas(stated: pd.Series, drawn: pd.Series) -> Iterator[Finding]:
    differs = (stated > _AREA_FACTOR * drawn) | ((stated > 0) & (drawn > _AREA_FACTOR * stated))
    for row in np.flatnonzero(differs):
        yield Finding(
            "area", (row,), f"is {stated[row]:,.4g}, but the shape has {drawn[row]:,.4g} km²"
        )


def _as_layer(found: list[Finding], names: pd.Index, geometry: gpd.GeoSeries) -> gpd.GeoDataFrame:
    found = sorted(found, key=lambda finding: list(ADVICE).index(finding.check))
    places = [geometry.iloc[each.rows[0]] if each.place is None else each.place for each in found]
    return gpd.GeoDataFrame(
        {
            "check": pd.Series([each.check for each in found], dtype=str),
            "unit": pd.Series([", ".join(names[list(each.rows)]) for each in found], dtype=str),
            "detail": pd.Series([each.detail for each in found], dtype=str),
        },
        geometry=valid_shapes(np.array(places, dtype=object)),
        crs=geometry.crs,
    )
