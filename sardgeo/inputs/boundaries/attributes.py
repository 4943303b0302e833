"""What GeoJSON and KML files say of their features, and GDAL loses."""

import json
import re

import pandas as pd

from sardgeo.inputs.names import codes_of
from sardgeo.inputs.tables.amounts import holds_amounts
from sardgeo.labels import as_text

_KML_NUMBER = re.compile(
    r"(xsd?:)?(u?int|u?short|float|double|decimal|long|integer)", re.IGNORECASE
)


def count_geometries(geojson: bytes) -> int:
    return sum(1 for _ in re.finditer(rb'"geometry"\s*:\s*\{', geojson))


def with_feature_ids(units: pd.DataFrame, geojson: bytes, encoding: str | None) -> pd.DataFrame:
    """GDAL takes a numeric id for a row number, and renumbers those that repeat."""
    if not re.search(rb'"id"\s*:\s*\d', geojson):
        return units
    ids: list[object] = []

    def note_id(member: dict[str, object]) -> None:
        if member.get("type") == "Feature" and "geometry" in member:
            ids.append(member.get("id"))

    # Each object is dropped as soon as it is parsed, so the coordinates never pile up.
    try:
        text = geojson.decode(encoding or "utf-8", "replace").lstrip("\ufeff")
        json.loads(text, object_hook=note_id, strict=False)
    except ValueError:
        return units
    texts = list(map(as_text, ids))
    if len(ids) != len(units) or not any(texts):
        return units
    name = "id" if "id" not in units else "feature_id"
    if name not in units and ("id" not in units or list(codes_of(units["id"])) != texts):
        is_whole = all(isinstance(each, int) for each in ids)
        units.insert(0, name, ids if is_whole else [text or None for text in texts])
    return units


def with_kml_numbers(units: pd.DataFrame, kml: bytes) -> pd.DataFrame:
    """A field is text if it has no type, or one that is written like `xsd:double`."""
    text = kml.decode("utf-8", "replace")
    fields = [
        dict(re.findall(r"""(\w+)\s*=\s*["']([^"']*)""", tag))
        for tag in dict.fromkeys(re.findall(r"<(?:\w+:)?(?:SimpleField|Data)\s[^>]*>", text))
    ]
    types = {field.get("name"): field.get("type") for field in fields}
    for name in units.select_dtypes(exclude="number").columns.intersection(list(types)):
        cells = codes_of(units[name])
        numbers = pd.to_numeric(cells, errors="coerce")
        if numbers.isna().ne(cells == "").any() or cells.str.match(r"0\d").any():
            continue
        kind = types[name]
        if (
            _KML_NUMBER.fullmatch(kind)
            if kind
            else holds_amounts(name, list(cells), is_first=False)
        ):
            units[name] = numbers
    return units
