"""Which code of a table means which unit."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property

import pandas as pd

from sardgeo.errors import SardError, name_units, warn
from sardgeo.inputs.names import codes_of, key_column, option
from sardgeo.labels import fold

_CODE_WITH_NAME = re.compile(
    r"""(\d+) (?: _[^\W\d_]{2} | [\u3040-\ud7af] ) .*  # East Asian scripts put no space between
    | (\w*\d\w*) [ :\-–] .*[^\W\d].*
    | (?: .+[ ] | .*[^\W\d].* ) [(\[] [ ]? (\w*\d\w*) [ ]? [)\]]
    | [(\[] (\w*\d\w*) [)\]] .*[^\W\d].*""",
    re.VERBOSE,
)
# But not 1.000, which may be a thousand.
_DECIMALS = re.compile(r"(?![1-9]\d{0,2}[.,]000$)(\d+)[.,]0+")


def unit_codes(units: pd.DataFrame, id: str, what: str = "the boundaries") -> pd.Series:
    """The code of each unit, as text, from a column or the index. Each must be its own."""
    if not isinstance(units, pd.DataFrame):
        raise SardError(f"A DataFrame is needed for {what}, not a {type(units).__name__}.")
    codes = codes_of(key_column(units, id, what))
    if (blank := codes == "").any():
        raise SardError(f"In {what}, {id!r} is empty for {name_units(units.index[blank])}.")
    if (repeated := codes.duplicated()).any():
        raise SardError(
            f"There are several rows in {what} for {name_units(codes[repeated].unique())}. "
            f"Merge them with {option('dissolve')} as they are read, or choose another column."
        )
    return codes


class Codes:
    """The codes of the units, and of any former units, to be found however a key spells them."""

    def __init__(self, spellings: Mapping[str, str], units: int | None = None) -> None:
        """`spellings` has each code, and the text by which to find it."""
        self.units = len(spellings) if units is None else units
        self.longest = max(map(len, spellings.values()), default=0)
        self._by_text = _grouped(spellings, str)
        self._spellings = spellings

    @cached_property
    def _by_folded(self) -> dict[str, list[str]]:
        return _grouped(self._spellings, lambda text: _without_decimals(fold(text)))

    @cached_property
    def _by_unpadded(self) -> dict[str, list[str]]:
        return _grouped(self._spellings, _unpadded)

    @classmethod
    def of(cls, codes: Iterable[str], former: Iterable[str] = ()) -> "Codes":
        spellings = {code: code for code in codes}
        units = len(spellings)
        present = cls(spellings)
        return cls(spellings | {code: code for code in former if not present.meant_by(code)}, units)

    def __iter__(self) -> Iterator[str]:
        return iter(self._spellings)

    def rewritten(self, rewrite: Callable[[str], str]) -> "Codes":
        return Codes({code: rewrite(code) for code in self}, self.units)

    def meant_by(self, key: str) -> list[str]:
        """Tried in turn: the key as it is; without regard to case and spaces; the code in a cell
        such as '28079 Madrid'; and with the leading zeros that one side has lost."""
        if not key or key in self._by_text:
            return self._by_text[key] if key else []
        code = code_in(fold(key))
        if found := self._by_folded.get(fold(key)) or self._by_folded.get(code):
            return found
        # Had both sides kept zeros, as in 02 and 002, they would be different codes.
        return [
            each
            for each in self._by_unpadded.get(_unpadded(code), [])
            if code.isalnum()
            and not min(_without_decimals(self._spellings[each]), code, key=len).startswith("0")
        ]

    def of_another_level(self, keys: Iterable[str], matches: Mapping[str, str]) -> set[str]:
        """The keys, such as a district's, that match a unit only by chance and by leading zeros.

        Zeros are lost from a whole column. So none were if two in three codes of that length match
        as they are, and no unit has a code as long as the key. A shorter key may still be a slip,
        unless its unit has a row already or most keys of its length are not units.
        """
        bare = {key: code_in(fold(key)) for key in keys}
        own = {code: code_in(fold(self._spellings[code])) for code in matches.values()}
        mended = {key: own[code] for key, code in matches.items() if bare[key] != own[code]}
        if not mended:
            return set()
        exact = {own[code] for key, code in matches.items() if key not in mended}
        kinds = Counter((len(code), code[0] == "0") for code in exact)
        mended_kinds = Counter((len(code), code[0] == "0") for code in set(mended.values()))
        lengths = {len(code_in(fold(text))) for text in self._spellings.values()}
        lone = Counter(len(text) for key, text in bare.items() if key not in matches)
        found = Counter(len(bare[key]) for key in matches)

        def is_chance(length: int, code: str) -> bool:
            kind = len(code), code[0] == "0"
            is_usual = kinds[kind] >= 2 * mended_kinds[kind] and length not in lengths
            return is_usual and (
                length > len(code) or code in exact or lone[length] > found[length]
            )

        return {key for key, code in mended.items() if is_chance(len(bare[key]), code)}


def match_codes(keys: Iterable[str], codes: Iterable[str]) -> dict[str, str]:
    """Map each key that means exactly one of `codes` to that code."""
    known, keys, matches = Codes.of(codes), list(dict.fromkeys(keys)), {}
    for key in keys:
        found = known.meant_by(key)
        if len(found) > 1:
            raise SardError(
                f"The code {key!r} could mean {' or '.join(map(repr, found))}. "
                "Write the codes in full, and store them as text."
            )
        if found:
            matches[key] = found[0]
    others = {key: matches.pop(key) for key in sorted(known.of_another_level(keys, matches))}
    taken = set(matches.values())
    if doubtful := [key for key, code in others.items() if code not in taken]:
        warn(
            f"The code {doubtful[0]} is not taken to be {others[doubtful[0]]}, as the others match "
            "with their leading zeros as they are. It may be a larger area's. This holds for "
            f"{name_units(doubtful)}: where it is the same place, write both codes alike."
        )
    changed = {key: code for key, code in matches.items() if fold(key) != fold(code)}
    padded = [key for key, code in changed.items() if code_in(fold(key)) != code_in(fold(code))]
    pointed = [
        key
        for key, code in changed.items()
        if any(_DECIMALS.fullmatch(text) for text in (key, code))
    ]
    for cause, mended in (("Leading zeros were lost", padded), ("Decimals were added", pointed)):
        if mended:
            warn(
                f"{cause} on one side for {name_units(mended)}. They are matched all the same: "
                f"{mended[0]} is taken to be {matches[mended[0]]}."
            )
    return matches


def code_in(key: str) -> str:
    """The code in '28079 Madrid', 'Madrid (28079)' or '28079.00'."""
    if parts := _CODE_WITH_NAME.fullmatch(key):
        return next(filter(None, parts.groups()))
    return _without_decimals(key)


def _grouped(spellings: Mapping[str, str], form: Callable[[str], str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for code, text in spellings.items():
        if text:
            groups.setdefault(form(text), []).append(code)
    return groups


def _unpadded(code: str) -> str:
    return _without_decimals(fold(code)).lstrip("0")


def _without_decimals(code: str) -> str:
    return whole[1] if (whole := _DECIMALS.fullmatch(code)) else code
