"""Which band of which file a raster is."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from sardgeo.errors import SardError
from sardgeo.inputs.limits import FilePath, existing_path, require_extra
from sardgeo.inputs.names import as_list, find_name
from sardgeo.inputs.rasters.band import Band
from sardgeo.runtime.paths import legible
from sardgeo.validation import as_numbers, whole_number

if TYPE_CHECKING:
    from rasterio import DatasetReader

Raster: TypeAlias = FilePath | tuple[FilePath, int | str] | tuple[FilePath, str, int]
NoData: TypeAlias = float | Sequence[float] | None
_GDAL_NAME = re.compile(r'NETCDF:"?(.+?)"?:([^:\\"]+)', re.IGNORECASE)


def parts_of(raster: Raster) -> tuple[FilePath, str | None, int | None]:
    """The file, the variable's name and the band's number."""
    if isinstance(raster, str) and (parts := _GDAL_NAME.fullmatch(raster)):
        return parts[1], parts[2], None
    file, *rest = raster if isinstance(raster, tuple) and raster else (raster,)
    variable = str(rest.pop(0)) if rest and isinstance(rest[0], str) else None
    if len(rest) > 1 or not isinstance(file, str | PathLike):
        raise SardError(
            "A raster is a file, (file, band), (file, variable) or (file, variable, band), and "
            f"not a {type(raster).__name__} of this form."
        )
    return file, variable, whole_number("A band's number", rest[0], least=0) if rest else None


@contextmanager
def open_band(raster: Raster, nodata: NoData, *, are_amounts: bool) -> Iterator[Band]:
    """On leaving, what was read is searched for marks that mean no data."""
    file, variable, index = parts_of(raster)
    path = existing_path(file)
    marks = as_numbers("nodata", as_list(nodata))
    with ExitStack() as stack:
        dataset = stack.enter_context(_open(str(stack.enter_context(legible(path))), path))
        if variables := {each.rpartition(":")[2].lstrip("/"): each for each in dataset.subdatasets}:
            if variable is not None or not dataset.count:
                dataset = stack.enter_context(_open(_choose(variables, variable, path), path))
        elif variable is not None:
            named = _band_names(dataset)
            bands = named[find_name(variable, named, f"variable or band of {path.name}")]
            index = bands[0] if index is None and len(bands) == 1 else index
        if index is None and dataset.count > 1:
            example = (path.name, 1) if variable is None else (path.name, variable, 1)
            raise SardError(
                f"{path.name} has {dataset.count} bands{_dates(dataset)}. Choose one: {example}. "
                "On the command line, use --elevation-band."
            )
        band = Band(dataset, 1 if index is None else index, path.name, marks)
        yield band
        band.refuse_undeclared_marks(are_amounts=are_amounts)


def _open(source: str, path: Path) -> "DatasetReader":
    rasterio = require_extra("rasterio", "raster")
    try:
        with warnings.catch_warnings(
            action="ignore", category=rasterio.errors.NotGeoreferencedWarning
        ):
            return rasterio.open(source)
    except OSError as error:
        raise SardError(f"{path.name} cannot be read as a raster: {error}") from error


def _choose(variables: dict[str, str], variable: str | None, path: Path) -> str:
    if variable is not None:
        return variables[find_name(variable, variables, f"variable of {path.name}")]
    # The edges of the cells are stored as variables too.
    maps = [name for name in variables if not name.endswith(("_bnds", "_bounds"))]
    if len(maps) != 1:
        raise SardError(
            f"{path.name} has the variables {', '.join(variables)}. Choose one: "
            f"{(path.name, next(iter(maps or variables)))}. On the command line, use "
            "--elevation-band."
        )
    return variables[maps[0]]


def _band_names(dataset: "DatasetReader") -> dict[str, list[int]]:
    names: dict[str, list[int]] = {}
    for index, description in zip(dataset.indexes, dataset.descriptions, strict=True):
        name = dataset.tags(index).get("NETCDF_VARNAME") or description or str(index)
        names.setdefault(name, []).append(index)
    return names


def _dates(dataset: "DatasetReader") -> str:
    """What tells the bands of a NetCDF variable apart."""
    first, last = dataset.tags(1), dataset.tags(dataset.count)
    return "".join(
        f", for {key.removeprefix('NETCDF_DIM_')} from {first[key]} to {last[key]}"
        for key in first
        if key.startswith("NETCDF_DIM_")
    )
