"""Output that survives a code page, which is what Windows gives a redirected command."""

import codecs
import io
import sys
import unicodedata

_HANDLER = "sardgeo-spell"
_SIGNS = {
    "–": "-", "—": "-", "−": "-", "‘": "'", "’": "'", "“": '"', "”": '"', "×": "x", "·": "*",
    "≤": "<=", "≥": ">=", "±": "+/-", "→": "->", "°": " deg", "€": "EUR", "λ": "lambda",
}  # fmt: skip


def tolerate_code_pages() -> None:
    """Let stdout and stderr spell what their encoding lacks: km² as km2, and ś as s."""
    codecs.register_error(_HANDLER, _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(sign: str) -> str:
    if sign in _SIGNS:
        return _SIGNS[sign]
    bare = "".join(c for c in unicodedata.normalize("NFKD", sign) if not unicodedata.combining(c))
    if bare.isascii():
        return bare
    match unicodedata.name(sign, "").lower().split():
        case ["greek", case, "letter", name]:
            return name if case == "small" else name.capitalize()
        case ["latin", case, "letter", letter, "with", *_]:
            return letter if case == "small" else letter.upper()
    return sign.encode("ascii", "backslashreplace").decode()
