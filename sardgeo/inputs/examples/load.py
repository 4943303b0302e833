"""Data to try the model on."""

from pathlib import Path
from typing import Literal, overload

import geopandas as gpd
import pandas as pd

from sardgeo.data.age_labels import tidy_ages
from sardgeo.errors import require_choice
from sardgeo.inputs.boundaries.read import read_boundaries
from sardgeo.inputs.examples import italy
from sardgeo.inputs.plans.ages import read_ages


@overload
def load_example(name: Literal["ages"]) -> pd.DataFrame: ...
@overload
def load_example(name: str = "sample") -> gpd.GeoDataFrame: ...
def load_example(name: str = "sample") -> pd.DataFrame:
    """Load data to try the model on.

    Parameters
    ----------
    name : {"sample", "italy", "ages"}, default "sample"
        "sample" is a synthetic country that comes with the package, and "ages" is its people by
        age and sex. "italy" is the income of Italy's municipalities from 2008 to 2020, which is
        downloaded once (36 MB), checked and cached. The environment variables SARDGEO_CACHE and
        SARDGEO_MIRROR name the folder and the server.

    Returns
    -------
    geopandas.GeoDataFrame or pandas.DataFrame
        A row for each municipality, with the credit for the data in `attrs["credit"]`. "ages" is a
        table of `id`, `year`, `age`, `sex` and `people`, as `project` takes it.

    Examples
    --------
    >>> import sardgeo as sg
    >>> towns = sg.load_example()
    >>> {"code", "inc_2000", "inc_2010", "alt_km"} <= set(towns.columns)
    True
    >>> list(sg.load_example("ages").columns)
    ['id', 'year', 'age', 'sex', 'people']
    """
    require_choice("name", name, ("sample", "italy", "ages"))
    if name == "italy":
        units, credit = italy.load_italy(), italy.CREDIT
    else:
        units = read_boundaries(_sample_folder() / "municipalities.shp", id="code")
        credit = "Synthetic data, made by sardgeo. No real place is shown."
    if name == "ages":
        written = read_ages([_sample_folder() / "ages.csv"], "", (), "code", units["code"])
        ages = tidy_ages(written, ["id", "year"], "people", "ages")[0]
        units = ages.astype({"year": int, "people": int})
    units.attrs["credit"] = credit
    return units


def _sample_folder() -> Path:
    in_wheel = Path(__file__).parent / "sample"
    return in_wheel if in_wheel.is_dir() else Path(__file__).parents[3] / "sample_shapefiles"
