"""QGIS's own formats: a layer's style (QML), and a project with a layer for each map."""

import io
import re
import zipfile
from collections.abc import Sequence
from itertools import pairwise
from xml.etree.ElementTree import Element, SubElement, tostring

import geopandas as gpd
import shapely
from matplotlib.colors import to_rgb

from sardgeo.outputs.maps.atlas import MapLayer
from sardgeo.outputs.maps.classes import NO_DATA
from sardgeo.outputs.maps.outlines import cell_size

_VERSION = "3.22.0"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")
Symbol = tuple[str, str, dict[str, str]]


def symbol_for(shapes: gpd.GeoSeries) -> Symbol:
    """The kind of symbol, its class and its options: a fill, or for points a square."""
    if not is_points(shapes):
        # A hairline of the fill's own colour closes the seams between neighbours.
        return "fill", "SimpleFill", {"style": "solid", "outline_width": "0"}
    options = {"name": "square", "outline_width": "0", "size": "2", "size_unit": "MM"}
    if (cell := cell_size(shapely.get_coordinates(shapes.array))) is not None:
        options |= {"size": repr(float(cell.max())), "size_unit": "MapUnit"}
    return "marker", "SimpleMarker", options


def is_points(shapes: gpd.GeoSeries) -> bool:
    return set(shapes.geom_type.dropna()) == {"Point"}


def layer_title(layer: MapLayer) -> str:
    title, unit = layer.variable.title, layer.variable.unit
    return f"{title} ({unit})" if unit else title


def style(layer: MapLayer, symbol: Symbol) -> str:
    root = Element("qgis", version=_VERSION, styleCategories="Symbology")
    root.append(_renderer(layer, symbol))
    return _xml(root)


def _renderer(layer: MapLayer, symbol: Symbol) -> Element:
    classes = layer.classes
    labels = classes.labels(layer.variable.scale)
    # Highest first: QGIS gives a value on a limit to the first range that holds it.
    ranges = list(zip(pairwise(classes.edges), labels, classes.colours, strict=True))[::-1]
    attribute, number_of = layer.column, quoted(layer.column)
    if classes.names:
        cases = " ".join(
            f"WHEN {number_of} = '{name}' THEN {code}" for code, name in enumerate(classes.names)
        )
        attribute = number_of = f"CASE {cases} END"
    if layer.has_gaps:
        # QGIS draws NULL as a hole, so it stands in as a number below every class.
        below = -10.0 * max(1, abs(min(classes.edges, default=0)))
        attribute = f"coalesce({number_of}, {below!r})"
        ranges.append(((2 * below, below / 2), "No data", NO_DATA))
    renderer = Element(
        "renderer-v2", type="graduatedSymbol", attr=attribute, graduatedMethod="GraduatedColor"
    )
    limits, symbols = SubElement(renderer, "ranges"), SubElement(renderer, "symbols")
    kind, painter, options = symbol
    for number, ((low, high), label, colour) in enumerate(ranges):
        bounds = {"lower": repr(low), "upper": repr(high)}
        SubElement(limits, "range", bounds, label=label, symbol=str(number), render="true")
        entry = SubElement(symbols, "symbol", type=kind, name=str(number), alpha="1")
        paint = SubElement(entry, "layer", {"class": painter, "enabled": "1"})
        rgba = ",".join(str(round(255 * part)) for part in (*to_rgb(colour), 1))
        settings = SubElement(paint, "Option", type="Map")
        for name, value in (options | {"color": rgba, "outline_color": rgba}).items():
            SubElement(settings, "Option", type="QString", name=name, value=value)
    return renderer


def project(
    source: str, shapes: gpd.GeoSeries, layers: Sequence[MapLayer], label: str | None
) -> bytes:
    """A .qgz in which ticking one map of the layer at `source` unticks the others."""
    root = Element("qgis", version=_VERSION, projectname="SARD study")
    _add_crs(SubElement(root, "projectCrs"), shapes)
    exclusive = {"mutually-exclusive": "1", "mutually-exclusive-child": "0"}
    tree = SubElement(root, "layer-tree-group")
    group = SubElement(tree, "layer-tree-group", exclusive, name="Maps", checked="Qt::Checked")
    canvas = SubElement(root, "mapcanvas", name="theMapCanvas")
    extent = SubElement(canvas, "extent")
    for name, value in zip(("xmin", "ymin", "xmax", "ymax"), shapes.total_bounds, strict=True):
        SubElement(extent, name).text = repr(float(value))
    _add_crs(SubElement(canvas, "destinationsrs"), shapes)
    definitions, symbol = SubElement(root, "projectlayers"), symbol_for(shapes)
    for number, layer in enumerate(layers):
        key, title = f"sardgeo_map_{number:03}", layer_title(layer)
        state = {
            "checked": "Qt::Unchecked" if number else "Qt::Checked",
            "expanded": f"{not number:d}",
        }
        SubElement(
            group, "layer-tree-layer", state, id=key, name=title, source=source, providerKey="ogr"
        )
        geometry = "Polygon" if symbol[0] == "fill" else "Point"
        definition = SubElement(definitions, "maplayer", type="vector", geometry=geometry)
        texts = {"id": key, "datasource": source, "layername": title, "provider": "ogr"}
        texts |= {
            "abstract": layer.variable.meaning,
            "previewExpression": quoted(label or layer.column),
        }
        for tag, text in texts.items():
            SubElement(definition, tag).text = text
        _add_crs(SubElement(definition, "srs"), shapes)
        definition.append(_renderer(layer, symbol))
    # Without this property QGIS ignores the project's CRS.
    reference = SubElement(SubElement(root, "properties"), "SpatialRefSys")
    SubElement(reference, "ProjectionsEnabled", type="int").text = "1"
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as qgz:
        qgz.writestr(zipfile.ZipInfo("study.qgs"), _xml(root), zipfile.ZIP_DEFLATED)
    return archive.getvalue()


def _add_crs(parent: Element, shapes: gpd.GeoSeries) -> None:
    reference = SubElement(parent, "spatialrefsys")
    SubElement(reference, "wkt").text = shapes.crs.to_wkt()
    if authority := shapes.crs.to_authority(min_confidence=100):
        SubElement(reference, "authid").text = ":".join(authority)


def quoted(name: str) -> str:
    """A column or table name as SQL and QGIS expressions write it."""
    return '"' + name.replace('"', '""') + '"'


def _xml(root: Element) -> str:
    return _NOT_XML.sub("", tostring(root, encoding="unicode"))
