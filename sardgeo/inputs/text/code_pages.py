"""The code page that a dBase file declares, and a table's text put into the right one."""

import pandas as pd

from sardgeo.inputs.names import option
from sardgeo.inputs.text.encoding import code_page, decode, find_encoding

# Read as this, text keeps every byte, so the true encoding can be found afterwards.
BYTE_FOR_BYTE = "ISO-8859-1"
LANGUAGE_DRIVER_BYTE = 29
# 0x57 is absent: it means whichever page the writer's Windows used.
_LANGUAGE_DRIVERS = {
    "cp437": b"\x01\x09\x0b\x0d\x0f\x11\x15\x18\x19\x1b",
    "cp850": b"\x02\x0a\x0e\x10\x12\x14\x16\x1a\x1d\x25\x37",
    "cp852": b"\x1f\x22\x23\x40\x64\x87",
    "cp737": b"\x6a\x86",
    "cp857": b"\x6b\x88",
    "cp860": b"\x24",
    "cp861": b"\x67",
    "cp863": b"\x1c\x6c",
    "cp865": b"\x08\x17\x66",
    "cp866": b"\x26\x65",
    "cp874": b"\x50\x7c",
    "cp932": b"\x13\x7b",
    "gbk": b"\x4d\x7a",
    "cp949": b"\x4e\x79",
    "cp950": b"\x4f\x78",
    "cp1250": b"\xc8",
    "cp1251": b"\xc9",
    "cp1252": b"\x03\x58\x59",
    "cp1253": b"\xcb",
    "cp1254": b"\xca",
    "cp1255": b"\x7d",
    "cp1256": b"\x7e",
    "cp1257": b"\xcc",
    "mac_roman": b"\x04",
    "mac_cyrillic": b"\x96",
    "mac_latin2": b"\x97",
    "mac_greek": b"\x98",
}


def declared_page(dbf: bytes, cpg: bytes) -> str | None:
    """From the `.cpg` file, or else from the start of the `.dbf`."""
    driver = dbf[LANGUAGE_DRIVER_BYTE : LANGUAGE_DRIVER_BYTE + 1]
    by_driver = (page for page, ids in _LANGUAGE_DRIVERS.items() if driver and driver in ids)
    return code_page(cpg.decode("ascii", "ignore")) or next(by_driver, None)


def recode(
    table: pd.DataFrame,
    name: str,
    encoding: str | None,
    declared: str | None = None,
    remedy: str = option("encoding"),
) -> pd.DataFrame:
    """Decode a table that was read `BYTE_FOR_BYTE`."""
    columns = [column for column in table if table[column].dtype in ("object", "str", "string")]
    texts = [*(text for column in columns for text in table[column]), *table.columns]
    raw = {
        text: text.encode(BYTE_FOR_BYTE)
        for text in texts
        if isinstance(text, str) and not text.isascii()
    }
    if encoding:
        true = {text: decode(data, encoding, name) for text, data in raw.items()}
    else:
        found = find_encoding(b" ".join(raw.values()), name, declared, remedy)
        true = {text: data.decode(found, "replace") for text, data in raw.items()}
    table = table.copy()
    for column in columns:
        table[column] = table[column].map(
            lambda text: true.get(text, text) if isinstance(text, str) else text
        )
    return table.rename(columns=true)
