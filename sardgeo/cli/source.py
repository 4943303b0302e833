"""The options that say where the data are, shared by every command that reads some."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from sardgeo.errors import SardError

if TYPE_CHECKING:
    import geopandas as gpd

Command = TypeVar("Command", bound=Callable[..., Any])

_FILE = click.Path(path_type=Path)
_BOUNDARY_OPTIONS: dict[str, dict[str, Any]] = {
    "layer": {"metavar": "NAME", "help": "Layer of BOUNDARIES, if it has several."},
    "crs": {"metavar": "CRS", "help": "CRS of a file that names none, such as EPSG:4326."},
    "dissolve": {"is_flag": True, "help": "Merge the rows that share an --id."},
    "totals": {
        "metavar": "COLUMN",
        "multiple": True,
        "help": "Column to add up when units are merged. Repeatable.",
    },
    "encoding": {"metavar": "NAME", "help": "Of the table, or else the Shapefile, if misread."},
}
_JOIN_OPTIONS: dict[str, dict[str, Any]] = {
    "table": {"type": _FILE, "help": "CSV, TSV, xlsx, xls or ods file to join by --id."},
    "table_id": {"metavar": "COLUMN", "help": "The table's column of codes, if not named as --id."},
    "long": {
        "nargs": 2,
        "metavar": "TIME_COLUMN VALUE_COLUMN",
        "help": "The table has a row per unit and date. Each date becomes a column.",
    },
    "correspondence": {
        "type": _FILE,
        "help": "Table of old code, new code and, for splits, share: for borders that changed.",
    },
}
_READING_OPTIONS: dict[str, dict[str, Any]] = {
    "sheet": {"metavar": "NAME", "help": "Sheet of the table, by name or number."},
    "where": {
        "metavar": "COLUMN=VALUE",
        "multiple": True,
        "help": "Keep only these rows of the table. Takes !=, a|b, ? and *. Repeatable.",
    },
    "columns": {
        "metavar": "COLUMN",
        "multiple": True,
        "help": "Read only this column of the table. Repeatable.",
    },
    "decimal": {"type": click.Choice([".", ","]), "help": "The table's decimal mark."},
    "missing": {
        "metavar": "MARK",
        "multiple": True,
        "help": "A further mark for no value, such as -999. Repeatable.",
    },
    "separator": {"metavar": "CHARACTER", "help": "Between the table's cells, if misread."},
    "header": {
        "type": click.IntRange(min=0),
        "metavar": "ROW",
        "help": "Row of the table's column names, if misread; 0 for none.",
    },
}
_OPTIONS = _BOUNDARY_OPTIONS | _JOIN_OPTIONS | _READING_OPTIONS


def source_options(command: Command) -> Command:
    """Give a command the BOUNDARIES argument, --id and the options that `load_source` takes."""
    for name, settings in reversed(_OPTIONS.items()):
        command = click.option(_flag(name), **settings)(command)
    command = click.option("--id", metavar="COLUMN", help="Column of unit codes.")(command)
    return click.argument("boundaries", type=_FILE)(command)


def load_source(options: dict[str, Any]) -> tuple["gpd.GeoDataFrame", list[Path]]:
    """The units, and the files read. Takes its options out of `options`, but leaves `id`."""
    given = {name: options.pop(name) for name in ("boundaries", *_OPTIONS)}
    given = {name: None if value == () else value for name, value in given.items()}
    _check_usage(given, options["id"])

    from sardgeo.inputs.boundaries.read import files_of, read_boundaries

    has_table = given["table"] is not None
    units = read_boundaries(
        given["boundaries"],
        layer=given["layer"],
        id=options["id"],
        dissolve=given["dissolve"],
        crs=given["crs"],
        totals=None if has_table else given["totals"],
        encoding=None if has_table else given["encoding"],
    )
    if has_table:
        units = _join_table(units, given, options)
    tables = [given[name] for name in ("table", "correspondence") if given[name]]
    return _spell_as_asked(units, options), [*files_of(given["boundaries"]), *tables]


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _check_usage(given: dict[str, Any], id: str | None) -> None:
    for name in (*_JOIN_OPTIONS, *_READING_OPTIONS):
        if given[name] is not None and given["table"] is None:
            raise click.UsageError(f"{_flag(name)} needs --table.")
    for name in ("table", "dissolve"):
        if given[name] and id is None:
            raise click.UsageError(f"{_flag(name)} needs --id, the column of unit codes.")
    if given["totals"] and not (given["correspondence"] if given["table"] else given["dissolve"]):
        raise click.UsageError("--totals needs --correspondence, or --dissolve without --table.")


def _join_table(
    units: "gpd.GeoDataFrame", given: dict[str, Any], options: dict[str, Any]
) -> "gpd.GeoDataFrame":
    from sardgeo.inputs.joins.join import join_panel
    from sardgeo.inputs.tables.read import read_table

    table_id = given["table_id"] or options["id"]
    reading = {name: given[name] for name in (*_READING_OPTIONS, "encoding")}
    if given["columns"]:
        reading["columns"] = [*(given["long"] or ()), *given["columns"]]
    table = read_table(given["table"], id=table_id, **reading)
    totals = list(given["totals"] or ())
    if given["correspondence"]:
        if options.get("values") == "density":
            raise SardError("--correspondence adds values up, so it needs totals, not densities.")
        if not given["long"]:
            totals = [*_dates(options), *totals]
    return join_panel(
        units,
        table,
        id=options["id"],
        table_id=table_id,
        long=given["long"],
        correspondence=given["correspondence"],
        totals=totals,
    )


def _spell_as_asked(units: "gpd.GeoDataFrame", options: dict[str, Any]) -> "gpd.GeoDataFrame":
    """Let `--area km2` find a column that the file calls KM2."""
    from sardgeo.inputs.names import as_list, fold

    for name in (
        *_dates(options),
        *as_list(options.get("area")),
        *as_list(options.get("topography")),
    ):
        alike = [column for column in units.columns if fold(column) == fold(name)]
        if len(alike) == 1:
            units = units.rename(columns={alike[0]: name})
    return units


def _dates(options: dict[str, Any]) -> list[str]:
    """The columns that the command's own options name as the variable."""
    named = [options.get("start"), options.get("end"), *(options.get("periods") or {}).values()]
    named += (options.get("later") or {}).values()
    return [name for name in named if name]
