"""A QGIS plugin that runs the `sardgeo` command from the Processing Toolbox.

It runs in QGIS's own Python, which may be 3.9, and imports nothing from the package.
"""


def classFactory(iface: object) -> object:
    from .plugin import Plugin

    return Plugin(iface)
