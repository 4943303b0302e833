"""Italy beside the paper, as Markdown tables. Usage: python -m benchmarks.replication [pairs]

With `pairs` it fits all 64 pairs of bandwidths exactly, which takes far longer.
"""

import sys

import pandas as pd

import sardgeo as sg
from benchmarks.countries import GAMMAS
from benchmarks.real_data import BANDWIDTHS, PAPER_COEFFICIENTS, italy

CITIES = {
    "Milan": "015146",
    "Turin": "001272",
    "Naples": "063049",
    "Genoa": "010025",
    "Rome": "058091",
}


def show(table, digits=".4g"):
    print(
        "| | " + " | ".join(map(str, table.columns)) + " |\n" + "|---" * (table.shape[1] + 1) + "|"
    )
    for name, row in table.iterrows():
        print(
            f"| {name} |",
            " | ".join(c if isinstance(c, str) else format(c, digits) for c in row),
            "|",
        )
    print(flush=True)


def as_in_the_paper(*, every_pair):
    model = italy(conventions="paper")
    for method in ("ml-white", "ml"):
        search = sg.search_bandwidths(model, method=method, screen=not every_pair)
        show(
            search.table.pivot(index="h_r", columns="h_a", values="aicc") - search.best.aicc, ".0f"
        )
        print("Exact:", search.table.query("exact")[["h_a", "h_r"]].to_numpy().tolist())
    fits = {m: model.fit(m, **BANDWIDTHS) for m in ("ml", "ml-white", "iv", "ols", "naive")}
    worst = fits["ml"].innovations.abs().idxmax()
    name = search.best.to_frame()["name"][worst]
    print(name, [fit.innovations[worst] for fit in (fits["ml"], search.best)], search.best.aicc)
    show(
        pd.DataFrame({name: fit.params for name, fit in fits.items()}).T[["alpha", "phi", *GAMMAS]]
    )
    fits |= sg.fit_benchmarks(model)
    show(
        pd.DataFrame({k: {"AICc": f.aicc, "1000 MSE": 1000 * f.mse} for k, f in fits.items()}).T,
        ".1f",
    )
    given = model.evaluate(PAPER_COEFFICIENTS, **BANDWIDTHS)
    show(100 * given.decompose(units=CITIES.values()).set_axis(list(CITIES)), ".2f")
    print(
        "Scale factor:",
        given.scale_factor,
        "Median forecast:",
        given.forecast(50)["g_forecast"].median(),
    )


def what_survives():
    paper, metric = italy(conventions="paper"), italy()
    fits = {
        "`ml`, the paper's conventions, classical": paper.fit(**BANDWIDTHS),
        "the same, robust": paper.fit(cov_type="robust", **BANDWIDTHS),
        "`ml`, metric, robust": metric.fit(**BANDWIDTHS),
        "`naive`, volumes, power, Conley": metric.fit(
            "naive", scheme="volumes", variance="power", cov_type="conley", **BANDWIDTHS
        ),
        "`trajectory`": metric.fit("trajectory", **BANDWIDTHS),
    }
    show(pd.DataFrame({name: fit.tvalues[GAMMAS] for name, fit in fits.items()}).T, ".1f")
    for name in ("`ml`, metric, robust", "`trajectory`"):
        growth = 100 * fits[name].forecast(11)["g_forecast"]
        print(
            name, "forecast, % a year:", growth.quantile([0, 0.01, 0.5, 0.99, 1]).round(1).tolist()
        )


if __name__ == "__main__":
    as_in_the_paper(every_pair="pairs" in sys.argv)
    what_survives()
