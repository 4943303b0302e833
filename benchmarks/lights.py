"""Bangalore's night lights: how far the answer depends on the background and on the noise.

python -m benchmarks.lights
"""

import warnings

import numpy as np
import pandas as pd

import sardgeo as sg
from benchmarks.real_data import FOLDER

BACKGROUNDS = (0.02, 0.1, 0.5, 2.0)
REACH = {"h_a": 6, "h_r": 20, "h_m": np.inf}
STUDIES = {
    "2013-18": {"start": "2013", "tau": 5},
    "2014-18": {"start": "2014", "tau": 4},
    "2014-18, earlier": {"start": "2014", "tau": 4, "earlier": "2013"},
}


def cells():
    files = {str(year): FOLDER / "lights" / f"bangalore_{year}.tif" for year in (2013, 2014, 2018)}
    return sg.from_raster(files, values="density", coarsen=4)


def findings(frame, background, study):
    model = sg.SARD(
        frame, end="2018", values="density", area="km2", background=background, **STUDIES[study]
    )
    fit = model.fit("relocation", **REACH)
    row = {"R2": fit.rsquared_growth, **(100 * fit.params.filter(like="gamma"))}
    row |= {
        "error of D": 100 * fit.bse["gamma_D"],
        "diffusion": fit.verdict()["verdict"]["gamma_D"],
    }
    return row | fit.verdict(joint=True)["verdict"].to_dict()


if __name__ == "__main__":
    warnings.simplefilter("ignore", sg.SardWarning)
    frame = cells()
    print(frame[["2013", "2014", "2018"]].describe(percentiles=[0.05, 0.25, 0.5, 0.95]).round(2))
    rows = {(s, b): findings(frame, b, s) for s in STUDIES for b in BACKGROUNDS}
    print(pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows)).round(2).to_string())
