"""A projection as a GeoPackage, styled for QGIS."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from sardgeo import __version__
from sardgeo.formats import PROJECTION_GEOPACKAGE, PROJECTION_VERSION
from sardgeo.outputs.gis.fields import field_names, gis_table
from sardgeo.outputs.gis.package import write_package
from sardgeo.outputs.projections.columns import columns_of, map_layers
from sardgeo.outputs.projections.contents import ProjectionContents
from sardgeo.outputs.tables.comparison import with_columns
from sardgeo.projections import words


def save_geopackage(contents: ProjectionContents, path: Path) -> None:
    plan, columns = contents.plan, columns_of(contents, contents.places)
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
    sums = [(None, contents.whole_map), *contents.groups.items()]
    tables = {
        "sums": pd.concat(
            each.table(chance=True)
            .pipe(lambda table: table.rename(columns={table.columns[0]: "region"}))
            .astype({"region": "string"})
            .assign(grouping="" if name is None else str(name))
            for name, each in sums
        ),
        "columns": pd.DataFrame({"column": list(meanings), "description": list(meanings.values())}),
        "about": pd.DataFrame({"key": list(about), "value": list(map(str, about.values()))}),
    }
    if plan.trial is not None:
        tables["backtest"] = plan.trial.table
    keys = [str(key) for key in (contents.data.options.id, contents.name) if key in units.columns]
    write_package(path, units, layers, tables, meanings, keys)
