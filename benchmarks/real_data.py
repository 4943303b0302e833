"""The real countries, from the folder that SARDGEO_DATA names."""

import os
from pathlib import Path

import geopandas as gpd

import sardgeo as sg

FOLDER = Path(os.environ.get("SARDGEO_DATA", Path(__file__).parents[2] / "shared" / "data"))
FILES = {
    "italy": FOLDER / "italy" / "italy.parquet",
    "france": FOLDER / "france" / "communes.parquet",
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
