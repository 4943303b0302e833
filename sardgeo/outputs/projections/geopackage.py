"""A projection as a GeoPackage, styled for QGIS."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from sardgeo import __version__
from sardgeo.errors import SardError
from sardgeo.formats import PROJECTION_GEOPACKAGE, PROJECTION_VERSION
from sardgeo.outputs.gis.fields import field_names, gis_table, key_fields
from sardgeo.outputs.gis.package import write_package
from sardgeo.outputs.projections.columns import map_layers, place_columns
from sardgeo.outputs.projections.contents import ProjectionContents
from sardgeo.outputs.tables.comparison import with_columns
from sardgeo.projections import words
from sardgeo.projections.plan import Sums

_MOST_COLUMNS = 2000


def save_geopackage(contents: ProjectionContents, path: Path) -> None:
    plan, columns = contents.plan, place_columns(contents)
    if (count := contents.data.frame.shape[1] + len(columns)) >= _MOST_COLUMNS:
        raise SardError(
            f"A GeoPackage holds under {_MOST_COLUMNS:,} columns, and this one needs {count:,}. "
            "Ask for fewer years, variants or bands of ages."
        )
    # Two variants' names may differ in case alone, which a GeoPackage cannot tell apart.
    names = field_names(each.name for each in columns)
    added = {names[each.name]: contents.on_input(each.values) for each in columns}
    units = gis_table(with_columns(contents.data.frame, added), list(added))
    layers = [replace(layer, column=names[layer.column]) for layer in map_layers(contents)]
    meanings = {names[each.name]: each.variable.meaning for each in columns}
    about = {"format": PROJECTION_GEOPACKAGE, "format_version": PROJECTION_VERSION}
    about |= {"sardgeo": __version__, "unit": contents.unit, "level": plan.level}
    about |= {
        "The answer": words.answer(plan, contents.unit, contents.whole_map)
    } | words.assumptions(plan)
    groupings = ["", *map(str, contents.groups)]
    tables = {
        "sums": pd.concat(map(_sums_table, contents.sums[1:], groupings)),
        "columns": pd.DataFrame({"column": list(meanings), "description": list(meanings.values())}),
        "about": pd.DataFrame({"key": list(about), "value": list(map(str, about.values()))}),
    }
    if (ages := contents.ages) is not None:
        tables["sums_by_age"] = pd.concat(
            _sums_table(sums, name).assign(band=band.name, ages=band.ages)
            for name, bands in zip(groupings, ages.by_band[1:], strict=True)
            for band, sums in zip(ages.bands, bands, strict=True)
        )
    if plan.trial is not None:
        tables["backtest"] = plan.trial.table
    keys = key_fields(contents.data.frame, units, contents.data.options.id, contents.name)
    write_package(path, units, layers, tables, meanings, keys)


def _sums_table(sums: Sums, grouping: str) -> pd.DataFrame:
    table = sums.table(chance=True)
    table = table.rename(columns={table.columns[0]: "region"})
    return table.astype({"region": "string"}).assign(grouping=grouping)
