"""Layers on their way to the program, and maps on their way back."""

from __future__ import annotations

from pathlib import Path

from qgis.core import (
    Qgis,
    QgsCategorizedSymbolRenderer,
    QgsCoordinateTransformContext,
    QgsFeatureRequest,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
    QgsProject,
    QgsProviderRegistry,
    QgsRendererCategory,
    QgsSymbol,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

from .options import SELECTED

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#d55e00", "#0072b2", "#e69f00", "#cc79a7", "#009e73", "#56b4e9", "#f0e442", "#000000")


def export(
    source: QgsProcessingFeatureSource,
    path: Path,
    transforms: QgsCoordinateTransformContext,
    feedback: QgsProcessingFeedback,
    selected: set[int] | None = None,
) -> None:
    """Save the features as QGIS shows them: filtered or selected, joined and edited."""
    if not source.sourceCrs().isValid():
        raise QgsProcessingException("The layer has no CRS. Set one in its properties.")
    fields = source.fields()
    if selected:
        # The results of an earlier run have the field already.
        # Qt 5 and Qt 6 name a field's type differently, but a layer's address is the same in both.
        fields.append(QgsVectorLayer(f"None?field={SELECTED}:integer", "", "memory").fields()[0])
    taken = {name.lower() for name in fields.names()}
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName, options.fileEncoding = "GPKG", "units", "UTF-8"
    options.layerOptions = [
        f"FID={_free('fid', taken)}",
        f"GEOMETRY_NAME={_free('geom', taken)}",
        "SPATIAL_INDEX=NO",
    ]
    writer = QgsVectorFileWriter.create(
        str(path), fields, QgsWkbTypes.Type.Unknown, source.sourceCrs(), transforms, options
    )
    # sardgeo reports and repairs invalid shapes itself, and QGIS would stop or skip them.
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    count = 0
    for feature in source.getFeatures(QgsFeatureRequest(), unchecked):
        if feedback.isCanceled():
            return
        if selected:
            feature.padAttributes(len(fields) - len(feature.attributes()))
            feature.setAttribute(fields.indexOf(SELECTED), int(feature.id() in selected))
        if writer.hasError() or not writer.addFeature(feature):
            raise QgsProcessingException(f"The layer cannot be saved: {writer.errorMessage()}")
        count += 1
    del writer  # closes the file
    if not count:
        raise QgsProcessingException("The layer's filter or selection leaves no features.")
    feedback.pushInfo(f"{count:,} features go to sardgeo.")


def _free(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    return name


def maps_in(package: Path) -> list[QgsVectorLayer]:
    """The `map_…` layers of a GeoPackage, each with its own style and title."""
    found = QgsProviderRegistry.instance().querySublayers(str(package))
    maps = []
    for each in sorted(found, key=lambda each: each.layerNumber()):
        if each.name().startswith("map_"):
            layer = QgsVectorLayer(each.uri(), each.name(), "ogr")
            layer.setName(layer.metadata().abstract() or each.name())
            maps.append(layer)
    return maps


def column_of(layer: QgsVectorLayer) -> str:
    """That which a map of `maps_in` shows."""
    return layer.source().rpartition("layername=map_")[2]


def findings_in(package: Path) -> list[QgsVectorLayer]:
    """A layer for each kind of shape among the findings, coloured by the check."""
    by_shape = Qgis.SublayerQueryFlag.ResolveGeometryType
    found = QgsProviderRegistry.instance().querySublayers(str(package), by_shape)
    layers = [QgsVectorLayer(each.uri(), "Findings", "ogr") for each in found]
    layers = [layer for layer in layers if layer.featureCount()]
    for layer in filter(QgsVectorLayer.isSpatial, layers):
        categories = []
        for number, check in enumerate(sorted(layer.uniqueValues(layer.fields().indexOf("check")))):
            symbol = QgsSymbol.defaultSymbol(layer.geometryType())
            symbol.setColor(QColor(_COLOURS[number % len(_COLOURS)]))
            categories.append(QgsRendererCategory(check, symbol, check))
        layer.setRenderer(QgsCategorizedSymbolRenderer("check", categories))
    return layers


def add_group(
    project: QgsProject, title: str, layers: list[QgsVectorLayer], one_at_a_time: bool
) -> None:
    group = project.layerTreeRoot().insertGroup(0, title)
    for number, layer in enumerate(layers):
        project.addMapLayer(layer, addToLegend=False)
        group.addLayer(layer).setExpanded(number == 0 or not one_at_a_time)
    if one_at_a_time:
        group.setIsMutuallyExclusive(True, 0)
    group.setExpanded(True)


def reading(project: QgsProject, package: Path) -> list[str]:
    """The names of the project's layers that come from a file."""
    names = []
    for layer in project.mapLayers().values():
        parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
        if parts.get("path") and Path(parts["path"]).resolve() == package.resolve():
            names.append(layer.name())
    return names
