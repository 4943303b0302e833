"""Bytes to text, when the file does not say how."""

import codecs
import re

import charset_normalizer

from sardgeo.errors import SardError
from sardgeo.inputs.names import option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN_PAGES = ("cp1252", "cp1250", "cp850", "mac_roman")
_ACCENTED_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*")
_SAMPLE_BYTES = 4_000_000


def decode(data: bytes, encoding: str | None, name: str) -> str:
    encoding = encoding or guess_encoding(data)
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except (UnicodeError, LookupError) as error:
        raise SardError(
            f"{name} cannot be read as {encoding} text ({error}). Set {option('encoding')}."
        ) from error


def guess_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    if head.count(0) > len(head) / 5:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return _legacy_encoding(data)
    return "utf-8"


def _legacy_encoding(data: bytes) -> str:
    words = set(_ACCENTED_WORD.findall(data[:_SAMPLE_BYTES]))
    letters = b"".join(words)
    # Detectors confuse the Latin code pages with each other, so they get only the other scripts.
    if len(letters) > 20 and sum(byte > 127 for byte in letters) > 0.6 * len(letters):
        best = charset_normalizer.from_bytes(b" ".join(sorted(words))).best()
        if best:
            return best.encoding
    oddness = {
        page: sum(_is_odd(word.decode(page, "replace")) for word in words) for page in _LATIN_PAGES
    }
    best_page = min(oddness, key=oddness.__getitem__)
    page = best_page if 2 * oddness[best_page] < oddness["cp1252"] else "cp1252"
    return "latin-1" if "\ufffd" in data.decode(page, "replace") else page


def _is_odd(word: str) -> bool:
    """Whether a word has a sign or a capital where only a small letter belongs."""
    inside = word[1:-1]
    return (
        "\ufffd" in word
        or any(not (sign.isalpha() or sign in "’‘´–—·\xa0\xad") for sign in inside)
        or bool(re.search(r"[a-z][À-ÖØ-ÞŠŽŒŸ]", word))
    )
