"""Do `trajectory`'s 95% intervals hold the truth? Usage: python -m benchmarks.coverage

Five countries of 1,500 units, 40 draws of noise each. The noise is 2% of the median level, grows
with the level, and is correlated over a Gaussian field of 10 km.
"""

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks import countries
from benchmarks.countries import BANDWIDTHS, TRUTH
from sardgeo.results.base import record_of

# Conley's distance and taper were settled on other countries.
SEEDS = range(301, 306)
CASES = {
    "every force": TRUTH,
    "no S or A": TRUTH | {"gamma_S": 0.0, "gamma_A": 0.0},
    "no R or D": TRUTH | {"gamma_A": -0.2, "gamma_R": 0.0, "gamma_D": 0.0},
}


def coverage(truth, seeds=SEEDS, draws=40, units=1500, cell_size=0.5):
    """The share of intervals that hold each parameter, for each kind of standard error.

    For an absent force, one less that share is how often it is called significant.
    """
    truth, held = pd.Series(truth), {"conley": [], "robust": [], "classical": []}
    for seed in seeds:
        frame = countries.country(seed, units, truth=truth, cell_size=cell_size)
        model, rng = countries.model_of(frame), np.random.default_rng(seed)
        for _ in range(draws):
            noise = countries.noise(frame, "end", rng, size=0.02, reach=10)
            fit = countries.with_levels(model, end=noise).fit("trajectory", **BANDWIDTHS)
            limits = fit.conf_int()
            held["conley"].append(truth.between(limits["lower"], limits["upper"]))
            for kind in ("robust", "classical"):
                margin = stats.norm.isf(0.025) * record_of(fit).errors_as(kind)
                held[kind].append((fit.params - truth).abs() <= margin)
    return pd.DataFrame({kind: pd.DataFrame(rows).mean() for kind, rows in held.items()}).T


if __name__ == "__main__":
    for name, parameters in CASES.items():
        print(name, coverage(parameters).round(3).to_string(), sep="\n", flush=True)
