"""Why places grow: the SARD spatial growth model, from polygons to maps.

The public interface is the list in `__init__.pyi`. Names load on first use, so that
`sardgeo --help` does not wait for the scientific libraries.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
