"""One table, saved again in the ways that offices and spreadsheets do."""

import bz2
import csv
import gzip
import io
import lzma
import zipfile

import pandas as pd
import xlwt


def as_text(table, separator=",", number=repr, quoting=csv.QUOTE_MINIMAL, blank="", pad=""):
    def cell(value):
        if pd.isna(value):
            return blank
        return number(value) if isinstance(value, float) else value

    rows = [list(table.columns), *(map(cell, row) for row in table.to_numpy(object).tolist())]
    out = io.StringIO()
    writer = csv.writer(out, delimiter=separator, quoting=quoting, lineterminator="\n")
    writer.writerows([f"{pad}{text}{pad}" for text in row] for row in rows)
    return out.getvalue()


def grouped(thousands, decimal):
    return lambda value: f"{value:,}".translate({ord(","): thousands, ord("."): decimal})


def zipped(name, data):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, data)
        archive.writestr(f"__MACOSX/._{name}", "resource fork")
    return out.getvalue()


def workbook(table, engine, **placement):
    out = io.BytesIO()
    with pd.ExcelWriter(out, engine=engine) as book:
        pd.DataFrame({"Office of Statistics": ["Income"]}).to_excel(
            book, sheet_name="Cover", index=False
        )
        table.to_excel(book, sheet_name="Data", index=False, **placement)
    return out.getvalue()


def xls(table):
    book, out = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data")
    for row, cells in enumerate([list(table.columns), *table.to_numpy(object).tolist()]):
        for column, value in enumerate(cells):
            sheet.write(row, column, "" if pd.isna(value) else value)
    book.save(out)
    return out.getvalue()


TITLE = "Table 3, income by municipality\nYear:,2020\n\n"
NOTES = '\n____\n"1) Provisional, and\nrounded."\nSource:,Office of Statistics\n'
SAVERS = {
    "clean.csv": as_text,
    "tabs.tsv": lambda table: as_text(table, "\t"),
    "bars.txt": lambda table: as_text(table, "|"),
    "spaces.txt": lambda table: as_text(table, " ", blank="NA"),
    "declared.csv": lambda table: "sep=;\n" + as_text(table, ";"),
    "decimal-comma.csv": lambda table: as_text(table, ";", grouped("", ",")),
    "quoted-decimal-comma.csv": lambda table: as_text(table, ",", grouped("", ",")),
    "thousands-dot.csv": lambda table: as_text(table, ";", grouped(".", ",")),
    "thousands-comma.csv": lambda table: as_text(table, ",", grouped(",", ".")),
    "thousands-space.csv": lambda table: as_text(table, ";", grouped("\u202f", ",")),
    "thousands-swiss.csv": lambda table: as_text(table, ";", grouped("’", ".")),
    "all-quoted.csv": lambda table: as_text(table, quoting=csv.QUOTE_ALL),
    "stray-spaces.csv": lambda table: as_text(table, ";", pad=" \xa0"),
    "bom.csv": lambda table: as_text(table).encode("utf-8-sig"),
    "utf16.txt": lambda table: as_text(table, "\t").encode("utf-16"),
    "utf16-no-mark.txt": lambda table: as_text(table).encode("utf-16-be"),
    "windows.csv": lambda table: as_text(table).replace("\n", "\r\n").encode("cp1252"),
    "old-mac.csv": lambda table: as_text(table).replace("\n", "\r"),
    "titles-and-notes.csv": lambda table: TITLE + as_text(table) + NOTES,
    "empty-rows.csv": lambda table: as_text(table).replace("\n", "\n,,,\n\n"),
    "trailing-separators.csv": lambda table: as_text(table).replace("\n", ",,\n"),
    "suppressed.csv": lambda table: as_text(table, blank="(D)"),
    "table.csv.gz": lambda table: gzip.compress(as_text(table).encode()),
    "table.csv.bz2": lambda table: bz2.compress(as_text(table).encode()),
    "table.csv.xz": lambda table: lzma.compress(as_text(table).encode()),
    "table.zip": lambda table: zipped("table.csv", as_text(table)),
    "table.xlsx": lambda table: workbook(table, "openpyxl", startrow=3, startcol=1),
    "table.xlsx.zip": lambda table: zipped("table.xlsx", workbook(table, "openpyxl")),
    "table.ods": lambda table: workbook(table, "odf"),
    "table.xls": xls,
    "misnamed.xls": lambda table: as_text(table, "\t"),
}
