"""The year, the age and the sex that a table's header gives to each column of people."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from os.path import commonprefix

import numpy as np
import pandas as pd

from sardgeo.data.age_spans import numbers_in
from sardgeo.inputs.plans.table import Table
from sardgeo.inputs.years import split_year
from sardgeo.labels import fold

_WORD = re.compile(r"[^\W\d_]+")
_ALONE = r"(?<![^\W\d_]){}(?![^\W\d_])"  # With no letter on either side.
_ENOUGH_AGES, _MOST_LABELS = 4, 400


def read_headings(
    table: Table, figures: list[int], *, has_year: bool, has_age: bool
) -> pd.DataFrame:
    """For each column of people its `year` and `age`, and the other headings that differ."""
    heads = _chosen(table, table.headings(figures))
    above = pd.DataFrame({"year": np.nan, "age": ""}, heads.index)
    for row in reversed(heads.columns):
        years, heads[row] = zip(*map(split_year, heads[row]), strict=True)
        if not has_year:
            above["year"] = above["year"].fillna(pd.Series(years, heads.index, dtype=float))
    if not has_age and 2 * above["year"].count() < len(above):
        above["year"] = np.nan  # Only some other column, such as a total, names a year.
    is_used = above["year"].notna() | above["year"].isna().all()
    above, heads = above[is_used], heads[is_used]
    if not has_age:
        above, heads = _with_ages(table, above, heads)
    for row in reversed(heads.columns):
        if above.duplicated().any() and heads[row].nunique() > 1:
            above[f"row {row}"] = heads[row]
    return above


def _with_ages(
    table: Table, above: pd.DataFrame, heads: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The labels of age move from `heads` to `above`, and leave behind any sex that they name."""
    heads = heads.apply(_without_common_start)
    counts = {
        row: count_ages(x for x in heads[row] if numbers_in(x)) for row in reversed(heads.columns)
    }
    if not any(counts.values()):
        raise table.lacks("age", "age", " Or head a column with each age, such as 0-4.")
    # The lowest row with a fair number of ages. One above it may hold the office's own codes.
    labels = heads.pop(max(counts, key=lambda row: min(counts[row], _ENOUGH_AGES)))
    is_used = _among_the_ages(table, labels.map(numbers_in).astype(bool))
    above, labels, heads = above[is_used].copy(), labels[is_used], heads[is_used]
    heads = heads.loc[:, heads.nunique() < len(heads)].copy()
    above["age"], heads["prefix"] = _without_sex(list(labels), above["year"].fillna(0), heads)
    is_telling = heads[labels.map(numbers_in).astype(bool)].nunique() > 1
    # A total may be named in any row of the header.
    named = [" ".join(texts).strip() for texts in heads.loc[:, ~is_telling].to_numpy()]
    above["age"] = [label or name for label, name in zip(above["age"], named, strict=True)]
    return above, heads.loc[:, is_telling]


def _without_common_start(texts: pd.Series) -> pd.Series:
    """Whole words that all begin with may hold other numbers, such as a month's."""
    start = re.match(r"(.*[\s_:!,])?", commonprefix(list(texts)))  # noqa: RUF071
    return texts.str[start.end() if start and texts.nunique() > 1 else 0 :]


def count_ages(texts: Iterable[str]) -> int:
    """How many ages the texts name, if most of them name one and some begin in childhood."""
    distinct = set(texts)
    if len(distinct) > _MOST_LABELS:
        return 0
    ages = [tuple(numbers) for text in distinct if (numbers := numbers_in(text))]
    return len(set(ages)) if 2 * len(ages) >= len(distinct) > 1 and min(ages)[0] <= 20 else 0


def telling_words(texts: Sequence[str], groups: Sequence[Hashable]) -> list[str]:
    """The words of each text that not all the texts of its group have."""
    members = defaultdict(list)
    for text, group in zip(texts, groups, strict=True):
        members[group].append(set(_WORD.findall(fold(text))))
    shared = {group: set.intersection(*each) for group, each in members.items()}
    return [
        " ".join(word for word in _WORD.findall(text) if fold(word) not in shared[group])
        for text, group in zip(texts, groups, strict=True)
    ]


def _chosen(table: Table, heads: pd.DataFrame) -> pd.DataFrame:
    """The columns under the heading 'people', or as the options say. If there are none, all."""
    heads = heads.loc[[at for at in heads.index if at in table.columns]]
    wanted = fold(table.given("people") or "people")
    names = np.array([fold(table.layout.names[at]) for at in heads.index], dtype=object)
    is_wanted = (heads.map(fold) == wanted).any(axis=1) | (names == wanted)
    if not len(heads) or (table.given("people") and not is_wanted.any()):
        raise table.lacks("people", wanted)
    return (heads[is_wanted] if is_wanted.any() else heads).copy()


def _among_the_ages(table: Table, has_number: pd.Series) -> pd.Series:
    """Columns before the ages describe the place, unless the last of them could be its total."""
    columns = list(has_number.index)
    first = int(has_number.to_numpy().argmax())
    if first:
        before, youngest = np.nansum(table.numbers(columns[first - 1 : first + 1]), axis=1)
        first -= int(before > 2 * youngest)
    return pd.Series(np.arange(len(columns)) >= first, columns)


def _without_sex(
    labels: list[str], years: pd.Series, heads: pd.DataFrame
) -> tuple[list[str], list[str]]:
    """In 'm_0_4' and 'f_0_4', the sexes are the words that tell apart the columns of most ages."""
    labels = [re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label) for label in labels]
    ages = [tuple(numbers_in(label)) for label in labels]
    groups = list(zip(ages, years, *(heads[row] for row in heads), strict=True))
    counts = Counter(
        words for words, _ in set(zip(telling_words(labels, groups), ages, strict=True))
    )
    sexes = [words for words, count in counts.items() if words and 2 * count > len(set(ages))]
    patterns = {sex: re.compile(_ALONE.format(r"[\W_]+".join(sex.split()))) for sex in sexes}
    # Of 'Total males', the sex is the word that fewer columns have.
    sexes.sort(key=lambda sex: (sum(bool(patterns[sex].search(x)) for x in labels), sex))
    found = [next((sex for sex in sexes if patterns[sex].search(x)), "") for x in labels]
    rest = [patterns[sex].sub("", x, 1) if sex else x for x, sex in zip(labels, found, strict=True)]
    return [re.sub(r"[(（][)）]", "", text).strip(" _:;,.!") for text in rest], found
