"""A projection's figures side by side, a column for each variant and year, and their maps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.outputs.maps.atlas import MapLayer
from sardgeo.outputs.maps.classes import Classes, classify
from sardgeo.outputs.names import capitalised, free_name
from sardgeo.outputs.projections.contents import ProjectionContents, changes, shares
from sardgeo.outputs.variables import Variable
from sardgeo.projections.plan import CHANCE, Sums

CHANGE: str = "change"
RELATIVE: str = "relative_change"
SHARE: str = "share"
IN_PER_CENT = RELATIVE, SHARE, CHANCE
_CHANCES = Classes(
    (0.0, 0.1, 0.3, 0.7, 0.9, 1.0), ("#2166ac", "#92c5de", "#f2f2f2", "#f4a582", "#b2182b")
)


@dataclass(frozen=True, eq=False)
class Column:
    kind: str
    """`total`, a change, a share, a limit or the chance."""
    variant: int
    year: int
    """Their numbers. Year 0 is the base year, which all variants share."""
    name: str
    variable: Variable
    values: Floats
    band: int | None = None


def columns_of(
    contents: ProjectionContents, sums: Sums, everyone: Sums | None = None
) -> list[Column]:
    """The totals, then the changes and the chance by the last year, then the intervals.

    The sums of a band also have their shares of `everyone`, before the intervals.
    """
    return list(_columns(contents, sums, everyone))


def place_columns(contents: ProjectionContents) -> list[Column]:
    """Those of all ages, and then each band's. A band has limits for the last year alone."""
    found, keys = columns_of(contents, contents.places), list[str]()
    if (ages := contents.ages) is None:
        return found
    last = len(contents.plan.years)
    for number, (band, sums) in enumerate(zip(ages.bands, ages.by_band[0], strict=True)):
        keys.append(free_name(band.key, keys))
        for each in columns_of(contents, sums, contents.places):
            if each.kind == "total" or each.year in (0, last):
                title = f"{capitalised(band.label)}: {each.variable.title}"
                meaning = f"{capitalised(band.label)}: {each.variable.meaning}"
                variable = replace(each.variable, title=title, meaning=meaning)
                name = f"{keys[-1]}_{each.name}"
                found.append(replace(each, name=name, variable=variable, band=number))
    return found


def map_layers(contents: ProjectionContents) -> list[MapLayer]:
    """On the input's rows. Those of all ages come first, and in each band the leading variant's."""
    scales: dict[int | None, dict[str, Classes]] = {None: map_classes(contents.places)}
    if (ages := contents.ages) is not None:
        for number, sums in enumerate(ages.by_band[0]):
            kinds = [RELATIVE, CHANGE] + [SHARE] * (number in ages.children_and_old)
            found = map_classes(sums, contents.places)
            scales[number] = {kind: found[kind] for kind in kinds if kind in found}
    columns = place_columns(contents)
    return [
        MapLayer(kind, each.name, each.variable, classes, contents.on_input(each.values))
        for band, kinds in scales.items()
        for variant in dict.fromkeys([contents.lead, *range(len(contents.variants))])
        for kind, classes in kinds.items()
        for each in columns
        if (each.band, each.kind, each.variant if each.year else contents.lead)
        == (band, kind, variant)
    ]


def map_classes(places: Sums, everyone: Sums | None = None) -> dict[str, Classes]:
    """For each kind of map, one scale for all variants and years, made to suit the last year."""
    change, relative = changes(places)
    found = {}
    for kind, values in {RELATIVE: relative, CHANGE: change}.items():
        if np.isfinite(values).any():
            least, *breaks, greatest = classify(values[:, -1], signed=True).edges
            breaks += [] if least < 0 < greatest else [0.0]
            found[kind] = classify(values[:, 1:], signed=True, breaks=breaks)
    if everyone is not None:
        found[SHARE] = classify(shares(places, everyone), signed=False)
    return found | {CHANCE: _CHANCES}


def _columns(contents: ProjectionContents, sums: Sums, everyone: Sums | None) -> Iterator[Column]:
    years, variants, unit = [f"{each:g}" for each in sums.years], contents.variants, contents.unit
    figures = dict(sums.figures) | dict(zip((CHANGE, RELATIVE), changes(sums), strict=True))
    interval = f"limit of the {100 * contents.plan.level:g}% interval"
    is_estimated = everyone is not None and contents.plan.require_ages().cohorts.since > 0
    first = "Estimated" if is_estimated else "Observed"
    chance = "Share of sampled futures that are" if everyone is None else "Chance that it is"

    def column(kind: str, variant: int, year: int) -> Column:
        when, span = years[year], f"{years[0]} to {years[year]}"
        title, own_unit, meaning = {
            "total": (when, unit, f"{'Projected' if year else first} figure in {when}"),
            "lower": (f"{when}, lower limit", unit, f"Lower {interval} in {when}"),
            "upper": (f"{when}, upper limit", unit, f"Upper {interval} in {when}"),
            CHANGE: (f"Change, {span}", unit, f"Gain or loss from {span}"),
            RELATIVE: (f"Relative change, {span}", "%", f"Gain or loss from {span}; 0.1 is 10%"),
            SHARE: (f"Share of all ages, {when}", "%", f"Share of all ages in {when}; 0.1 is 10%"),
            CHANCE: (
                f"Chance of decline by {when}",
                "%",
                f"{chance} lower in {when} than in {years[0]}",
            ),
        }[kind]
        name = f"{kind}_{when}".replace(".", "_")
        if year and len(variants) > 1:
            label = variants[variant]
            name, title, meaning = f"{name}_{label}", f"{title} ({label})", f"{meaning} ({label})"
        scale = 100 if kind in IN_PER_CENT else 1
        variable = Variable(title, own_unit, meaning, scale, signed=kind in (CHANGE, RELATIVE))
        return Column(kind, variant, year, name, variable, figures[kind][variant, year])

    every, later = range(len(variants)), range(1, len(years))
    yield column("total", 0, 0)
    yield from (column("total", v, y) for v in every for y in later)
    yield from (column(kind, v, later[-1]) for v in every for kind in (CHANGE, RELATIVE, CHANCE))
    if everyone is not None:
        figures[SHARE] = shares(sums, everyone)
        yield column(SHARE, 0, 0)
        yield from (column(SHARE, v, y) for v in every for y in later)
    yield from (column(side, v, y) for v in every for y in later for side in ("lower", "upper"))
