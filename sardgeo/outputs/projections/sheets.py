"""The large tables of a projection, each of which fills a sheet of the workbook."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from sardgeo.errors import SardError
from sardgeo.outputs.names import BLANK, capitalised, free_name
from sardgeo.outputs.projections.ages import AgeContents
from sardgeo.outputs.projections.columns import CHANGE, RELATIVE, SHARE, Column, columns_of
from sardgeo.outputs.projections.contents import ProjectionContents
from sardgeo.outputs.projections.tables import PERCENT, TENTHS, WHOLE, Table
from sardgeo.projections.plan import CHANCE

_MOST_ROWS = 1_048_575
# A spreadsheet holds more, but is then slow to open.
_MOST_CELLS_OF_GROUPS = 2_000_000
_NUMBERS = {CHANGE: "+#,##0;-#,##0;0", RELATIVE: "+0.0%;-0.0%;0.0%", SHARE: TENTHS, CHANCE: PERCENT}
_PLACES, _WHOLE_MAP = 0, 1


def sheets(contents: ProjectionContents) -> Iterator[Table]:
    """All ages, then the bands, then the groups. Each has the places and then every grouping."""
    ages = contents.ages
    if len(contents.rows) > _MOST_ROWS:
        raise SardError(f"A sheet holds {_MOST_ROWS:,} places at most. Project a part of the map.")
    if ages is not None and len(contents.rows) * len(ages.bands) > _MOST_ROWS:
        raise SardError(
            f"A sheet holds {_MOST_ROWS:,} rows, which is too few for {len(ages.bands)} bands in "
            f"each of {len(contents.rows):,} places. Ask for fewer bands."
        )
    areas = {_PLACES: ("", contents.labels)}
    for number, (name, sums) in enumerate(contents.groups.items(), start=_WHOLE_MAP + 1):
        labels = pd.DataFrame({str(name): sums.regions.names}, dtype=object).fillna(BLANK)
        areas[number] = f" by {name}", labels
    for number, (by, labels) in areas.items():
        columns = [columns_of(contents, contents.sums[number])]
        yield _side_by_side(
            capitalised(by[1:]) or "Places", labels, pd.DataFrame(index=[0]), columns
        )
    if ages is None:
        return
    bands = pd.DataFrame({"band": [capitalised(each.label) for each in ages.bands]})
    for number, (by, labels) in areas.items():
        columns = [columns_of(contents, s, contents.sums[number]) for s in ages.by_band[number]]
        yield _side_by_side(f"Age bands{by}", labels, bands, columns)
    for number, (by, labels) in areas.items():
        if _has_groups(ages, number):
            yield _groups(f"Age groups{by}", labels, contents, ages, number)


def about_the_sheets(contents: ProjectionContents) -> list[str]:
    if (ages := contents.ages) is None:
        return []
    text = (
        "“Age bands” has a row for each place and band. Bands may overlap or leave gaps, so filter "
        "by band before you add rows up. The age groups add up to each place's total, and "
        "projection_ages.csv has them all, with their intervals."
    )
    is_cut = not all(_has_groups(ages, number) for number in range(len(ages.by_group)))
    return [text + is_cut * " Those that are too many for a sheet are in that file alone."]


def _has_groups(ages: AgeContents, number: int) -> bool:
    cells = ages.by_group[number]
    return len(cells) * cells[0].figures["total"].size <= _MOST_CELLS_OF_GROUPS


def _side_by_side(
    title: str, areas: pd.DataFrame, kinds: pd.DataFrame, columns: Sequence[Sequence[Column]]
) -> Table:
    """A row for each area and each of the `kinds`, which have their own columns."""
    values = np.array([[each.values for each in own] for own in columns]).transpose(2, 0, 1)
    headings = [each.variable.title for each in columns[0]]
    figures = pd.DataFrame(values.reshape(-1, len(headings)), columns=headings)
    return _sheet(title, areas, kinds, figures, [_NUMBERS.get(c.kind, WHOLE) for c in columns[0]])


def _groups(
    title: str, areas: pd.DataFrame, contents: ProjectionContents, ages: AgeContents, number: int
) -> Table:
    keys = {"variant": contents.variants, "year": [f"{each:g}" for each in contents.plan.calendar]}
    keys |= {"sex": list(ages.sexes)} if ages.sexes else {}
    kinds = pd.MultiIndex.from_product(list(keys.values()), names=list(keys)).to_frame(index=False)
    people = np.moveaxis(ages.pyramids(number), 2, 0).reshape(-1, len(ages.firsts))
    figures = pd.DataFrame(people, columns=ages.group_names)
    figures.insert(0, "All ages", people.sum(axis=1))
    return _sheet(title, areas, kinds, figures, [WHOLE] * figures.shape[1])


def _sheet(
    title: str, areas: pd.DataFrame, kinds: pd.DataFrame, figures: pd.DataFrame, patterns: list[str]
) -> Table:
    """The `kinds` come straight after an area's id and name, and stay in view with them."""
    labels = areas.iloc[np.arange(len(areas)).repeat(len(kinds))].reset_index(drop=True)
    first = min(areas.shape[1], 2)
    for at, (name, texts) in enumerate(kinds.items(), start=first):
        labels.insert(at, free_name(str(name), labels.columns), np.tile(texts, len(areas)))
    return Table(title, labels, figures, patterns, keys=first + kinds.shape[1])
