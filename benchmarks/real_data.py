"""The real countries, from the folder that SARDGEO_DATA names."""

import os
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import geopandas as gpd
import pandas as pd

import sardgeo as sg
from sardgeo.model.base import workspace_of
from sardgeo.projections.bandwidths import usual_bandwidths

FOLDER = Path(os.environ.get("SARDGEO_DATA", Path(__file__).parents[2] / "shared" / "data"))
FILES = {
    "italy": FOLDER / "italy" / "italy.parquet",
    "france": FOLDER / "france" / "communes.parquet",
    "us": FOLDER / "us" / "counties.parquet",
    "us yearly": FOLDER / "us" / "counties_yearly.parquet",
    "australia": FOLDER / "australia" / "sa2.parquet",
    "sweden": FOLDER / "sweden" / "municipalities.parquet",
    "norway": FOLDER / "norway" / "municipalities.parquet",
}
BANDWIDTHS = {"h_a": 10, "h_r": 45}
ITALY = {"values": "total", "area": "km2", "topography": "alt_km", "id": "id"}
PAPER_COEFFICIENTS = {
    "alpha": 0.001, "phi": 0.013, "gamma_S": 1.08e-5, "gamma_A": -0.355, "gamma_R": 3.397,
    "gamma_D": 2.38e-6, "rho_S": -8.27e-4, "rho_A": 1.99e-6, "rho_R": -1.96e-6, "rho_D": -5.97e-5,
}  # fmt: skip


def italy(frame=None, **options):
    frame = gpd.read_parquet(FILES["italy"]) if frame is None else frame
    return sg.SARD(frame, **({"start": "inc_2008", "end": "inc_2019", "tau": 11} | ITALY | options))


def france(frame=None, **options):
    frame = gpd.read_parquet(FILES["france"]) if frame is None else frame
    dates = {"start": "pop_2006", "end": "pop_2021", "tau": 15}
    return sg.SARD(frame, **(dates | options), values="total", id="id")


@cache
def units_of(country):
    """France's have a `department`, a `region` and every census. Do not change the frame."""
    frame = gpd.read_parquet(FILES[country])
    if country != "france":
        return frame
    history = pd.read_parquet(FOLDER / "france" / "history.parquet")
    return frame[["id", "name", "geometry"]].merge(history, on="id")


@dataclass(frozen=True)
class Case:
    """Dates to fit and a last one to predict, on the units that are above zero at all of them."""

    source: str
    dates: tuple[int, ...]
    quantity: str | None = None
    """By default people, or income in Italy."""
    region: int | None = None
    """Only the region that has this rank by its number of units."""

    def __str__(self):
        first, *_, last, later = self.dates
        words = [self.country, self.quantity, f"{first}-{last}, {later}"]
        words += [f"({len(self.dates) - 1} dates)" * (len(self.dates) > 3)]
        return " ".join(filter(None, [*words, "(a region)" * (self.region is not None)]))

    @property
    def country(self):
        return self.source.split()[0]

    @property
    def years(self):
        return self.dates[-1] - self.dates[-2]

    @property
    def columns(self):
        quantity = self.quantity or ("inc" if self.country == "italy" else "pop")
        return [f"{quantity}_{year}" for year in self.dates]

    @property
    def units(self):
        frame = units_of(self.source)
        if self.region is not None:
            frame = frame[frame["region"] == frame["region"].value_counts().index[self.region]]
        return frame[(frame[self.columns].fillna(0) > 0).all(axis=1)]

    def model(self, **options):
        own = {"values": "total", "topography": "alt_km" if self.country == "italy" else None}
        own |= {"id": "id", "name": "name"}
        if len(self.dates) > 3:
            periods = dict(zip(self.dates[:-1], self.columns, strict=False))
            return sg.PanelSARD(self.units, **(own | {"periods": periods} | options))
        start, end, _ = self.columns
        own |= {"start": start, "end": end, "tau": self.dates[1] - self.dates[0]}
        return sg.SARD(self.units, **(own | options))

    def with_earlier_dates(self, most=3):
        stem = self.columns[0].removesuffix(str(self.dates[0]))
        names = units_of(self.source).columns
        years = sorted(int(name.removeprefix(stem)) for name in names if name.startswith(stem))
        earlier = [year for year in years if year < self.dates[0]][-most:]
        return replace(self, dates=(*earlier, *self.dates))


TEN_CASES = [
    Case("italy", (2008, 2014, 2019)),
    Case("france", (1876, 1891, 1911)),
    Case("france", (1954, 1962, 1968)),
    Case("france", (1968, 1975, 1990)),
    Case("france", (1975, 1990, 1999)),
    Case("france", (1990, 1999, 2011)),
    Case("france", (1999, 2011, 2021)),
    Case("us", (1970, 1978, 1988)),
    Case("us", (1978, 1998, 2018)),
    Case("us", (1998, 2008, 2018)),
]


def fixed_bandwidths(model):
    """Three and ten widths of the median unit, with moves that reach anywhere."""
    return usual_bandwidths(workspace_of(model, "fixed_bandwidths").data)
