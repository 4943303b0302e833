"""PC-Axis and JSON-stat files, as long tables: a column for each dimension, and `value`."""

import codecs
import math
import re
from collections.abc import Iterable, Sequence
from itertools import chain, product
from typing import Any

from sardgeo.errors import SardError
from sardgeo.inputs.tables.numbers import Cell, as_cell
from sardgeo.inputs.text.encoding import code_page, decode, find_encoding
from sardgeo.runtime.memory import require_memory

Dimension = dict[str, list[str]]
"""Its columns by name: the codes, the labels, or both."""

_PC_AXIS = re.compile(r"\s*[A-Z][A-Z-]+\s*=[^;\n]*;\s*[A-Z][A-Z-]+(\[\w+\])?\s*[=(]")
_ENTRY = re.compile(r'\s*((?:"[^"]*"|[^="])+)=((?:"[^"]*"|[^;"])*);')
_ITEM = re.compile(r'(?:"[^"]*"\s*)+')
_FIGURE = re.compile(r'"[^"]*"|[^\s,;"]+')
_BYTES_PER_CELL = 60


def is_pc_axis(data: bytes) -> bool:
    head = data[:2000].removeprefix(codecs.BOM_UTF8).decode("latin-1")
    return bool(_PC_AXIS.match(head)) and b"DATA" in data


def pc_axis_rows(data: bytes, name: str, encoding: str | None) -> list[list[Cell]]:
    """In the file's first language. A variable with CODES has them in a second column."""
    text = decode(data, encoding or _code_page(data, name), name)
    entries, at = {}, 0
    while not (start := re.compile(r"\s*DATA\s*=").match(text, at)):
        if not (entry := _ENTRY.match(text, at)):
            raise _faulty(name, "PC-Axis", "its keywords break off before DATA")
        # A long text is written as several, with no comma between them.
        items = ["".join(item.split('"')[1::2]) for item in _ITEM.findall(entry[2])]
        keyword, *about = (part.strip(" (") for part in entry[1].split('"')[:2])
        entries[keyword, "".join(about)], at = items or [entry[2].strip()], entry.end()
    stub, heading = entries.get(("STUB", ""), []), entries.get(("HEADING", ""), [])
    dimensions = []
    for variable in map(str.strip, (*stub, *heading)):
        if not (labels := entries.get(("VALUES", variable))):
            raise _faulty(name, "PC-Axis", f"it has no VALUES for {variable!r}")
        codes = entries.get(("CODES", variable), labels)
        coded = {f"{variable} code": codes} if codes != labels else {}
        dimensions.append({variable: labels} | coded)
    figures = [each.strip('"') for each in _FIGURE.findall(text, start.end())]
    if not any(keyword == "KEYS" for keyword, _ in entries):
        return _rows(dimensions, map(_figure, figures), len(figures), name, "PC-Axis")
    keyed = [entries.get(("KEYS", each.strip())) == ["CODES"] for each in stub]
    return _keyed_rows(dimensions, keyed, figures, name)


def json_stat_rows(content: Any, name: str) -> list[list[Cell]]:
    """None if it is other JSON. A dimension with labels has them in a second column."""
    # Before version 2, a file was a bundle of named data sets.
    members = [content, *content.values()] if isinstance(content, dict) else []
    sets = [x for x in members if isinstance(x, dict) and {"dimension", "value"} <= x.keys()]
    if len(sets) > 1:
        raise SardError(f"{name} holds {len(sets)} JSON-stat data sets. Save each by itself.")
    try:
        shape = next((x for each in sets for x in (each, each["dimension"]) if "size" in x), None)
        if shape is None:
            return []
        dimensions = [_dimension(id, sets[0]["dimension"][id]["category"]) for id in shape["id"]]
        values, count = sets[0]["value"], math.prod(map(int, shape["size"]))
        if isinstance(values, dict):
            figures = (values.get(str(at)) for at in range(count))
            return _rows(dimensions, map(as_cell, figures), count, name, "JSON-stat")
        return _rows(dimensions, map(as_cell, values), len(values), name, "JSON-stat")
    except SardError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise _faulty(name, "JSON-stat", f"a part is absent or misshapen: {error}") from error


def _code_page(data: bytes, name: str) -> str:
    stated = re.search(rb'CODEPAGE\s*=\s*"([\w-]+)"', data[:10_000])
    return find_encoding(data, name, code_page(stated[1].decode()) if stated else None)


def _figure(text: str) -> Cell:
    """The format has only the decimal point. Dots stand for no value, and a dash for none."""
    if re.fullmatch(r"-?\d*\.?\d+", text):
        return float(text)
    return 0.0 if text == "-" else text


def _dimension(id: str, category: dict[str, Any]) -> Dimension:
    index = category.get("index") or list(category["label"])
    codes = sorted(index, key=lambda code: int(index[code])) if isinstance(index, dict) else index
    codes = list(map(str, codes))
    labels = [str(category.get("label", {}).get(code, code)) for code in codes]
    return {id: codes} | ({f"{id} label": labels} if labels != codes else {})


def _members(dimension: Dimension) -> list[tuple[str, ...]]:
    return list(zip(*dimension.values(), strict=False))


def _rows(
    dimensions: Sequence[Dimension], figures: Iterable[Cell], count: int, name: str, kind: str
) -> list[list[Cell]]:
    """The last dimension changes fastest."""
    names, members = [*chain(*dimensions), "value"], list(map(_members, dimensions))
    if any(len(set(map(len, each.values()))) > 1 for each in dimensions):
        raise _faulty(name, kind, "a variable has more or fewer codes than labels")
    if count != (needed := math.prod(map(len, members))):
        raise _faulty(name, kind, f"it has {count:,} figures, and its labels call for {needed:,}")
    require_memory(_BYTES_PER_CELL * count * len(names), f"Reading {name}", "Cut the table down.")
    cells = zip(product(*members), figures, strict=True)
    return [[*names], *([*chain(*labels), figure] for labels, figure in cells)]


def _keyed_rows(
    dimensions: list[Dimension], by_code: list[bool], figures: list[str], name: str
) -> list[list[Cell]]:
    """With KEYS, each row begins with its own labels or codes, and rows of zeros are left out."""
    stub, heading = dimensions[: len(by_code)], dimensions[len(by_code) :]
    known = [
        {member[-1 if is_coded else 0]: member for member in _members(dimension)}
        for dimension, is_coded in zip(stub, by_code, strict=True)
    ]
    columns = [[*chain(*labels)] for labels in product(*map(_members, heading))]
    rows: list[list[Cell]] = [[*chain(*dimensions), "value"]]
    for at in range(0, len(figures), len(stub) + len(columns)):
        row = figures[at : at + len(stub) + len(columns)]
        keys, values = row[: len(stub)], row[len(stub) :]
        if len(values) < len(columns) or not all(map(dict.__contains__, known, keys)):
            raise _faulty(name, "PC-Axis", f"the row of {', '.join(keys)} does not fit its KEYS")
        labels = [*chain(*map(dict.__getitem__, known, keys))]
        rows += [[*labels, *x, _figure(value)] for x, value in zip(columns, values, strict=True)]
    return rows


def _faulty(name: str, kind: str, cause: str) -> SardError:
    return SardError(f"{name} cannot be read as a {kind} file ({cause}). Is it whole?")
