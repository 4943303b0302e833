"""Formats that name their own columns: Stata, dBase, Parquet, PC-Axis and JSON."""

import io
import json
import re
import struct
import warnings

import pandas as pd
import pyarrow.parquet
import pyogrio

from sardgeo.errors import SardError
from sardgeo.inputs import limits
from sardgeo.inputs.tables.cubes import is_pc_axis, json_stat_rows, pc_axis_rows
from sardgeo.inputs.tables.numbers import Cell, as_cell
from sardgeo.inputs.text.code_pages import BYTE_FOR_BYTE, declared_page, recode
from sardgeo.labels import as_text
from sardgeo.runtime.paths import plain_folder

SAVE_AS = "Save it as CSV, TSV, xlsx, xls, ods, Stata, dBase or Parquet."
_STATA = re.compile(rb"<stata_dta>|[\x68\x69\x6c\x6e-\x73][\x01\x02]\x01")
_STATA_IN_UTF8 = re.compile(rb"<stata_dta><header><release>1(1[89]|[2-9]\d)")
_DBASE = re.compile(rb"[\x03\x04\x05\x30\x31\x32\x83\x8b\xf5].[\x00-\x0c][\x00-\x1f]", re.DOTALL)
_OTHER_FORMATS = {
    rb"\$FL[23]": "an SPSS file",
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file",
    rb"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]": "an R data file",
    rb"SQLite format 3": "a GeoPackage or another SQLite database",
    rb"\x00\x00\x27\x0a": "the shapes of a Shapefile, whose table is the .dbf beside it",
    rb"%PDF": "a PDF document",
    rb"II[*+]\x00|MM\x00[*+]|CDF[\x01\x02\x05]|\x89HDF": "a raster",
    rb"7z\xbc\xaf|Rar!": "an archive of another kind than zip",
    rb"ARROW1": "an Arrow file",
    rb"\x00\x01\x00\x00Standard (Jet|ACE)": "an Access database",
}


def read_records(data: bytes, name: str, encoding: str | None, cpg: bytes) -> list[list[Cell]]:
    """The names and then the rows of a file; none if it is not one of these formats."""
    for magic, kind in _OTHER_FORMATS.items():
        if re.match(magic, data):
            raise SardError(f"{name} is not a table that can be read, but {kind}. {SAVE_AS}")
    if is_pc_axis(data):
        return pc_axis_rows(data, name, encoding)
    try:
        if _STATA.match(data):
            kind = "Stata"
            table = _read_stata(data, name, encoding)
        elif _is_dbase(data):
            kind = "dBase"
            table = recode(_read_dbase(data), name, encoding, declared_page(data, cpg))
        elif data.startswith(b"PAR1"):
            kind = "Parquet"
            table = _read_parquet(data, name)
        else:
            return []
    except SardError:
        raise
    except (ValueError, RuntimeError, OSError, LookupError, struct.error) as error:
        raise SardError(
            f"{name} cannot be read as a {kind} file ({error}). Is it whole?"
        ) from error
    rows = table.astype(object).to_numpy().tolist()
    return [list(map(as_text, table.columns)), *(list(map(as_cell, row)) for row in rows)]


def json_records(text: str, name: str) -> list[list[Cell]]:
    """A list of rows with the names first, a list of objects, or JSON-stat; none if not JSON."""
    if not re.match(r"\s*(\{\s*\"|\[\s*[\"{\[])", text):
        return []
    try:
        rows = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise SardError(f"{name} is not a table, but JSON with a fault ({error}).") from error
    if cube := json_stat_rows(rows, name):
        return cube
    if isinstance(rows, list) and all(isinstance(row, dict) for row in rows):
        names = list(dict.fromkeys(key for row in rows for key in row))
        rows = [names, *([row.get(key) for key in names] for row in rows)]
    if not isinstance(rows, list) or not all(
        isinstance(row, list)
        and len(row) == len(rows[0])
        and not any(isinstance(cell, list | dict) for cell in row)
        for row in rows
    ):
        raise SardError(f"{name} is not a table, but JSON other than a list of rows. {SAVE_AS}")
    return [list(map(as_cell, row)) for row in rows]


def _read_stata(data: bytes, name: str, encoding: str | None) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=UnicodeWarning):
        table = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
    return table if _STATA_IN_UTF8.match(data) else recode(table, name, encoding)


def _is_dbase(data: bytes) -> bool:
    """The first field's type stands at byte 43, after 32 bytes of header and its name."""
    return bool(_DBASE.match(data)) and data[42:43] == b"\0" and data[43:44].isalpha()


def _read_dbase(data: bytes) -> pd.DataFrame:
    count, start, length = struct.unpack_from("<IHH", data, 4)
    if len(data) < start + count * length:
        raise ValueError(f"it ends before the last of its {count:,} rows")
    with plain_folder() as folder:
        path = folder / "table.dbf"
        path.write_bytes(data)
        return pyogrio.read_dataframe(path, encoding=BYTE_FOR_BYTE, read_geometry=False)


def _read_parquet(data: bytes, name: str) -> pd.DataFrame:
    file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
    cells = file.metadata.num_rows * file.metadata.num_columns
    limits.require_size(8 * cells, limits.MAX_TABLE_BYTES, f"{name}, unzipped,")
    wanted = [
        field.name
        for field in file.schema_arrow
        if "binary" not in str(field.type) and not field.type.num_fields
    ]
    return file.read(wanted).to_pandas(ignore_metadata=True)
