"""The forecasts of the paper's methods and of the benchmarks. Nothing here is random.

Usage: python -m benchmarks.forecast_rivals [italy] [france]
"""

import sys
import warnings

import pandas as pd

import sardgeo as sg
from benchmarks.real_data import BANDWIDTHS, france, italy
from sardgeo.forecasting.forecasters.rules import UNIFORM

CASES = {
    "italy": (italy, {"end": "inc_2014", "tau": 6}, {5: "inc_2019"}),
    "france": (france, {"end": "pop_2011", "tau": 5}, {5: "pop_2016", 10: "pop_2021"}),
}


def scores(name, models=None):
    build, early, later = CASES[name]
    return sg.backtest(build(**early), later, which=models, **BANDWIDTHS)


def without_forces(name, table):
    """The fitted α and φ with every γ at zero, scored in the same way."""
    build, early, later = CASES[name]
    model = build(**early)
    kept = model.fit("trajectory", **BANDWIDTHS).params[["alpha", "phi"]]
    plain = model.evaluate(kept, method="trajectory", **BANDWIDTHS)
    uniform = table[table["model"] == UNIFORM].set_index("years")["mape"]
    rows = []
    for years, column in later.items():
        for local in (False, True):
            frame = plain.forecast(years, local_growth=local)
            units = plain.to_frame()
            frame = frame[(frame[column] > 0) & (units["y_start"] > 0) & (units["y_end"] > 0)]
            totals = frame["y_forecast"] / units["y_end"] * frame[early["end"]]
            totals *= frame[column].sum() / totals.sum()
            mape = 100 * (totals / frame[column] - 1).abs().mean()
            row = {"years": years, "model": "no forces", "local_growth": local, "mape": mape}
            rows.append(row | {"ratio": mape / uniform[years]})
    return pd.DataFrame(rows)


def other_methods(name):
    found = scores(name, None if name == "italy" else ["trajectory"])
    found = pd.concat([found, without_forces(name, found)])
    shown = ["years", "model", "local_growth", "variance", "mape", "ratio", "coverage"]
    print(name, found[shown].round(3).to_string(index=False), sep="\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sg.SardWarning)
    for part in sys.argv[1:] or CASES:
        other_methods(part)
