"""Do the estimators get known parameters back? Usage: python -m benchmarks.recovery

Each figure is the worst error of a γ, in per cent, over five countries; with noise it is the
mean error.
"""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from benchmarks import countries
from benchmarks.countries import BANDWIDTHS, FRESH_SEEDS, country, errors, model_of
from benchmarks.real_data import FILES
from sardgeo.space.projection import flatten
from sardgeo.studies.experiments import on_torus

NOISY_DRAWS = 8


def torus_errors():
    experiment = on_torus(2500, 1)
    (case,) = experiment.cases
    model = experiment.model(case.start, case.end, case.tau)
    found = model.fit("trajectory", h_a=experiment.h_a, h_r=experiment.h_r).structural
    names = [name for name in found.index if name.startswith("gamma")]
    return {name: 100 * (found[name] / experiment.truth[name] - 1) for name in names}


def italian_polygons():
    """The municipalities of Lombardy and Emilia-Romagna, in km."""
    frame = gpd.read_parquet(FILES["italy"])
    shapes = flatten(frame[frame["region"].str.match("Lombardia|Emilia")].geometry)[0]
    return shapely.make_valid(shapes, method="structure", keep_collapsed=False)


def worst(rows):
    return pd.DataFrame(rows).abs().max()


def noisy(frames, column, size):
    rows = []
    for seed, frame in frames.items():
        model, rng = model_of(frame), np.random.default_rng(seed)
        for _ in range(NOISY_DRAWS):
            added = {column: countries.noise(frame, column, rng, size=size)}
            rows.append(
                errors(countries.with_levels(model, **added).fit("trajectory", **BANDWIDTHS))
            )
    return pd.DataFrame(rows)


def figures():
    yield "torus, N = 2,500, τ = 1", worst([torus_errors()])
    maps = {"1,500 units": {"units": 1500}, "4,000 units": {"units": 4000}}
    if FILES["italy"].exists():
        shapes = italian_polygons()
        maps[f"{len(shapes):,} Italian polygons"] = {"polygons": shapes}
    for name, options in maps.items():
        frames = {seed: country(seed, **options) for seed in FRESH_SEEDS}
        models = [model_of(frame) for frame in frames.values()]
        for method in ("trajectory", "ols"):
            yield f"{name}, {method}", worst([errors(m.fit(method, **BANDWIDTHS)) for m in models])
        if options.get("units") == 1500:
            for column, size in (("end", 0.02), ("start", 0.005), ("start", 0.02)):
                found = noisy(frames, column, size)
                yield f"{size:.1%} noise at the {column}, mean", found.mean()
                yield f"{size:.1%} noise at the {column}, standard deviation", found.std()


if __name__ == "__main__":
    for label, found in figures():
        print(f"{label:50}", *(f"{k} {v:6.1f} " for k, v in found.items()), flush=True)
