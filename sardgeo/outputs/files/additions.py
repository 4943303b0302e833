"""What a user has added to one of our GeoPackages, and would lose if it were replaced."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

# Not in gpkg_contents, so GIS programs do not list it.
_INVENTORY = "sardgeo_inventory"
_BOOKKEEPING = ("gpkg_", "rtree_", "sqlite_", _INVENTORY, "qgis_projects", "layer_styles")
# Release 0.1.0 kept no inventory. This is all that it wrote, with the views named map_….
_FIRST_PROJECT = "the project 'SARD study'"
_FIRST_LAYERS = (
    "units", "coefficients", "structural", "comparison", "correlograms", "convergence", "search",
    "cutoff_search", "impacts", "places", "regions", "diagnostics", "columns", "about",
)  # fmt: skip


def take_inventory(database: sqlite3.Connection) -> None:
    """Note, in a finished GeoPackage, all that it holds."""
    items = [(item,) for item in _items(database)]
    database.execute(f"CREATE TABLE {_INVENTORY} (item TEXT NOT NULL)")
    database.executemany(f"INSERT INTO {_INVENTORY} VALUES (?)", items)


def additions(path: Path) -> list[str]:
    """The layers, columns, styles and projects added since we wrote it. None in other files."""
    with suppress(sqlite3.DatabaseError), _opened(path) as database:
        if written := {item for (item,) in _rows(database, _INVENTORY, "item")}:
            added = [item for item in _items(database) if item not in written]
            return [item for item in added if item.startswith("the layer")] or added
        if _FIRST_PROJECT in (projects := _projects(database)):
            own = {*_FIRST_LAYERS, *(n for n in _names(database, "view") if n.startswith("map_"))}
            added = [f"the layer {name!r}" for name in _layers(database) if name not in own]
            return added + [project for project in projects if project != _FIRST_PROJECT]
    return []


def is_our_package(path: Path) -> bool:
    with suppress(sqlite3.DatabaseError), _opened(path) as database:
        return _INVENTORY in _names(database, "table") or _FIRST_PROJECT in _projects(database)
    return False


def layer_names(path: Path) -> list[str]:
    """Of any GeoPackage. None in other files."""
    with suppress(sqlite3.DatabaseError), _opened(path) as database:
        return _layers(database)
    return []


@contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    # Even a read-only connection can leave a log behind; an immutable one touches nothing.
    address = f"file:{quote(bytes(path), safe='')}?mode=ro&immutable=1"
    with closing(sqlite3.connect(address, uri=True)) as database:
        yield database


def _items(database: sqlite3.Connection) -> list[str]:
    layers, tables = _layers(database), _names(database, "table")
    items = [f"the layer {name!r}" for name in layers]
    for name in layers:
        if name in tables:
            columns = database.execute("SELECT name FROM pragma_table_info(?)", (name,))
            items += [f"the column {column!r} of {name!r}" for (column,) in columns]
    styles = _rows(database, "layer_styles", "styleName, f_table_name")
    items += [f"the style {style!r} of {name!r}" for style, name in styles]
    return items + _projects(database)


def _layers(database: sqlite3.Connection) -> list[str]:
    names = [*_names(database, "table"), *_names(database, "view")]
    return [name for name in names if not name.startswith(_BOOKKEEPING)]


def _projects(database: sqlite3.Connection) -> list[str]:
    return [f"the project {name!r}" for (name,) in _rows(database, "qgis_projects", "name")]


def _names(database: sqlite3.Connection, kind: str) -> list[str]:
    rows = database.execute("SELECT name FROM sqlite_master WHERE type = ?", (kind,))
    return [name for (name,) in rows]


def _rows(database: sqlite3.Connection, table: str, columns: str) -> list[tuple[str, ...]]:
    if table not in _names(database, "table"):
        return []
    return database.execute(f"SELECT {columns} FROM {table}").fetchall()
