"""A projection's figures side by side, a column for each variant and year, and their maps."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.outputs.maps.atlas import MapLayer
from sardgeo.outputs.maps.classes import Classes, classify
from sardgeo.outputs.projections.contents import ProjectionContents, changes
from sardgeo.outputs.variables import Variable
from sardgeo.projections.plan import CHANCE, Sums

CHANGE: str = "change"
SHARE: str = "relative_change"
_CHANCES = Classes(
    (0.0, 0.1, 0.3, 0.7, 0.9, 1.0), ("#2166ac", "#92c5de", "#f2f2f2", "#f4a582", "#b2182b")
)


@dataclass(frozen=True, eq=False)
class Column:
    kind: str
    """`total`, a change, a limit or the chance."""
    variant: int
    year: int
    """Their numbers. Year 0 is the base year, which all variants share."""
    name: str
    variable: Variable
    values: Floats


def columns_of(contents: ProjectionContents, sums: Sums) -> list[Column]:
    """The totals, then the changes and the chance by the last year, then the intervals."""
    return list(_columns(contents, sums))


def map_layers(contents: ProjectionContents) -> list[MapLayer]:
    """On the input's rows, the leading variant's first."""
    columns = columns_of(contents, contents.places)
    layers = [
        (each, classes)
        for kind, classes in map_classes(contents).items()
        for each in columns
        if each.kind == kind
    ]
    layers.sort(key=lambda pair: (pair[0].variant != contents.lead, pair[0].variant))
    return [
        MapLayer(each.kind, each.name, each.variable, classes, contents.on_input(each.values))
        for each, classes in layers
    ]


def map_classes(contents: ProjectionContents) -> dict[str, Classes]:
    """For each kind of map, one scale for all variants and years, made to suit the last year."""
    change, share = changes(contents.places)
    found = {}
    for kind, values in {SHARE: share, CHANGE: change}.items():
        if np.isfinite(values).any():
            least, *breaks, greatest = classify(values[:, -1], signed=True).edges
            breaks += [] if least < 0 < greatest else [0.0]
            found[kind] = classify(values[:, 1:], signed=True, breaks=breaks)
    return found | {CHANCE: _CHANCES}


def _columns(contents: ProjectionContents, sums: Sums) -> Iterator[Column]:
    years, variants, unit = [f"{each:g}" for each in sums.years], contents.variants, contents.unit
    figures = dict(sums.figures) | dict(zip((CHANGE, SHARE), changes(sums), strict=True))
    interval = f"limit of the {100 * contents.plan.level:g}% interval"

    def column(kind: str, variant: int, year: int) -> Column:
        when, span = years[year], f"{years[0]} to {years[year]}"
        title, own_unit, meaning = {
            "total": (when, unit, f"{'Projected' if year else 'Observed'} figure in {when}"),
            "lower": (f"{when}, lower limit", unit, f"Lower {interval} in {when}"),
            "upper": (f"{when}, upper limit", unit, f"Upper {interval} in {when}"),
            CHANGE: (f"Change, {span}", unit, f"Gain or loss from {span}"),
            SHARE: (f"Relative change, {span}", "%", f"Gain or loss from {span}; 0.1 is 10%"),
            CHANCE: (
                f"Chance of decline by {when}",
                "%",
                f"Share of sampled futures that are lower in {when} than in {years[0]}",
            ),
        }[kind]
        name = f"{kind}_{when}".replace(".", "_")
        if year and len(variants) > 1:
            label = variants[variant]
            name, title, meaning = f"{name}_{label}", f"{title} ({label})", f"{meaning} ({label})"
        scale = 100 if kind in (SHARE, CHANCE) else 1
        variable = Variable(title, own_unit, meaning, scale, signed=kind in (CHANGE, SHARE))
        return Column(kind, variant, year, name, variable, figures[kind][variant, year])

    every, later = range(len(variants)), range(1, len(years))
    yield column("total", 0, 0)
    yield from (column("total", v, y) for v in every for y in later)
    yield from (column(kind, v, later[-1]) for v in every for kind in (CHANGE, SHARE, CHANCE))
    yield from (column(side, v, y) for v in every for y in later for side in ("lower", "upper"))
