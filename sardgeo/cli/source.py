"""The options that say where the data are, shared by every command that reads some."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import click

if TYPE_CHECKING:
    import geopandas as gpd

Command = TypeVar("Command", bound=Callable[..., Any])

_FILE = click.Path(path_type=Path)
_BOUNDARY_OPTIONS: dict[str, dict[str, Any]] = {
    "layer": {"metavar": "NAME", "help": "Layer of BOUNDARIES, if it has several."},
    "select": {
        "metavar": "COLUMN=VALUE",
        "multiple": True,
        "help": "Keep only these units, by a column of BOUNDARIES or of --table. Takes !=, a|b, "
        "? and *. Repeatable.",
    },
    "crs": {"metavar": "CRS", "help": "CRS of a file that names none, such as EPSG:4326."},
    "dissolve": {"is_flag": True, "help": "Merge the rows that share an --id."},
    "correspondence": {
        "type": _FILE,
        "help": "Table of old code, new code and, for splits, share. It moves the rows of --table "
        "to the new codes; without --table it merges the units of BOUNDARIES.",
    },
    "totals": {
        "metavar": "COLUMN",
        "multiple": True,
        "help": "Column to add up when units are merged. Repeatable.",
    },
    "encoding": {"metavar": "NAME", "help": "Of the table, or else the Shapefile, if misread."},
    "boundary_encoding": {"metavar": "NAME", "help": "Of the Shapefile, beside a --table."},
    "elevation": {
        "type": _FILE,
        "help": "Raster of heights. Each unit's mean becomes the topography `elevation`.",
    },
}
_RASTER_OPTIONS: dict[str, dict[str, Any]] = {
    "elevation_band": {
        "metavar": "NAME",
        "multiple": True,
        "help": "The raster's band by number, or its NetCDF variable. Repeat it to give both.",
    },
    "nodata": {
        "type": float,
        "multiple": True,
        "help": "A mark for no data that the raster does not declare. Repeatable.",
    },
}
_TABLE_OPTIONS: dict[str, dict[str, Any]] = {
    "table": {
        "type": _FILE,
        "multiple": True,
        "help": "CSV, Excel, ods, Stata, dBase, Parquet, PC-Axis or JSON-stat file to join by "
        "--id. Repeat it to stack files.",
    },
    "table_id": {
        "metavar": "COLUMN",
        "multiple": True,
        "help": "The table's column of codes, if not named as --id. Repeat it for a code in "
        "several columns.",
    },
    "code_part": {"metavar": "FIRST-LAST", "help": "Match by these characters of the codes."},
    "long": {
        "nargs": 2,
        "metavar": "TIME_COLUMN VALUE_COLUMN",
        "help": "The table has a row per unit and date. Each date becomes a column.",
    },
    "merge": {"is_flag": True, "help": "Merge the units of BOUNDARIES by --correspondence too."},
    "sheet": {
        "metavar": "NAME",
        "multiple": True,
        # The record of a run has a list only for several.
        "callback": lambda _context, _option, names: (
            names if names[1:] else next(iter(names), None)
        ),
        "help": "Sheet of the table, by name or number. Repeat it to stack sheets.",
    },
    "where": {
        "metavar": "COLUMN=VALUE",
        "multiple": True,
        "help": "Keep only these rows of the table, or else of BOUNDARIES, as --select does.",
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
    "replace": {
        "metavar": "TEXT=NUMBER",
        "multiple": True,
        "help": "The number that a mark stands for, such as '500+=500'. Repeatable.",
    },
    "separator": {"metavar": "CHARACTER", "help": "Between the table's cells, if misread."},
    "header": {
        "type": click.IntRange(min=0),
        "metavar": "ROW",
        "help": "Row of the table's column names, if misread; 0 for none.",
    },
}
_OPTIONS = _BOUNDARY_OPTIONS | _RASTER_OPTIONS | _TABLE_OPTIONS
_NEEDS = {
    **dict.fromkeys(_TABLE_OPTIONS.keys() - {"where", "merge"}, "table"),
    **dict.fromkeys(_RASTER_OPTIONS, "elevation"),
    "merge": "correspondence",
}


def source_options(command: Command) -> Command:
    """Give a command the BOUNDARIES argument, --id and the options that `load_source` takes."""
    command = _with_elevation_as_topography(command)
    for name, settings in reversed(_OPTIONS.items()):
        command = click.option(_flag(name), **settings)(command)
    command = click.option("--id", metavar="COLUMN", help="Column of unit codes.")(command)
    return click.argument("boundaries", type=_FILE)(command)


def load_source(options: dict[str, Any]) -> tuple["gpd.GeoDataFrame", list[Path]]:
    """The units, and the files read. Takes its options out of `options`, but leaves `id`."""
    given = {name: options.pop(name) for name in ("boundaries", *_OPTIONS)}
    _check_usage(given, options["id"])

    from sardgeo.inputs.names import as_list
    from sardgeo.inputs.source import Roles, Source
    from sardgeo.inputs.years import periods_among

    def columns(*names: str) -> list[str]:
        named = (options.get(name) for name in names)
        return [
            column
            for each in named
            for column in as_list(each.values() if isinstance(each, dict) else each)
        ]

    series = [date for date in options.get("periods", ()) if isinstance(date, str)]
    dates = columns("start", "end", "periods", "later", "earlier")
    focus = [text.partition("=")[0].strip() for text in columns("focus")]
    groups = [part for each in columns("fixed_effects") for part in (each, *each.split(":"))]
    groups += [text.rpartition("=")[2] for text in columns("varying")]
    roles = Roles(
        dates=[name for name in dates if name not in series and name is not True],
        series=series,
        area=columns("area"),
        other_numbers=columns("topography", "covariates"),
        labels=[*columns("name", "region", "by", "cluster"), *focus, *groups],
        could_focus="focus" in options and not focus,
        are_densities=options.get("values") == "density",
    )
    source = Source(id=options["id"], **given)
    units = source.load(roles)
    if series:
        # The record lists the columns that were found, so that it repeats the same run.
        found = periods_among(options["periods"], list(units.columns))
        options["periods"] = click.get_current_context().params["periods"] = found
    return units, source.files()


def _with_elevation_as_topography(command: Command) -> Command:
    """As if `--topography elevation` were typed, so that the study's record has it too."""

    @functools.wraps(command)
    def run(*arguments: Any, **options: Any) -> Any:
        named = options.get("topography")
        # The topographies of an earlier run are in its record.
        is_open = named is not None and (named or not options.get("run"))
        if options["elevation"] and is_open and "elevation" not in (named or ()):
            options["topography"] = (*(named or ()), "elevation")
            click.get_current_context().params["topography"] = options["topography"]
        return command(*arguments, **options)

    return cast(Command, run)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _check_usage(given: dict[str, Any], id: str | None) -> None:
    typed = [
        name for name, value in given.items() if value not in (None, ()) and value is not False
    ]
    for name in typed:
        if name in _NEEDS and _NEEDS[name] not in typed:
            raise click.UsageError(f"{_flag(name)} needs {_flag(_NEEDS[name])}.")
        if name in ("table", "dissolve", "correspondence") and id is None:
            raise click.UsageError(f"{_flag(name)} needs --id, the column of unit codes.")
    merges_rows = given["dissolve"] and not given["table"]
    if given["totals"] and not (given["correspondence"] or merges_rows):
        raise click.UsageError("--totals needs --correspondence, or --dissolve without --table.")
