"""From the files that a command names to units that a model can take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from sardgeo.errors import SardError, collect_warnings, name_units, warn
from sardgeo.inputs.boundaries.files import files_of
from sardgeo.inputs.boundaries.read import make_units, passing, read_shapes
from sardgeo.inputs.codes.links import read_links
from sardgeo.inputs.filters import parse_filters
from sardgeo.inputs.joins.join import join_rows, rows_by_code
from sardgeo.inputs.names import as_list, codes_of
from sardgeo.inputs.rasters.files import Raster, parts_of
from sardgeo.inputs.rasters.read import mean_elevation
from sardgeo.inputs.tables.numbers import decimal_evidence, is_blank, to_number
from sardgeo.inputs.tables.read import parse_replacement, read_named
from sardgeo.inputs.years import is_series, series_in
from sardgeo.labels import fold


@dataclass(frozen=True)
class Roles:
    """The columns that the command's own options name."""

    dates: Sequence[str]
    area: Sequence[str]
    other_numbers: Sequence[str]
    labels: Sequence[str]
    are_densities: bool
    series: Sequence[str] = ()
    """Further dates, such as 'pop_*'."""
    could_focus: bool = False
    """The command takes --focus, and was given none."""

    def among(self, columns: Sequence[object]) -> "Roles":
        found = (name for each in self.series for name in series_in(each, columns).values())
        changing = [k for k in self.other_numbers if is_series(k) and k not in columns]
        more = (name for each in changing for name in series_in(each, columns).values())
        return replace(
            self, dates=[*self.dates, *found], other_numbers=[*self.other_numbers, *more]
        )

    @property
    def numbers(self) -> list[str]:
        return [*self.dates, *self.area, *self.other_numbers]


@dataclass(frozen=True)
class Source:
    """The fields are the command line's options, of the same names."""

    boundaries: Path
    id: str | None
    layer: str | None
    select: Sequence[str]
    crs: str | None
    dissolve: bool
    correspondence: Path | None
    merge: bool
    totals: Sequence[str]
    encoding: str | None
    boundary_encoding: str | None
    elevation: Path | None
    elevation_band: Sequence[str]
    nodata: Sequence[float]
    table: Sequence[Path]
    table_id: Sequence[str]
    code_part: str | None
    long: tuple[str, str] | None
    sheet: str | Sequence[str] | None
    where: Sequence[str]
    columns: Sequence[str]
    decimal: str | None
    missing: Sequence[str]
    replace: Sequence[str]
    separator: str | None
    header: int | None

    def load(self, roles: Roles) -> gpd.GeoDataFrame:
        links = read_links(self.correspondence) if self.correspondence else None
        if links is not None and roles.are_densities:
            raise SardError("--correspondence adds values up, so it needs totals, not densities.")
        merges = links is not None and (self.merge or not self.table)
        encoding = self.boundary_encoding or (None if self.table else self.encoding)
        rows = read_shapes(self.boundaries, layer=self.layer, crs=self.crs, encoding=encoding)
        table = self._read_table(roles, rows) if self.table and self.id else None
        roles = roles.among([*rows.columns, *(() if table is None else table.columns)])
        rows = _with_numbers(rows, roles.numbers)
        later = [
            text
            for text, each in zip(self.select, parse_filters(self.select), strict=True)
            if self.table and not _among([each.column], rows)
        ]
        now = [text for text in self.select if text not in later]
        totals = [] if self.table else list(self.totals)
        if merges:
            totals += _among([*self.totals, *roles.dates, *roles.area], rows)
        units, elsewhere = make_units(
            rows,
            id=self.id,
            where=[*now, *(() if self.table else self.where)],
            dissolve=self.dissolve,
            links=links if merges else None,
            totals=totals,
        )
        is_cut = bool(now) and not passing(rows, now, "the boundaries").all()
        if table is not None and self.id:
            if later:
                # The join that counts is the second, whose warnings concern the chosen units alone.
                with collect_warnings(silent=True):
                    whole = self._join(units, table, self.id, links, elsewhere, roles)
                kept = _chosen(whole, self.id, later)
                is_cut |= not kept.all()
                elsewhere = [*elsewhere, *units[self.id][~kept]]
                units = units[kept].reset_index(drop=True)
            units = self._join(units, table, self.id, links, elsewhere, roles)
        if is_cut and roles.could_focus:
            warn("Land that --select leaves out counts as empty. To keep its pull, use --focus.")
        if self.elevation:
            units = self._with_heights(units, self.elevation)
        return _spelt_as(units, [*roles.numbers, *roles.labels])

    def files(self) -> list[Path]:
        others = [self.correspondence, self.elevation and Path(parts_of(str(self.elevation))[0])]
        return [*files_of(self.boundaries), *self.table, *filter(None, others)]

    def _read_table(self, roles: Roles, boundaries: pd.DataFrame) -> pd.DataFrame:
        is_stacked = len(self.table) > 1 or len(as_list(self.sheet)) > 1
        long = [name for name in self.long or () if not is_stacked or name != "file"]
        # The dates of a long table are not its columns yet.
        named = [*(() if long else roles.dates), *roles.area, *roles.other_numbers, *roles.labels]
        return read_named(
            self.table,
            [*long, *self.totals, *(name for name in named if not _among([name], boundaries))],
            id=self.table_id or self.id,
            sheet=self.sheet,
            columns=[*long, *self.columns] if self.columns else None,
            where=self.where,
            decimal=self.decimal,
            missing=self.missing,
            replace=dict(map(parse_replacement, self.replace)),
            encoding=self.encoding,
            separator=self.separator,
            header=self.header,
        )

    def _join(
        self,
        units: gpd.GeoDataFrame,
        table: pd.DataFrame,
        id: str,
        links: pd.DataFrame | None,
        elsewhere: list[str],
        roles: Roles,
    ) -> gpd.GeoDataFrame:
        key = list(self.table_id or [id])
        table = _with_numbers(table, [*roles.numbers, *self.totals, *(self.long or ())[1:]])
        totals = list(self.totals)
        if links is not None and not self.long:
            totals = [*roles.dates, *totals]
        if self.merge:
            totals = [name for name in totals if _among([name], table) or not _among([name], units)]
            totals += _among(roles.area, table)
        rows = rows_by_code(table, key, self.code_part, [*units[id], *elsewhere], links)
        return join_rows(
            units, rows, id=id, long=self.long, links=links, totals=totals, elsewhere=elsewhere
        )

    def _with_heights(self, units: gpd.GeoDataFrame, file: Path) -> gpd.GeoDataFrame:
        if _among(["elevation"], units):
            raise SardError(
                "The units have a column 'elevation' already. Give that to --topography and leave "
                "--elevation out, or rename it."
            )
        raster = _raster(file, self.elevation_band)
        return units.assign(elevation=mean_elevation(units, raster, id=self.id, nodata=self.nodata))


def _chosen(units: gpd.GeoDataFrame, id: str, filters: Sequence[str]) -> np.ndarray:
    """By columns of the table, which a unit without a row there lacks."""
    kept = passing(units, filters, "the boundaries or the table")
    for name in _among([each.column for each in parse_filters(filters)], units):
        if (lacking := units[name].isna() & ~kept).any():
            warn(
                f"The table has no {name!r} for {name_units(units[id][lacking])}, which --select "
                "therefore leaves out. Check that none of them belongs to your map."
            )
    return kept


def _raster(file: Path, choices: Sequence[str]) -> Raster:
    bands = [int(choice) for choice in choices if choice.isdecimal()]
    names = [choice for choice in choices if not choice.isdecimal()]
    if len(bands) > 1 or len(names) > 1:
        raise SardError("--elevation-band takes one band's number, one variable, or one of each.")
    if names and bands:
        return file, names[0], bands[0]
    return (file, names[0]) if names else (file, bands[0]) if bands else str(file)


def _among(names: Sequence[str], frame: pd.DataFrame) -> list[str]:
    """A name that a column has exactly means no other, as `POP` does not mean `pop` beside it."""
    return [
        column
        for name in names
        for column in frame.columns
        if column == name or (name not in frame.columns and fold(column) == fold(name))
    ]


def _with_numbers(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Many files store numbers as text. Only those that read one way alone are converted."""
    for name in frame[list(dict.fromkeys(_among(names, frame)))].select_dtypes(exclude="number"):
        cells = codes_of(frame[name])
        needs, doubtful = decimal_evidence(cells.unique())
        if len(needs) > 1 or (doubtful and not needs):
            continue
        numbers = [to_number(cell, min(needs, default=".")) for cell in cells]
        if all(is_blank(cell) for cell, value in zip(cells, numbers, strict=True) if value is None):
            frame = frame.assign(**{name: np.array(numbers, dtype=float)})
    return frame


def _spelt_as(units: gpd.GeoDataFrame, names: Sequence[str]) -> gpd.GeoDataFrame:
    """Let `--area km2` find a column that the file calls KM2."""
    for name in names:
        if len(alike := _among([name], units)) == 1:
            units = units.rename(columns={alike[0]: name})
    return units
