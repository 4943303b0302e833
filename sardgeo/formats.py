"""The names and versions of the files that users keep. Later releases read every earlier one."""

import json
from pathlib import Path
from typing import Any

from sardgeo.errors import SardError

RUN, RUN_VERSION = "sardgeo-run", 1
GEOPACKAGE, GEOPACKAGE_VERSION = "sardgeo-geopackage", 1
PROJECTION, PROJECTION_GEOPACKAGE = "sardgeo-projection", "sardgeo-projection-geopackage"
PROJECTION_FILE, PROJECTION_VERSION = "projection.json", 1
RUN_FILE, GEOPACKAGE_FILE = "run.json", "results.gpkg"
OUTSIDE_LAYER = "outside_focus"
"""The rest of the map. Its first column numbers its rows in the input, from 0."""


def read_run(path: Path) -> dict[str, Any]:
    """The record of a study, if this release can read it."""
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
        is_newer = record["format_version"] > RUN_VERSION
        if record["format"] != RUN or not (is_newer or isinstance(record["options"], dict)):
            raise not_a_run(path)
    except (ValueError, KeyError, TypeError) as error:
        raise not_a_run(path) from error
    if is_newer:
        raise written_later(path)
    return record


def not_a_run(path: Path) -> SardError:
    return SardError(f"{path} is not the run.json that `sardgeo fit` writes.")


def written_later(path: Path) -> SardError:
    return SardError(f"{path} was written by a later sardgeo. Upgrade to read it.")
