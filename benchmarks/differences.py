"""Are forces that differ by period or by region recovered, and is equality rejected only then?

Usage: python -m benchmarks.differences [part ...]

The countries are grown by SciPy's solver on the relocation equation written out with dense
matrices, so the truth shares only its kernels with the fit. Noise is as in `relocation_errors`.
The parts are `recovery`, `equality`, `uneven`, `event_errors`, `unit_effects` and `clusters`.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.spatial.distance import cdist

import sardgeo as sg
from benchmarks import countries, policy, real_data
from benchmarks.countries import TAU
from benchmarks.relocation_errors import FIELD_WIDTHS, FREEDOM, NOISE, POWER
from sardgeo.core.estimation.covariance import seen_by_clusters
from sardgeo.model.base import workspace_of
from sardgeo.projections.bandwidths import usual_bandwidths
from sardgeo.results.base import record_of

BASE = {k: v for k, v in countries.RELOCATION_TRUTH.items() if k.startswith("gamma")}
OTHER = {"gamma_S": 0.003, "gamma_A": -0.014, "gamma_R": 0.008, "gamma_D": 0.005, "gamma_C": 0.004}
DATES = [0, TAU, 2 * TAU]


class Country:
    """Densities `y0`, a `height` and a `half`, with what it takes to grow them."""

    def __init__(self, seed, units=1500, h_m=np.inf, cell_size=1.0):
        frame = countries.relocating_country(seed, units, cell_size=cell_size)
        data = countries.model_of(frame)._data
        self.frame = frame.iloc[data.rows].reset_index(drop=True).rename(columns={"start": "y0"})
        self.frame["half"] = np.where(self.frame.centroid.x < 100, "west", "east")
        self.reach, self.areas = countries.BANDWIDTHS | {"h_m": h_m}, data.space.areas
        self.kernels = {
            name: data.space.symmetric_kernel(km) @ np.eye(units)
            for name, km in self.reach.items()
            if km < np.inf
        }
        self.y_star = data.y_star
        blur = np.exp(-((cdist(*[data.space.xy] * 2) / (FIELD_WIDTHS * data.space.width)) ** 2) / 2)
        self._blur = blur / np.linalg.norm(blur, axis=1)[:, None]

    def grown(self, start, gamma, years=TAU, phi=0.01):
        """Each γ is one number, or one for each unit."""

        def rates(_, logs):
            y = np.exp(logs)
            x = y / (self.y_star * np.average(y, weights=self.areas))
            cost = gamma["gamma_S"] * self.frame["height"].to_numpy()
            cost += gamma["gamma_A"] * np.log(self.kernels["h_a"] @ x)
            cost += gamma["gamma_R"] * np.log(self.kernels["h_r"] @ x)
            cost += gamma["gamma_D"] * np.log(x) + gamma["gamma_C"] * np.log1p(x)
            if (near := self.kernels.get("h_m")) is None:
                return phi + np.average(cost, weights=y * self.areas) - cost
            q = (near @ x) ** -0.5
            return phi + q * (near @ (x * q * cost) - cost * (near @ (x * q)))

        return np.exp(solve_ivp(rates, [0, years], np.log(start), rtol=1e-9, atol=1e-11).y[:, -1])

    def noise(self, rng, size=NOISE):
        """Of yearly growth."""
        own, field = rng.standard_normal((2, len(self.areas)))
        totals = self.frame["y0"].to_numpy() * self.areas
        errors = (own + self._blur @ field) / np.sqrt(
            2 * rng.chisquare(FREEDOM, len(own)) / FREEDOM
        )
        return size * (totals / np.median(totals)) ** POWER * errors

    def panel(self, gammas, rng=None, size=NOISE, years=TAU, **options):
        """With these forces in each period."""
        levels = [self.frame["y0"].to_numpy()]
        for gamma in gammas:
            errors = 0 if rng is None else self.noise(rng, size)
            levels.append(self.grown(levels[-1], gamma, years) * np.exp(years * errors))
        periods = {years * k: f"y{years * k}" for k in range(len(levels))}
        frame = self.frame.assign(**dict(zip(periods.values(), levels, strict=True)))
        shared = {"values": "density", "topography": "height"} | options
        if len(gammas) == 1:
            return sg.SARD(frame, start="y0", end=f"y{years}", tau=years, **shared)
        return sg.PanelSARD(frame, periods=periods, **shared)

    def case(self, by, differs, rng=None, size=NOISE):
        """A fit of forces that vary by "period" or by "half", and its truth."""
        second = OTHER if differs else BASE
        if by == "period":
            gammas, groups = [BASE, second], map(str, DATES[1:])
        else:
            is_west = (self.frame["half"] == "west").to_numpy()
            gammas = [{name: np.where(is_west, BASE[name], second[name]) for name in BASE}]
            groups = ["west", "east"]
        truth = {
            f"{name}:{group}": value
            for group, gamma in zip(groups, (BASE, second), strict=True)
            for name, value in gamma.items()
        }
        model = self.panel(gammas, rng, size, varying={"forces": by})
        return model.fit("relocation", **self.reach), pd.Series(truth)


def recovery(seeds=countries.FRESH_SEEDS[:3], draws=20):
    """The largest error of any force in per cent: with no noise, and of the mean over draws."""
    rows = {}
    for seed, h_m in zip(seeds, (np.inf, np.inf, 80.0), strict=True):
        country, rng = Country(seed, h_m=h_m), np.random.default_rng(seed)
        for by in ("period", "half"):
            fit, truth = country.case(by, True)
            noisy = [country.case(by, True, rng, NOISE / 10)[0] for _ in range(draws)]
            mean = pd.DataFrame(each.params for each in noisy).mean()
            rows[seed, h_m, by] = {
                name: 100 * (found[truth.index] / truth - 1).abs().max()
                for name, found in {"no noise": fit.params, "mean": mean}.items()
            }
    return pd.DataFrame(rows).T


def equality(seed=104, draws=200):
    """The share of draws in which each force's test of equality rejects at 5%."""
    country, rng, rows = Country(seed), np.random.default_rng(seed), {}
    for by in ("period", "half"):
        for differs in (False, True):
            fits = (country.case(by, differs, rng)[0] for _ in range(draws // (1 + 3 * differs)))
            pvalues = [{k: fit.wald_test(k, equal=True).pvalue for k in BASE} for fit in fits]
            rows[by, "differ" if differs else "equal"] = (pd.DataFrame(pvalues) < 0.05).mean()
    return pd.DataFrame(rows).T


def uneven(draws=100, seed=0):
    """On real growth, 60 random units lose nothing, or 1 point each, or 15 of them lose 4."""
    rng, rows = np.random.default_rng(seed), []
    for country in ("us", "italy", "australia", "sweden"):
        data = policy.plain(country)
        for _ in range(draws if country == "us" else draws // 2):
            order = rng.permutation(len(data.space))
            effects = {"none": 0, "even": -0.01 * (order < 60), "uneven": -0.04 * (order < 15)}
            for kind, effect in effects.items():
                model = policy.with_treatment(data, {"treated": (order < 60) * 1.0}, effect)
                fits = {"student": policy.fit_of(model)}
                if kind == "uneven":
                    fits["normal"] = policy.fit_of(model, tails="normal", variance="constant")
                for tails, fit in fits.items():
                    is_said = any("effect is uneven" in note for note in fit.notes)
                    rows.append((country, kind, tails, 100 * fit.params["beta[treated]"], is_said))
    table = pd.DataFrame(rows, columns=["country", "effect", "tails", "points", "called uneven"])
    return table.groupby(["country", "effect", "tails"]).mean()


def event_errors(seed=106, draws=40):
    """How often 95% intervals hold zero in an event study of nothing, on real yearly US growth."""
    frame, rng, rows = real_data.units_of("us yearly"), np.random.default_rng(seed), []
    frame = frame[frame["region"].isin(frame["region"].value_counts().index[:8])]
    options = {"periods": {year: f"pop_{year}" for year in range(2000, 2007)}, "values": "total"}
    options |= {"forces": "", "effects": "both", "reference": 2003, "covariates": "t"}
    for mark in rng.random((draws, len(frame))) < 0.1:
        model = sg.PanelSARD(frame.assign(t=mark), **options, varying={"t": "period"})
        for tails, variance in {"student": "power", "normal": "constant"}.items():
            fit = model.fit("relocation", tails=tails, variance=variance)
            rows += [(tails, p >= 0.05) for p in fit.pvalues.filter(like="beta")]
    return pd.DataFrame(rows, columns=["tails", "covers"]).groupby("tails").mean()


def unit_effects(seed=105, draws=10):
    """The mean error of γ_D in points a year. Periods last two years, and units have no effects."""
    country, rng, rows = Country(seed, 600), np.random.default_rng(seed), {}
    for periods in (3, 10, 30):
        for effects in ("time", "both"):
            models = (
                country.panel([BASE] * periods, rng, years=2, effects=effects) for _ in range(draws)
            )
            found = [each.fit("relocation", **country.reach).params["gamma_D"] for each in models]
            rows[periods, effects] = 100 * (np.mean(found) - BASE["gamma_D"])
    return pd.Series(rows).unstack()


def clusters(draws=20, seed=0):
    """How often errors clustered by region find a force in pure noise, by how much they see."""
    rng, rows = np.random.default_rng(seed), []
    for country, (stem, first, _, region) in policy.MAPS.items():
        frame = real_data.units_of(country)
        frame = frame[frame[start := f"{stem}_{first}"] > 0]
        north = frame.bounds["maxy"].groupby(frame[region]).transform("mean")
        frame = frame.assign(half=north.rank(method="dense") > north.nunique() / 2)
        for draw in range(draws):
            frame["end"] = frame[start] * rng.lognormal(0.05, 0.04, len(frame))
            varying = {"forces": "half"} if draw % 2 else None
            model = sg.SARD(frame, start=start, end="end", tau=10, values="total", varying=varying)
            data = workspace_of(model, "clusters").data
            fit = record_of(model.fit("relocation", cluster=region, **usual_bandwidths(data)))
            seen = seen_by_clusters(fit.estimate, data.clusters(region)[data.units])
            found = zip(fit.names, seen, fit.pvalues, strict=True)
            rows += [(share, p < 0.05) for name, share, p in found if name.startswith("gamma")]
    table = pd.DataFrame(rows, columns=["seen", "rejects"])
    return table.groupby(pd.cut(table["seen"], [0, 0.5, 0.7, 0.85, 1]))["rejects"].agg(
        ["mean", "size"]
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", sg.SardWarning)
    parts = (recovery, equality, uneven, event_errors, unit_effects, clusters)
    jobs = {each.__name__: each for each in parts}
    for job in sys.argv[1:] or jobs:
        print(jobs[job]().round(3).to_string())
