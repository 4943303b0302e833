"""Do tests of a treatment hold their level? Usage: python -m benchmarks.policy [part ...]

Random sites on real maps are marked as treated, and keep their real growth or get an effect planted
on it. The parts are `placebo`, `designs`, `few` and `spillovers`.
"""

import sys
import warnings
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pandas as pd

import sardgeo as sg
from benchmarks import real_data
from sardgeo.model.base import Model, workspace_of
from sardgeo.records.checks import sites as few_sites
from sardgeo.results.base import record_of

LEVEL, DRAWS, PLANTED, BETA = 0.05, 199, 0.02, "beta[treated]"
MAPS = {
    "us": ("pop", 1998, 2008, "state"),
    "italy": ("inc", 2008, 2019, "province"),
    "australia": ("pop", 2001, 2011, "region"),
    "sweden": ("pop", 1998, 2008, "region"),
    "france": ("pop", 1999, 2011, "department"),
}


@cache
def plain(country, *, effects=False):
    stem, first, last, region = MAPS[country]
    frame, dates = real_data.units_of(country), [f"{stem}_{first}", f"{stem}_{last}"]
    frame = frame[(frame[dates] > 0).all(axis=1)]
    options = {"values": "total", "fixed_effects": region if effects else None}
    model = sg.SARD(frame, start=dates[0], end=dates[1], tau=last - first, **options)
    return workspace_of(model, "plain").data


def random_sites(data, rng, count=1, size=8, among=None):
    """Each grows from a random unit, by adding one random neighbour at a time."""
    links, treated = data.space.neighbours, np.zeros(len(data.space), dtype=bool)
    while treated.sum() < count * size:
        site = [rng.choice(np.flatnonzero(~treated if among is None else among & ~treated))]
        while len(site) < size:
            border = np.setdiff1d(links[site].indices, [*site, *np.flatnonzero(treated)])
            if not len(border):
                break
            site.append(rng.choice(border))
        treated[site] = len(site) == size
    return treated


def with_treatment(data, covariates, effect=0.0):
    """A model with these covariates, by unit, and `effect` added to growth. It shares the map."""
    (period,) = data.periods
    means = {
        k: np.average(x, weights=period.start * data.space.areas) for k, x in covariates.items()
    }
    return Model(
        replace(
            data,
            periods=[replace(period, end=period.end * np.exp(period.tau * effect))],
            covariates={k: x - means[k] for k, x in covariates.items()},
            covariate_means=means,
        )
    )


def fit_of(model, method="relocation", **options):
    if method == "relocation":
        return model.fit(method, **real_data.fixed_bandwidths(model), **options)
    km = 3 * workspace_of(model, "fit_of").data.space.width
    return sg.fit_benchmarks(model, which=method, cutoffs=km, engine="sparse", **options)[method]


def rates(country, trials=100, *, method="relocation", effects=False, planted=(0.0,), **design):
    """For each planted effect, how often the placebo rejects and its interval holds the effect."""
    data, rng, found = plain(country, effects=effects), np.random.default_rng(101), []
    regions, is_local = data.clusters(MAPS[country][-1]), design.pop("in_one_region", False)
    for trial in range(trials):
        large = np.flatnonzero(np.bincount(regions)[regions] >= 40)
        among = regions == regions[rng.choice(large)] if is_local else None
        treated = random_sites(data, rng, among=among, **design) * 1.0
        for effect in planted:
            fit = fit_of(with_treatment(data, {"treated": treated}, effect * treated), method)
            row = fit.placebo(DRAWS, move="treated", seed=trial).loc[BETA]
            found.append(
                {
                    "planted": effect,
                    "rejects": row["p_value"] <= LEVEL,
                    "covers": row["lower"] <= effect <= row["upper"],
                    "half-width": (row["upper"] - row["lower"]) / 2,
                    "own errors reject": fit.pvalues[BETA] < LEVEL,
                }
            )
    return pd.DataFrame(found).groupby("planted").mean()


def show(title, table):
    print(title, table.round(4).to_string(), sep="\n", flush=True)


def placebo():
    show("us", rates("us", 200, planted=(0.0, PLANTED)))
    show("us, state effects", rates("us", effects=True, planted=(0.0, PLANTED)))
    for method in ("growth", "growth_durbin"):
        show(f"us, {method}", rates("us", method=method, planted=(0.0, PLANTED)))
    for country in ("italy", "australia", "sweden"):
        show(country, rates(country, planted=(0.0, PLANTED)))


def designs():
    show("one county", rates("us", size=1))
    show("one site of 40", rates("us", size=40))
    show("five sites of 4", rates("us", count=5, size=4))
    show("six counties in one state", rates("us", count=6, size=1, in_one_region=True))


def few(fits=34, per_fit=6):
    """How often the ordinary errors reject with nothing planted, by the number of sites."""
    found = []
    for country in ("us", "italy", "australia"):
        data, rng, region = plain(country), np.random.default_rng(101), MAPS[country][-1]
        for count, _ in product((1, 2, 3, 5, 10, 20, 40), range(fits)):
            sizes = enumerate([1, 4, 8] * (per_fit // 3))
            marks = {f"t{k}": random_sites(data, rng, count, size) * 1.0 for k, size in sizes}
            fit = record_of(fit_of(with_treatment(data, marks)))
            for kind, own in {"conley": {}, "cluster": {"cluster": region}}.items():
                other = replace(fit, errors=replace(fit.errors, cov_type=kind, **own))
                (check,) = few_sites.check(other)
                for name, p_value in other.pvalues.filter(like="beta").items():
                    passes = name not in check.coefficients
                    found.append((country, kind, count, passes, p_value < LEVEL))
    table = pd.DataFrame(found, columns=["country", "errors", "sites", "passes", "rejects"])
    for by in ("sites", "passes"):
        show(by, table.pivot_table("rejects", ["errors", "country"], by))
    show("passing", table.pivot_table("passes", ["errors", "country"], "sites"))


def spillovers(trials=100):
    """Eight counties gain 2 points, those within 50 km lose one, and those to 100 km nothing."""
    data, rng, found = plain("us"), np.random.default_rng(101), []
    frame, truth = data.frame.iloc[data.rows], np.array([PLANTED, -PLANTED / 2, 0.0])
    for trial in range(trials):
        treated = random_sites(data, rng)
        km = sg.distance_to(frame, frame[treated]).to_numpy()
        bands = {"treated": treated, "near": ~treated & (km <= 50), "far": (km > 50) & (km <= 100)}
        if not all(band.any() for band in bands.values()):
            continue
        columns = {name: band * 1.0 for name, band in bands.items()}
        fit = fit_of(with_treatment(data, columns, truth @ list(columns.values())))
        table = fit.placebo(DRAWS, move="treated", seed=trial)
        table = table.reindex([f"beta[{name}]" for name in bands])
        table["covers"] = (table["lower"] <= truth) & (truth <= table["upper"])
        found.append(table.assign(rejects=table["p_value"] <= LEVEL, moved=table["draws"] > 0))
    columns = ["estimate", "covers", "rejects", "moved"]
    show(f"{len(found)} sites", pd.concat(found).groupby(level=0, sort=False)[columns].mean())


if __name__ == "__main__":
    warnings.simplefilter("ignore", sg.SardWarning)
    for part in (placebo, designs, few, spillovers):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
