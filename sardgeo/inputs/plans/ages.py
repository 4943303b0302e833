"""People by place, year, age and sex, from tables as offices lay them out."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from sardgeo.errors import SardError, name_units, warn
from sardgeo.inputs.codes.match import Codes, match_codes
from sardgeo.inputs.codes.rules import read_codes
from sardgeo.inputs.names import is_code_header, option, options_under
from sardgeo.inputs.plans.age_cells import age_cells, are_sexes
from sardgeo.inputs.plans.age_headings import count_ages, telling_words
from sardgeo.inputs.plans.table import Table, TableFile
from sardgeo.inputs.tables.stack import parts_of
from sardgeo.inputs.years import split_year
from sardgeo.labels import as_text, fold

_ROLES = ("id", "year", "age", "sex", "people")
_KEYS = ["id", "year", "age", "sex"]


def read_ages(
    paths: Sequence[Path], flag: str, options: Sequence[str], id: str, ids: Iterable[object]
) -> pd.DataFrame:
    """As `project` takes them: `id`, `year`, `age`, `people` and any `sex`.

    `id` is the name of the units' codes, and `ids` are the codes. Ages keep the office's labels.
    """
    known = {as_text(each): each for each in ids}
    codes, foreign = Codes.of(known), []
    parts: list[tuple[Table, pd.DataFrame]] = []
    with options_under(flag):
        for part in parts_of(paths, ()):
            count = len(parts)
            for table in TableFile(part.path, flag, options).tables(_ROLES, [id, "id", "age"]):
                if (found := _units(table, id, codes)) is None:
                    foreign.append(table)
                else:
                    parts.append((table, _dated(table, age_cells(table, *found))))
            if len(parts) == count:
                remedy = f" The map's codes are like {next(iter(known))!r}, and none is found."
                raise foreign[-1].lacks("id", id, remedy)
        if foreign:
            names = ", ".join(table.name for table in foreign)
            warn(f"No column holds the map's codes in {names}, which is left out.")
        cells = _on_the_map(_stacked(parts), known)
    columns = ["id", "year", "age", "people", *["sex"] * bool((cells["sex"] != "").any())]
    return cells.assign(sex=cells["sex"].mask(cells["sex"] == "", None))[columns]


def _units(table: Table, id: str, codes: Codes) -> tuple[int, pd.Series] | None:
    """The column of codes, by its name or else by what it holds, and the code of each row."""
    names = table.layout.names

    def count(keys: Iterable[str]) -> int:
        return len({code for key in set(keys) for code in codes.meant_by(key)})

    columns = range(len(names))
    named = [at for at in columns if fold(names[at]) in ("id", fold(id))]
    if (given := table.given("id")) is not None:
        named = [table.layout.find(given)]
    # Small numbers of people, or ages, could pass for codes.
    labels = [at for at in columns if at not in table.amounts or at == 0]
    holding = [at for at in labels if 2 * count(table.texts(at)) > len(set(table.texts(at)))]
    if not named and len(holding) > 1:
        most = max(count(table.texts(at)) for at in holding)
        holding = [at for at in holding if count(table.texts(at)) == most]
        if len({tuple(map(tuple, map(codes.meant_by, table.texts(at)))) for at in holding}) > 1:
            table.only("id", holding)
    likely = sorted(columns, key=lambda at: (not is_code_header(names[at]), at not in labels))
    for at in named if given else dict.fromkeys([*named, *holding, *likely[:4]]):
        rows, written = pd.factorize(np.array(table.texts(at), dtype=object))
        keys = read_codes(pd.Series(written, name=names[at]), pd.DataFrame(), codes)
        if 2 * count(keys) > min(len(keys), codes.units) * (at not in named) and (
            at in (*named, *labels) or not count_ages(written)
        ):
            return at, pd.Series(keys.to_numpy()[rows], dtype=object)
    return None


def _own_names(table: Table) -> list[str]:
    return [*filter(None, [table.given("sheet")]), table.path.stem]


def _dated(table: Table, cells: pd.DataFrame) -> pd.DataFrame:
    """A table that names no year takes that of its sheet, its file or its title."""
    if cells["year"].notna().all():
        return cells
    layout = table.layout
    above = layout.top_of_page[: max(layout.row_numbers[0] - 1 - len(layout.headers[0]), 0)]
    title = " ".join(as_text(cell) for row in above for cell in row if cell != "")
    for text in (*_own_names(table), title):
        if len(years := set(re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", text))) == 1:
            if text is title:
                warn(f"{table.name} is taken to be of {min(years)}, the year in its title.")
            return cells.assign(year=float(min(years)))
    raise SardError(
        f"{table.name} does not say of which year its ages are. Name its column of years in "
        f"{option('year')}, or put the year in the name of the file or the sheet."
    )


def _stacked(parts: list[tuple[Table, pd.DataFrame]]) -> pd.DataFrame:
    """Tables of the same places, years and ages are of the sexes that their names tell."""
    cells = pd.concat([cells for _, cells in parts], keys=range(len(parts)))
    if len(parts) > 1 and len(twins := _twins(cells)):
        names = [" ".join(split_year(x)[1] for x in _own_names(table)) for table, _ in parts]
        groups = [(each["id"].max(), each["year"].min()) for _, each in parts]
        sexes = np.array(telling_words(names, groups), dtype=object)
        if not (twins["sex"] != "").any():
            cells["sex"] = cells["sex"].mask(cells["sex"] == "", sexes[cells.index.codes[0]])
        if (twins["sex"] != "").any() or len(_twins(cells)) or not are_sexes(cells, "sex"):
            first, second = (parts[at][0].name for at in twins.index.unique(0)[:2])
            raise SardError(
                f"{first} and {second} both have {name_units(twins['id'].unique())} at the same "
                "year and age, and do not seem to be one for each sex. Give only one of them, or "
                f"choose sheets with {option('sheet')}."
            )
    return cells.reset_index(drop=True)


def _twins(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells that more than one table has."""
    distinct = cells[~cells.assign(part=cells.index.codes[0]).duplicated([*_KEYS, "part"])]
    return distinct[distinct.duplicated(_KEYS, keep=False)]


def _on_the_map(cells: pd.DataFrame, known: dict[str, object]) -> pd.DataFrame:
    rows, keys = pd.factorize(cells["id"])
    matches = match_codes(keys, known)
    if unknown := [key or "no code" for key in keys if key not in matches]:
        warn(
            f"The table of ages has {name_units(unknown)} that the map does not have, which are "
            "left out. Check that they are larger areas, or lie outside the map."
        )
    ids = pd.Series([known[matches[key]] if key in matches else None for key in keys], dtype=object)
    cells = cells.assign(id=ids.to_numpy()[rows]).dropna(subset="id")
    return cells.assign(id=cells["id"].infer_objects()).reset_index(drop=True)
