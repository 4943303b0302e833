"""A table file as rows of cells, before anything is known of what they mean."""

import bz2
import csv
import gzip
import io
import lzma
import re
import unicodedata
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from sardgeo.errors import SardError
from sardgeo.inputs import limits
from sardgeo.inputs.names import find_name, option
from sardgeo.inputs.tables.numbers import Cell
from sardgeo.inputs.tables.records import SAVE_AS, json_records, read_records
from sardgeo.inputs.tables.sheets import SeveralTablesError, is_workbook, read_sheet
from sardgeo.inputs.text.encoding import decode, wide_encoding
from sardgeo.runtime.memory import require_memory

_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".xlsx", ".xls", ".ods")
_RECORD_SUFFIXES = (".dta", ".dbf", ".parquet")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff\x1a]")
_KEPT_AS_TEXT = re.compile(r'="(.*)"|\'(\d+)|"(\w*\d\w*)"')
_MEMORY_PER_BYTE = 30


@dataclass(frozen=True)
class Cells:
    """Text is stripped, and numbers stay numbers in a format that has them."""

    rows: list[list[Cell]]
    first_row_is_header: bool = False
    separator: str | None = None


def read_cells(
    path: Path,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
) -> Cells:
    if path.is_dir():
        raise SardError(f"{path} is a folder. Name the table file in it.")
    limits.require_size(path.stat().st_size, limits.MAX_TABLE_BYTES, path.name)
    try:
        data, sheet = _unpack(path.read_bytes(), path.name, sheet)
    except (
        OSError,
        EOFError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise SardError(f"{path.name} cannot be read ({error}). Is the file whole?") from error
    require_memory(_MEMORY_PER_BYTE * len(data), f"Reading {path.name}", "Cut the table down.")
    if is_workbook(data):
        return Cells(_cleaned(read_sheet(data, path.name, sheet)))
    if sheet is not None:
        raise SardError(f"{path.name} has no sheets. Leave {option('sheet')} out.")
    cpg = next(filter(Path.is_file, map(path.with_suffix, (".cpg", ".CPG"))), None)
    if rows := read_records(data, path.name, encoding, cpg.read_bytes() if cpg else b""):
        return Cells(_cleaned(rows), first_row_is_header=True)
    if not wide_encoding(data) and not encoding and re.search(rb"[\x01-\x08]", data[:2000]):
        raise SardError(f"{path.name} is not a table, but a binary file. {SAVE_AS}")
    text = decode(data, encoding, path.name)
    if rows := json_records(text, path.name):
        return Cells(_cleaned(rows), first_row_is_header=True)
    return _split(text, separator, path.name)


def _unpack(data: bytes, name: str, sheet: str | int | None) -> tuple[bytes, str | int | None]:
    """Undo compression. In a zip file of several tables, `sheet` chooses one."""
    for magic, open_stream in _STREAMS.items():
        if data.startswith(magic):
            # A stream does not state its size, so count it without keeping it.
            size, stream = 0, open_stream(io.BytesIO(data))
            while chunk := stream.read(1 << 24):
                size += len(chunk)
                limits.require_size(size, limits.MAX_TABLE_BYTES, f"{name}, unzipped,")
            data = open_stream(io.BytesIO(data)).read()
    if not data.startswith(b"PK\x03\x04"):
        return data, sheet
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = limits.zip_members(archive, name, limits.MAX_TABLE_BYTES)
        if {"[Content_Types].xml", "content.xml"} & set(members):
            return data, sheet
        tables = (
            [each for each in members if each.lower().endswith(_TABLE_SUFFIXES)]
            or [each for each in members if each.lower().endswith(_RECORD_SUFFIXES)]
            or members
        )
        if len(tables) == 1:
            return archive.read(tables[0]), sheet
        if sheet is None:
            raise SeveralTablesError(
                f"{name} holds {len(tables)} files ({', '.join(tables[:10])}). "
                f"Choose one with {option('sheet')}.",
                tables,
            )
        return archive.read(find_name(sheet, tables, f"file in {name}")), None


def _split(text: str, separator: str | None, name: str) -> Cells:
    if re.match(r"\s*<[!?]?[a-zA-Z]+[ >]", text):
        raise SardError(f"{name} is not a table, but a web page or XML. {SAVE_AS}")
    if re.search(r"[\x01-\x08]", text[:2000]):
        raise SardError(f"{name} is not a table, but a binary file. {SAVE_AS}")
    text = text.replace("\0", "")
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE):
        separator, text = separator or declared[1], text[declared.end() :]
    separator = {"\\t": "\t", "tab": "\t"}.get(separator or "", separator) or _find_separator(text)
    if len(separator) != 1 or separator in '"\r\n':
        raise SardError(f"{option('separator')} must be one character, such as ';', or 'tab'.")
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    rows: list[list[str]] = []
    try:
        for row in reader:
            if reader.line_num > len(rows) + 1 and _swallows_rows(row, rows, separator):
                raise csv.Error("a cell holds the rows below it")
            rows.append(row)
    except csv.Error as error:
        raise SardError(
            f"Row {len(rows) + 1} of {name} opens a quotation mark and does not close it "
            f"({error}). Mend that row."
        ) from error
    return Cells(_cleaned(_unpack_dimensions(rows)), separator=separator)


def _unpack_dimensions(rows: list[list[str]]) -> list[list[str]]:
    r"""SDMX tables pack several labels into their first column, headed 'unit,geo\time'."""
    packed = re.fullmatch(r"(\w+(?:,\w+)+)\\\w+", rows[0][0]) if rows and rows[0] else None
    if not packed:
        return rows
    rows[0][0] = packed[1]
    # Here any letters after a value are flags.
    flag = re.compile(r"(?<=[\d:]) +[a-z]*([@|][A-Z]+)? *$")
    return [
        [*row[0].split(","), *(flag.sub("", cell) for cell in row[1:])] if row else row
        for row in rows
    ]


def _swallows_rows(row: list[str], above: list[list[str]], separator: str) -> bool:
    width = len(above[-1]) if above else 0
    lines = [line.split(separator) for cell in row for line in cell.split("\n")[1:] if line]
    like_data = sum(len(line) == width > 1 and line[-1].strip()[-1:].isdigit() for line in lines)
    return like_data > len(lines) / 2


def _find_separator(text: str) -> str:
    """The character that most lines hold equally often, outside quotation marks."""
    lines = re.sub(r'"[^"\r\n]*"', "x", text[:200_000]).splitlines()

    def steadiness(separator: str) -> int:
        counts = Counter(line.count(separator) for line in lines)
        return max((rows for count, rows in counts.items() if count), default=0)

    scores: dict[str, float] = {separator: steadiness(separator) for separator in "\t;|,"}
    # Commas are in names and numbers too, so they must win clearly.
    scores[","] *= 0.7
    best = max(scores, key=scores.__getitem__)
    if scores[best] >= 0.2 * sum(map(bool, lines)):
        return best
    return max((best, *":~^ "), key=steadiness)


def _cleaned(rows: Iterable[Iterable[Cell]]) -> list[list[Cell]]:
    return [[_clean(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]


def _clean(cell: str) -> str:
    if not cell.isascii() or "\x1a" in cell:
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
    cell = cell.strip()
    if cell[:1] in "='\"" and (inner := _KEPT_AS_TEXT.fullmatch(cell)):
        return inner[1] or inner[2] or inner[3] or ""
    return cell
