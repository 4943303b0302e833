"""How far unit effects bias φ in a short panel. Usage: python -m benchmarks.panel"""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import sardgeo as sg
from benchmarks.countries import FRESH_SEEDS, PLANE
from sardgeo.results.base import record_of

PHI = -0.05
STEP = 2.0


def shocked_panel(seed, dates, side=25):
    """Levels that return to each unit's own mean at the rate φ, with a shock in every period."""
    rng = np.random.default_rng(seed)
    row, column = np.divmod(np.arange(side**2), side)
    frame = gpd.GeoDataFrame(geometry=shapely.box(column, row, column + 1, row + 1), crs=PLANE)
    mean, kept = rng.uniform(15, 25, side**2), np.exp(PHI * STEP)
    level = mean + rng.standard_normal(side**2) / np.sqrt(1 - kept**2)
    for date in range(dates):
        frame[f"y{date}"] = level
        level = mean + kept * (level - mean) + rng.standard_normal(side**2)
    periods = {STEP * date: f"y{date}" for date in range(dates)}
    return sg.PanelSARD(frame, periods=periods, values="density", effects="unit", forces="D")


def biases(dates, seeds=FRESH_SEEDS):
    """Of the regression's φ, whose true value is (exp(φτ) − 1) / τ."""
    rows = []
    for seed in seeds:
        fit = record_of(shocked_panel(seed, dates).fit("naive"))
        reported = fit.params["phi"]
        rows.append({"uncorrected": fit.uncorrected_phi or reported, "reported": reported})
    return pd.DataFrame(rows).mean() - np.expm1(PHI * STEP) / STEP


if __name__ == "__main__":
    print(pd.DataFrame({dates: biases(dates) for dates in (3, 4, 5, 7, 12, 20)}).round(3))
