"""Data to try the model on."""

from pathlib import Path

import geopandas as gpd

from sardgeo.errors import require_choice
from sardgeo.inputs.boundaries.read import read_boundaries
from sardgeo.inputs.examples import italy


def load_example(name: str = "sample") -> gpd.GeoDataFrame:
    """Load data to try the model on.

    Parameters
    ----------
    name : {"sample", "italy"}, default "sample"
        "sample" is a synthetic country that comes with the package. "italy" is the income of
        Italy's municipalities from 2008 to 2020, which is downloaded once (36 MB), checked and
        cached. The environment variables SARDGEO_CACHE and SARDGEO_MIRROR name the folder and the
        server.

    Returns
    -------
    geopandas.GeoDataFrame
        A row for each municipality, with the credit for the data in `attrs["credit"]`.

    Examples
    --------
    >>> import sardgeo as sg
    >>> towns = sg.load_example()
    >>> {"code", "inc_2000", "inc_2010", "alt_km"} <= set(towns.columns)
    True
    """
    require_choice("name", name, ("sample", "italy"))
    if name == "italy":
        units, credit = italy.load_italy(), italy.CREDIT
    else:
        units = read_boundaries(_sample_folder() / "municipalities.shp", id="code")
        credit = "Synthetic data, made by sardgeo. No real place is shown."
    units.attrs["credit"] = credit
    return units


def _sample_folder() -> Path:
    in_wheel = Path(__file__).parent / "sample"
    return in_wheel if in_wheel.is_dir() else Path(__file__).parents[3] / "sample_shapefiles"
