"""Bytes to text, when the file does not say how, or says it wrongly."""

import codecs
import re

import charset_normalizer

from sardgeo.errors import SardError, warn
from sardgeo.inputs.names import option
from sardgeo.inputs.text.languages import plausibility

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Of pages that fit equally well, the earlier is the likelier.
_LATIN_PAGES = (
    *("cp1252", "cp1250", "iso8859-2", "cp1257", "cp1254"),
    *("cp850", "cp852", "mac_roman"),
)
_OTHER_PAGES = (
    *("cp932", "cp949", "gb18030", "cp950", "euc_jp"),
    *("cp1253", "iso8859-7", "cp1255", "cp1251", "cp866", "koi8-r", "cp1256", "cp874"),
)
# Files that name one of these standards are written in Windows' larger version of it.
_SUPERSETS = {
    "shift_jis": "cp932",
    "gb2312": "gbk",
    "euc_kr": "cp949",
    "big5": "cp950",
    "tis-620": "cp874",
    "iso8859-11": "cp874",
    "iso8859-1": "cp1252",
    "iso8859-9": "cp1254",
}
_WORD = re.compile(rb"(?<![@-\xff])[@-\x7f]*+[\x80-\xff][@-\xff]*")
_SAMPLE_BYTES, _SAMPLE_WORDS = 4_000_000, 400
_CLEAR_LEAD = 0.1
_ENOUGH_FOR_STATISTICS = 100


def code_page(label: str) -> str | None:
    """The page that a file means by a label such as 'Shift_JIS', 'ANSI 1251' or '88591'."""
    label = re.sub(r"^(ansi|oem|x-|windows|ms|cp)[\s_-]*(?=\d|sjis|gbk)", "", label.strip().lower())
    label = re.sub(r"^8859-?", "iso8859-", {"65001": "utf-8", "31j": "932"}.get(label, label))
    try:
        name = codecs.lookup(f"cp{label}" if label.isdecimal() else label).name
    except (LookupError, ValueError):
        return None
    return _SUPERSETS.get(name, name)


def decode(data: bytes, encoding: str | None, name: str) -> str:
    if encoding is None:
        encoding = find_encoding(data, name)
        if not encoding.startswith(("utf-16", "utf-32")):
            return data.decode(encoding, "replace").lstrip("\ufeff")
    try:
        page = code_page(encoding)
        text = data.decode(page if page and _decodes(data, page) else encoding)
        return text.lstrip("\ufeff")
    except (UnicodeError, LookupError) as error:
        raise SardError(
            f"{name} cannot be read as {encoding} text ({error}). Set {option('encoding')}."
        ) from error


def wide_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or zeros in every other place, give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 5:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def find_encoding(
    data: bytes, name: str, declared: str | None = None, remedy: str = option("encoding")
) -> str:
    """Warns unless the encoding is beyond doubt. Bytes that it lacks are to be replaced."""
    encoding = wide_encoding(data)
    if data.isascii() or (encoding and encoding != "utf-8-sig"):
        return encoding or "utf-8"
    if declared in (None, "utf-8") and _decodes(data, "utf-8"):
        return "utf-8"
    words = _sample(data)
    encoding, doubt = _weigh(words, declared)
    if doubt is None and not _decodes(data, encoding):
        doubt = f"has bytes that are not {encoding}, which become \ufffd"
    if doubt:
        shown = ", ".join(repr(word.decode(encoding, "replace")[:30]) for word in words[:3])
        warn(f"{name} {doubt}. It is read as {encoding}: {shown}. If that is wrong, set {remedy}.")
    return encoding


def _sample(data: bytes) -> list[bytes]:
    start = re.search(rb"[\x80-\xff]", data)
    first = max(0, start.start() - 100) if start else 0
    words = list(dict.fromkeys(_WORD.findall(data[first : first + _SAMPLE_BYTES])))
    return words[:: 1 + len(words) // _SAMPLE_WORDS]


def _weigh(words: list[bytes], declared: str | None) -> tuple[str, str | None]:
    """The encoding to use, and why it is in doubt, if it is."""
    sample = b" ".join(words)
    pages = ("utf-8", *_LATIN_PAGES, *_OTHER_PAGES, *([declared] if declared else []))
    texts = {page: sample.decode(page, "replace") for page in pages}
    scores = {page: plausibility(text) for page, text in texts.items()}
    # Text is hardly ever valid UTF-8 by chance, though a field's end may cut a letter in two.
    if sum(_decodes(word, "utf-8") for word in words) > len(words) / 2:
        if declared in (None, "utf-8"):
            return "utf-8", None
        if scores["utf-8"] >= scores[declared]:
            return "utf-8", f"says that it is in {declared}, but its text is UTF-8"
    best = _likeliest(sample, scores)
    if declared and declared != "utf-8":
        if scores[best] > scores[declared] + 2 * _CLEAR_LEAD:
            return declared, f"says that it is in {declared}, but {best} fits better"
        return declared, None
    if declared:
        return best, "says that it is in UTF-8 and is not, so its code page is a guess"
    rivals = [page for page in pages if scores[page] >= scores[best] - _CLEAR_LEAD]
    is_sure = (
        best == "cp1252"
        and scores[best] > 1 - _CLEAR_LEAD
        and all(_is_better_where_they_differ(words, best, page) for page in rivals)
    )
    return best, None if is_sure else "does not name its encoding, so its code page is a guess"


def _is_better_where_they_differ(words: list[bytes], page: str, rival: str) -> bool:
    pairs = [(word.decode(page, "replace"), word.decode(rival, "replace")) for word in words]
    differing = [(ours, theirs) for ours, theirs in pairs if ours != theirs]
    ours, theirs = (plausibility(" ".join(pair[side] for pair in differing)) for side in (0, 1))
    return not differing or ours > theirs + _CLEAR_LEAD


def _likeliest(sample: bytes, scores: dict[str, float]) -> str:
    top = max(scores[page] for page in (*_LATIN_PAGES, *_OTHER_PAGES))
    if tied := [page for page in _LATIN_PAGES if scores[page] == top]:
        return tied[0]
    close = [page for page in _OTHER_PAGES if scores[page] >= top - 2 * _CLEAR_LEAD]
    # Letter frequencies tell scripts apart, but not the Latin pages, nor a few words.
    if len(close) > 1 and len(sample) > _ENOUGH_FOR_STATISTICS:
        coherence = {page: _coherence(sample, page) for page in close}
        close = [page for page in close if coherence[page] >= max(coherence.values()) - _CLEAR_LEAD]
    return max(close, key=scores.__getitem__)


def _coherence(sample: bytes, page: str) -> float:
    match = charset_normalizer.from_bytes(sample, cp_isolation=[page]).best()
    return match.coherence if match else 0.0


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
