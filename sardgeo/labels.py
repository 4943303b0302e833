"""How users' labels are spelt and compared, in files and in tables given from Python."""

import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

YEARS = range(1800, 2200)
"""The numbers that are taken for a year where nothing else says that they are one."""
YEAR = r"(?:1[89]|2[01])\d\d"
"""The same in text."""


def fold(text: object) -> str:
    """The form in which two spellings of one name are equal."""
    plain = unicodedata.normalize("NFKC", str(text)).replace("’", "'")
    return " ".join(plain.split()).casefold()


def spelling(label: object) -> str:
    """The same for a variant or a sex, which may be cut short with a full stop."""
    return fold(label).rstrip(".")


def spelt_alike(labels: Iterable[str]) -> list[str]:
    """Each as it is first written, so that 'Low', 'low' and 'Low.' are one."""
    first: dict[str, str] = {}
    return [first.setdefault(spelling(label), label) for label in labels]


def as_text(value: object) -> str:
    """A code or a date as it would be typed: 1001.0 is '1001', and no value is ''."""
    if isinstance(value, str):
        return value.strip()
    if pd.isna(value):
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value).removesuffix(" 00:00:00")
