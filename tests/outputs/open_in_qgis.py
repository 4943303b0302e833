"""Run by QGIS's own Python: open a GeoPackage, and print what QGIS makes of it as JSON."""

import json
import sys

from qgis.core import (
    QgsApplication,
    QgsExpressionContextUtils,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProject,
    QgsProviderRegistry,
    QgsRenderContext,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize


def colours_of_units(layer):
    context, renderer = QgsRenderContext(), layer.renderer().clone()
    context.expressionContext().appendScope(QgsExpressionContextUtils.layerScope(layer))
    renderer.startRender(context, layer.fields())
    colours = []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        symbol = renderer.symbolForFeature(feature, context)
        colours.append(symbol.color().name() if symbol else None)
    renderer.stopRender(context)
    return colours


def inspect(layer):
    if not layer.isValid():
        return None
    kind, crs = layer.renderer().type(), layer.crs().authid()
    return {"renderer": kind, "crs": crs, "colours": colours_of_units(layer)}


def render(layer, picture):
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(600, 600))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(picture)


def main(path, picture):
    found = QgsProviderRegistry.instance().querySublayers(path)
    layers = {each.name(): QgsVectorLayer(each.uri(), each.name(), "ogr") for each in found}
    render(layers["units"], picture)
    project = QgsProject.instance()
    project.read(f"geopackage:{path}?projectName=SARD study")
    nodes = project.layerTreeRoot().findLayers()
    return {
        "layers": {name: inspect(layer) for name, layer in layers.items() if layer.isSpatial()},
        "tables": [name for name, layer in layers.items() if not layer.isSpatial()],
        "project": {node.name(): inspect(node.layer()) for node in nodes},
        "project_crs": project.crs().authid(),
        "ticked": [node.name() for node in nodes if node.isVisible()],
    }


if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    print(json.dumps(main(*sys.argv[1:])))
    application.exitQgis()
