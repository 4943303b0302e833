"""Each figure of one table of ages, with the year, age and sex that it stands under or beside."""

import re
from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from sardgeo.errors import SardError
from sardgeo.inputs.names import option
from sardgeo.inputs.plans.age_headings import count_ages, read_headings
from sardgeo.inputs.plans.table import AGE, SEX, Table
from sardgeo.inputs.plans.total_cells import year_column
from sardgeo.inputs.years import split_year

_MOST_SEXES = 4  # Men, women, others and all.
_ALIKE = 0.7  # Some offices leave out the rows of nobody.
_SEX_RATIO = 1.6  # Men and women of a whole map are nearer in number than this.


def age_cells(table: Table, id: int, ids: pd.Series) -> pd.DataFrame:
    """The columns `id`, `year`, `age`, `sex` and `people`. `id` is the column that has `ids`."""
    beside = _label_columns(table, id, ids)
    figures = [at for at in table.amounts if at not in (id, *beside.values())]
    if "age" in beside:
        figures = [at for at in figures if _counts_people(table, at, ids, beside)] or figures
    above = read_headings(table, figures, has_year="year" in beside, has_age="age" in beside)

    cells = above.loc[above.index.repeat(len(table.rows))].reset_index(drop=True)
    cells["id"] = np.tile(ids.to_numpy(), len(above))
    cells["people"] = table.numbers(list(above.index)).ravel()
    for role, at in beside.items():
        values = _years(table, at) if role == "year" else np.array(table.texts(at), dtype=object)
        cells[role] = np.tile(values, len(above))
    places = dict.fromkeys(above, "its headings")
    places |= {role: f"column {table.layout.names[at]!r}" for role, at in beside.items()}
    del places["year"], places["age"]
    cells["sex"] = _sex(table, cells, places)
    return cells[["id", "year", "age", "sex", "people"]]


def are_sexes(cells: pd.DataFrame, name: str) -> bool:
    """Whether there are few categories, of which two are about as large, and hold most people."""
    sums = cells["people"].groupby(cells[name]).sum()
    return len(sums) <= _MOST_SEXES and any(
        max(a, b) <= _SEX_RATIO * min(a, b) and a + b >= 0.45 * sums.sum()
        for a, b in combinations(sums, 2)
    )


def _label_columns(table: Table, id: int, ids: pd.Series) -> dict[str, int]:
    """Any of `year`, `sex` and `age`, and whatever further columns tell a place's rows apart."""
    named = {"year": "years?", "sex": SEX, "age": AGE}
    found = {role: table.column(role, pattern) for role, pattern in named.items()}
    if found["year"] is None:
        # Under an age or a year, counts of about 2,000 would pass for years.
        dated = [at for at in table.amounts if re.search(r"\d", "".join(table.layout.headers[at]))]
        found["year"] = year_column(table, [], [id, *found.values(), *dated])
    rest = [at for at in range(len(table.layout.names)) if at not in (id, *found.values())]
    rest = [at for at in rest if _is_category(table, at, ids) and _varies(table, at, [ids])]
    if found["age"] is None:
        found["age"] = _age_column(table, rest)
    beside = {role: at for role, at in found.items() if at is not None}
    # Of a code and its label, the label comes first, and the code then adds nothing.
    for at in sorted(rest, key=lambda at: -len(max(table.texts(at), key=len))):
        if _varies(table, at, [ids, *map(table.texts, beside.values())]):
            beside[f"column {at}"] = at
    return beside


def _varies(table: Table, at: int, keys: Sequence[Iterable[str]]) -> bool:
    """Whether a column differs between rows that have the same keys."""
    codes = [pd.factorize(np.array(texts, dtype=object))[0] for texts in (*keys, table.texts(at))]
    rows = pd.DataFrame(dict(enumerate(codes))).drop_duplicates()
    return bool(rows.duplicated(rows.columns[:-1]).any())


def _is_category(table: Table, at: int, ids: pd.Series) -> bool:
    """Whether it is text, or numbers that most places have alike, such as ages or codes of sex."""
    if at not in table.amounts:
        return True
    pairs = pd.DataFrame({"id": ids, "value": table.texts(at)}).drop_duplicates()
    places, values = pairs.nunique()
    return bool(places > 1 and len(pairs) > _ALIKE * places * values)


def _age_column(table: Table, categories: list[int]) -> int | None:
    """The one that names most ages, unless the header has more. A label says more than its code."""
    counts = {at: count for at in categories if (count := count_ages(table.texts(at)))}
    heads = table.headings(table.amounts)
    in_header = max((count_ages(split_year(x)[1] for x in heads[row]) for row in heads), default=0)
    if max(counts.values(), default=0) <= max(in_header, 1):
        return None
    most = len(set(table.texts(max(counts, key=lambda at: counts[at]))))
    twins = [at for at in counts if len(set(table.texts(at))) == most]
    return max(twins, key=lambda at: len("".join(set(table.texts(at)))))


def _counts_people(table: Table, at: int, ids: pd.Series, beside: dict[str, int]) -> bool:
    """An area is the same at every age, and a code for the age is the same in every place."""
    others = [table.texts(column) for role, column in beside.items() if role != "age"]
    is_a_code = _is_category(table, at, ids) and not _varies(
        table, at, [table.texts(beside["age"])]
    )
    return _varies(table, at, [ids, *others]) and not is_a_code


def _years(table: Table, at: int) -> np.ndarray:
    years = table.times(at, lambda text: split_year(text)[0])
    if np.isnan(years).any():
        raise SardError(
            f"Row {table.rows[np.isnan(years).argmax()]} of {table.name} has no year in "
            f"{table.layout.names[at]!r}. Fill it in, or leave the row out with {option('where')}."
        )
    return years


def _sex(table: Table, cells: pd.DataFrame, places: dict[str, str]) -> pd.Series | str:
    """Whatever else tells the figures of one place, year and age apart can only be the sex."""
    telling = [name for name in places if cells[name].nunique() > 1]
    if not telling:
        return cells.get("sex", "")
    if telling == ["sex"] or (
        len(telling) == 1 and "sex" not in places and are_sexes(cells, telling[0])
    ):
        return cells[telling[0]]
    listed = "; and in ".join(
        f"{places[name]} ({', '.join(cells[name].unique()[:5])})" for name in telling
    )
    raise SardError(
        f"{table.name} has several figures for one place, year and age, which differ in more than "
        f"sex: in {listed}. Choose rows with {option('where')} and headings with "
        f"{option('people')}, or name the column of sexes in {option('sex')}."
    )
