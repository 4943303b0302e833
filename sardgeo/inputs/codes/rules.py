"""Rules by which a table's codes differ from those of the boundaries, found by trying them."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from sardgeo.errors import SardError, warn
from sardgeo.inputs.codes.match import Codes, code_in
from sardgeo.inputs.names import codes_of, option
from sardgeo.labels import as_text

_MOST_PARTS = 5
_MOST_ZEROS = 8
_LONGEST_PART = 8
_NEARLY_ALL = 0.9

Rewrite = Callable[[str], str]


@dataclass(frozen=True)
class Reading:
    """A rule in words, and under it each row's code and whether that is a unit's."""

    rule: str
    keys: pd.Series
    is_matched: np.ndarray
    found: int
    is_a_fit: bool


def read_codes(key: pd.Series, beside: pd.DataFrame, codes: Codes) -> pd.Series:
    """The code of each row. If few match as they are, the one rule that makes them is used.

    `beside` is the table, in which other columns may hold the rest of the code.
    """
    keys = codes_of(key)
    plain = _reading("as they are", keys, codes)
    if plain.is_a_fit:
        return keys
    readings = [*_rewritings(keys, codes), *_with_other_columns(key, beside, codes)]
    fits = _distinct([each for each in readings if each.is_a_fit and each.found > plain.found])
    if not fits:
        return keys
    if len(fits) > 1:
        raise SardError(
            f"The codes in {key.name!r} match the boundaries in more than one way: "
            f"{'; or '.join(each.rule for each in fits[:4])}. Keep the rows that you mean with "
            f"{option('where')}, name the columns of the code in {option('table_id')}, or its "
            f"characters in {option('code_part')}."
        )
    [fit] = fits
    row = np.argmax(fit.is_matched & (fit.keys != keys).to_numpy())
    warn(
        f"The codes in {key.name!r} match the boundaries only {fit.rule}, so they are read that "
        f"way: {keys.iloc[row]} is taken to be {fit.keys.iloc[row]}."
    )
    return fit.keys


def join_parts(parts: pd.DataFrame, codes: Codes) -> pd.Series:
    """One code from several columns, each padded with zeros to the width that fits best."""
    readings = list(_paddings(parts, codes.rewritten(_unpunctuated)))
    most = max(each.found for each in readings)
    best = _distinct([each for each in readings if each.found == most])
    if most and len(best) > 1:
        raise SardError(
            f"The parts of the code match the boundaries in more than one way: "
            f"{'; or '.join(each.rule for each in best[:4])}. Write them with their leading zeros."
        )
    return best[0].keys


def take_part(key: pd.Series, part: str, codes: Codes) -> pd.Series:
    """Match by the characters "1-6" alone, of whichever side has codes that long."""
    span = re.fullmatch(r"\s*(\d+)\s*[-–:]\s*(\d+)\s*", str(part))
    if not span or not 1 <= int(span[1]) <= int(span[2]):
        raise SardError(
            f"{option('code_part')} takes the first and last character to use, such as '1-6', "
            f"and got {part!r}."
        )
    first, last = int(span[1]), int(span[2])
    keys = codes_of(key)
    # A code that has lost its leading zeros would be cut in the wrong place.
    width = max((len(code) for code in keys if code.isdecimal()), default=0)
    lost_zeros = not any(code.startswith("0") for code in keys)

    def cut(code: str) -> str:
        return code[first - 1 : last] if len(code) >= last else code

    def whole(code: str) -> str:
        return (
            code.zfill(width)
            if lost_zeros and code.isdecimal() and len(code) == width - 1
            else code
        )

    return _reading("", keys.map(whole).map(cut), codes.rewritten(cut)).keys


def _reading(rule: str, keys: pd.Series, codes: Codes, rewrite: Rewrite = str) -> Reading:
    """It is a fit if over half of the smaller side finds its match."""
    distinct = [key for key in keys.unique() if key]
    texts = {key: rewrite(key) for key in distinct}
    by_text = {text: meant[0] for text in texts.values() if len(meant := codes.meant_by(text)) == 1}
    others = codes.of_another_level(texts.values(), by_text)
    matches = {key: by_text[t] for key, t in texts.items() if t in by_text and t not in others}
    found = len(set(matches.values()))
    return Reading(
        rule,
        pd.Series([matches.get(key, key) for key in keys], keys.index, dtype=object),
        keys.isin(matches).to_numpy(),
        found,
        2 * found > min(len(distinct), codes.units),
    )


def _distinct(readings: list[Reading]) -> list[Reading]:
    """Without those that make no match but what a better one makes too."""
    kept: list[Reading] = []
    for reading in sorted(readings, key=lambda each: -each.found):
        is_same = (reading.keys.to_numpy() == each.keys.to_numpy() for each in kept)
        if not any(same[reading.is_matched].all() for same in is_same):
            kept.append(reading)
    return kept


def _rewritings(keys: pd.Series, codes: Codes) -> Iterator[Reading]:
    distinct = [key for key in keys.unique() if key]
    least = min(len(distinct), codes.units) / 2
    for rule, rewrite in _rules(distinct, least):
        yield _reading(f"without {rule}", keys, codes, rewrite)
    for rule, rewrite in _rules(list(codes), least):
        reading = _reading(f"if those are without {rule}", keys, codes.rewritten(rewrite))
        # On a large map, some corner always has codes that a short table matches by chance.
        subject = sum(bool(rewrite(code)) for code in codes)
        if subject >= _NEARLY_ALL * codes.units or 2 * reading.found > subject:
            yield reading
    if any(_unpunctuated(code) != code for code in (*distinct, *codes)):
        yield _reading("without punctuation", keys, codes.rewritten(_unpunctuated), _unpunctuated)
    yield _reading("by their last word", keys, codes, _last_word)


def _rules(codes: list[str], least: float) -> Iterator[tuple[str, Rewrite]]:
    """The prefixes, and the zeros at the end, that more than `least` of the codes have."""
    # A prefix never ends in a digit, or the number of a row would pass for the end of a code.
    prefixes = Counter(
        code[: end.end()]
        for code in map(code_in, codes)
        for end in re.finditer(r"\D(?=[^\d\s]?\d|[A-Z]{2}\w?\d)", code)
    )
    for prefix, count in prefixes.items():
        # One such as "01-" is a region's part of the code, unless every code has it.
        if count > least and (count == len(codes) or re.search(r"[^\W\d]", prefix)):
            yield f"the prefix {prefix!r}", partial(_after, prefix)
    for count in range(1, _MOST_ZEROS + 1):
        if sum(code_in(code).endswith("0" * count) for code in codes) > least:
            yield f"{count} zero(s) at the end", partial(_before, "0" * count)


def _after(prefix: str, code: str) -> str:
    return code_in(code).removeprefix(prefix) if code_in(code).startswith(prefix) else ""


def _before(zeros: str, code: str) -> str:
    return code_in(code).removesuffix(zeros) if code_in(code).endswith(zeros) else ""


def _unpunctuated(code: str) -> str:
    return re.sub(r"[\W_]", "", code) if re.search(r"\d", code) else code


def _last_word(code: str) -> str:
    word = code.rpartition(" ")[2]
    return word if len(word) > 3 and re.search(r"\d", word) else ""


def _with_other_columns(key: pd.Series, table: pd.DataFrame, codes: Codes) -> Iterator[Reading]:
    """The key with one column near it, or within a run of columns."""
    is_short = codes_of(key).str.len().median() < codes.longest
    if key.name not in table.columns or not is_short or not _could_be_part(key):
        return
    bare = codes.rewritten(_unpunctuated)
    at = table.columns.get_loc(key.name)
    near = range(max(0, at - _MOST_PARTS + 1), min(table.shape[1], at + _MOST_PARTS))
    usable = {place for place in near if _could_be_part(table.iloc[:, place])}
    runs = [tuple(range(a, b + 1)) for a in near for b in near if a <= at <= b < a + _MOST_PARTS]
    pairs = [pair for other in near for pair in ((other, at), (at, other)) if other != at]
    for places in dict.fromkeys([*pairs, *runs]):
        if len(places) > 1 and usable.issuperset(places):
            readings = list(_paddings(table.iloc[:, list(places)], bare))
            best = max(readings, key=lambda each: each.found)
            # Where codes are dense, any column of small numbers makes many of them by chance.
            if best.found >= _NEARLY_ALL * min(best.keys[best.keys != ""].nunique(), codes.units):
                yield from (each for each in readings if each.found == best.found)


def _could_be_part(column: pd.Series) -> bool:
    texts = [text for text in codes_of(column.drop_duplicates()) if text]
    short = sum(text.isalnum() and len(text) <= _LONGEST_PART for text in texts)
    return 2 * short > len(texts)


def _bare_codes(column: pd.Series) -> list[str]:
    places, distinct = pd.factorize(column, use_na_sentinel=False)
    texts = [code_in(as_text(value)) for value in distinct]
    return [texts[place] for place in places]


def _paddings(parts: pd.DataFrame, codes: Codes) -> Iterator[Reading]:
    """The parts run together as they are, and in all widths that the codes leave room for."""
    columns = [_bare_codes(parts[name]) for name in parts]
    rows = list(zip(*columns, strict=True))
    distinct = [row for row in dict.fromkeys(rows) if all(row)]
    names = " + ".join(map(repr, parts.columns))

    def reading(rule: str, widths: Sequence[int]) -> Reading:
        joined = {row: "".join(map(str.zfill, row, widths)) for row in distinct}
        keys = pd.Series([joined.get(row, "") for row in rows], parts.index, dtype=object)
        return _reading(rule, keys, codes)

    least = [
        max((len(text) for text in set(column) if text.isdecimal()), default=0)
        for column in columns
    ]
    # Codes on both sides may have lost a leading zero, so the first part takes what is left.
    room = codes.longest - sum(least)
    for extra in product(range(min(room, _MOST_ZEROS) + 1), repeat=len(columns) - 1):
        if sum(extra) <= room:
            widths = [a + b for a, b in zip(least, (room - sum(extra), *extra), strict=True)]
            yield reading(f"as {names}, of {' + '.join(map(str, widths))} digits", widths)
    yield reading(f"as {names}", [0] * len(columns))
