"""Does the default search find the best of its grid? Usage: python -m benchmarks.searches [folder]

Every candidate is also fitted in full, on ten real regions. With a folder, those fits are kept
there, and a second run is quick.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd

import sardgeo as sg
from benchmarks.real_data import units_of

# The country, the column and the value that pick the region, and the two dates.
REGIONS = [
    ("italy", "region", "Lazio", 2008, 2019),
    ("italy", "region", "Toscana", 2008, 2019),
    ("italy", "region", "Liguria", 2008, 2019),
    ("italy", "region", "Sardegna", 2008, 2019),
    ("italy", "region", "Campania", 2008, 2019),
    ("france", "region", "Corse", 1999, 2021),
    ("france", "department", "69", 1962, 1982),
    ("france", "department", "31", 1990, 2011),
    ("us", "state", "TX", 1978, 1998),
    ("france", "region", "Île-de-France", 1962, 1982),
]


def model_of(country, column, value, first, last):
    start, end = (f"{'inc' if country == 'italy' else 'pop'}_{year}" for year in (first, last))
    frame = units_of(country)
    frame = frame[(frame[column] == value) & (frame[[start, end]] > 0).all(axis=1)]
    topography = "alt_km" if country == "italy" else None
    dates = {"start": start, "end": end, "tau": last - first}
    return sg.SARD(frame, **dates, values="total", topography=topography, id="id", name="name")


def shortfall(region, method, folder=None):
    """How much AICc the default search loses, and how many fits it makes."""
    model = model_of(*region)
    path = folder and Path(folder, f"{region[2]}-{method}.jsonl")
    every = sg.search_bandwidths(model, method=method, screen=False, checkpoint=path).table
    found = sg.search_bandwidths(model, method=method, checkpoint=path)
    return {
        "units": model.nobs,
        "candidates": len(every),
        "fitted": found.table["exact"].sum(),
        "range": every["aicc"].max() - every["aicc"].min(),
        "lost": found.best.aicc - every["aicc"].min(),
        "tied": found.table["tied"].sum(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", sg.SardWarning)
    for name in ("relocation", "trajectory"):
        rows = {each[2]: shortfall(each, name, *sys.argv[1:]) for each in REGIONS}
        print(name, pd.DataFrame(rows).T.round(1).to_string(), sep="\n", flush=True)
