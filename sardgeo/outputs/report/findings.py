"""What a study found, in plain words and no more firmly than the estimates allow."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from sardgeo.core.equation.forces import FORCES, title_of
from sardgeo.outputs.contents import Contents
from sardgeo.outputs.numerals import fixed, numeral, shortest
from sardgeo.outputs.tables.estimates import errors_name

SIGNIFICANCE = 0.05
# Models whose AICc differ by less than this are equally well supported.
_AICC_TIE = 2


@dataclass(frozen=True)
class Finding:
    headline: str
    detail: str
    caution: bool = False


def findings(contents: Contents) -> list[Finding]:
    parts = (_failure, _growth, _fit, _doubts, _forces, _ranking, _correlation, _forecast)
    return [finding for part in parts for finding in part(contents)]


def _failure(contents: Contents) -> Iterator[Finding]:
    if not contents.main.converged:
        detail = "Nothing below should be relied on. Try another method or other bandwidths."
        yield Finding("The fit did not converge.", detail, caution=True)


def _growth(contents: Contents) -> Iterator[Finding]:
    growth = _finite(contents.results.get("g_obs"))
    if growth.size:
        low, middle, high = (fixed(100 * g, 2) for g in growth.quantile([0.05, 0.5, 0.95]))
        yield Finding(
            f"The median unit's growth was {middle}% a year.",
            f"Nine units in ten were between {low}% and {high}%.",
        )


def negative_diffusion(contents: Contents) -> str:
    """What was done about it; nothing if gamma_D is not negative."""
    if not contents.main.params.get("gamma_D", 0) < 0 or contents.main.method == "relocation":
        return ""
    if contents.main.options["conventions"] == "paper":
        return "gamma_D is negative, and the paper's yearly steps use it as it is."
    return (
        "gamma_D is negative, and the equation cannot be run with that, so the contributions "
        "and the forecast take it as zero."
    )


def _forces(contents: Contents) -> Iterator[Finding]:
    for label in contents.forces:
        finding = _force(contents, label)
        if label == "D" and (treatment := negative_diffusion(contents)):
            finding = Finding(finding.headline, f"{finding.detail} {treatment}", caution=True)
        yield finding


def _force(contents: Contents, label: str) -> Finding:
    fit, name, parameter = contents.main, title_of(label), f"gamma_{label}"
    subject, gamma = name[0].upper() + name[1:], fit.params[parameter]
    size = _size(contents.results, f"g_{label}")
    if gamma == 0:
        return Finding(f"{subject} plays no part.", "Its coefficient is zero.")
    p_value, test = _test(contents, parameter)
    if np.isnan(p_value):
        detail = f"Its coefficient has no standard error. {size}"
        return Finding(f"{subject} could not be tested.", detail, caution=True)
    if p_value >= SIGNIFICANCE:
        noise = ", so its map may be noise" if size else ""
        detail = f"The data cannot tell it from zero at the 5% level ({test}){noise}."
        return Finding(f"{subject} is not significant.", detail, caution=True)
    agrees = fit.signs.loc[parameter, "agrees"]
    force = FORCES[label[0]]
    km = force.bandwidth and contents.record.distances[force.bandwidth.name]
    meaning = force.meanings[int(gamma < 0)].format(km=shortest(km or 0))
    sign = "the sign that theory expects" if agrees else "the opposite sign to theory"
    fragile = any(
        parameter in check.coefficients and check.units for check in contents.failed_checks
    )
    doubt = "It rests on a few units, which the checks name. " * fragile
    detail = f"{meaning} ({test}). {doubt}{size}".strip()
    return Finding(f"{subject} is significant, with {sign}.", detail, fragile or not agrees)


def _test(contents: Contents, parameter: str) -> tuple[float, str]:
    """The p-value to go by, and the words for it."""
    fit = contents.main
    own = fit.pvalues[parameter]
    words = f"{_p(own)} with {errors_name(fit)} errors"
    if contents.robust_errors is None:
        return own, words
    robust = 2 * stats.norm.sf(abs(fit.params[parameter]) / contents.robust_errors[parameter])
    return robust, f"{_p(robust)} with robust errors; {words}, which are not credible here"


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {numeral(value, 2)}"


def _size(frame: pd.DataFrame, column: str) -> str:
    points = 100 * _finite(frame[column])
    if not points.any():
        return ""
    low, high = points.quantile([0.05, 0.95])
    density = frame["y_start"][points.index]
    thin = points[density <= density.quantile(0.2)].median()
    dense = points[density >= density.quantile(0.8)].median()
    return (
        f"In nine units in ten it adds between {_points(low)} and {_points(high)} points to yearly "
        f"growth. The median is {_points(thin)} in the thinnest fifth of units and "
        f"{_points(dense)} in the densest."
    )


def _fit(contents: Contents) -> Iterator[Finding]:
    model, uniform = contents.misses
    if np.isnan(model):
        return
    advice = " Distrust the contributions and any forecast." if model > uniform else ""
    yield Finding(
        f"The model tracks local growth {'worse' if model > uniform else 'better'} than "
        "uniform growth does.",
        f"Run from the first date, it misses a unit's yearly growth by {numeral(model)} points on "
        f"average. Giving every unit the growth of the whole misses by {numeral(uniform)}. Both "
        f"are measured on the data that were fitted.{advice}",
        caution=model > uniform,
    )


def _ranking(contents: Contents) -> Iterator[Finding]:
    aicc = pd.Series({contents.labels[key]: fit.aicc for key, fit in contents.fits.items()})
    own, others = aicc.iloc[0], aicc.iloc[1:].dropna()
    if others.empty or np.isnan(own):
        return
    rival, lead = others.idxmin(), others.min() - own
    gap, count = fixed(abs(lead), 1), len(others) + 1
    if abs(lead) < _AICC_TIE:
        headline, detail = (
            f"{aicc.index[0]} and {rival} fit equally well.",
            f"Their AICc, the lowest of {count} models, differ by {gap}.",
        )
    elif lead > 0:
        headline, detail = (
            f"{aicc.index[0]} fits best of {count} models.",
            f"Its AICc is {gap} below that of the next, {rival}.",
        )
    else:
        headline, detail = (
            f"{rival} fits best of {count} models.",
            f"Its AICc is {gap} below that of {aicc.index[0]}.",
        )
    variances = {contents.labels[key]: fit.variance for key, fit in contents.fits.items()}
    if variances[rival] != contents.main.variance:
        detail += " Only one of the two models the errors' variance, which may be all of the gap."
    detail += " AICc also rewards a better account of the errors, so it does not rank forecasts."
    yield Finding(headline, detail, caution=lead <= -_AICC_TIE)


def _correlation(contents: Contents) -> Iterator[Finding]:
    first = next(iter(contents.correlograms.values())).iloc[0]
    if np.isnan(first["p_value"]):
        return
    remains = first["p_value"] <= SIGNIFICANCE
    yield Finding(
        "Neighbours' errors are still correlated."
        if remains
        else "No correlation is found between neighbours' errors.",
        f"Moran's I among direct neighbours is {fixed(first['I'], 3)}; chance gives "
        f"{fixed(first['lower'], 3)} to {fixed(first['upper'], 3)}.",
        caution=bool(remains),
    )


def _forecast(contents: Contents) -> Iterator[Finding]:
    if (growth := _finite(contents.results.get("g_forecast"))).size:
        model, uniform = contents.misses
        local = ", with each place's unexplained growth" * contents.request.local_growth
        yield Finding(
            f"Over the next {shortest(contents.horizon)} years the median unit's forecast growth "
            f"is {fixed(100 * growth.median(), 2)}% a year.",
            f"It ranges from {fixed(100 * growth.min(), 2)}% to {fixed(100 * growth.max(), 2)}%, "
            f"and {(growth < 0).sum():,} of {growth.size:,} units would shrink. This carries the "
            f"fitted model forward{local}; it has not been tested on later data.",
            caution=model > uniform,
        )


def _doubts(contents: Contents) -> Iterator[Finding]:
    checks = contents.checks
    if failed := checks["check"][~checks["ok"].astype(bool)].tolist():
        yield Finding(
            f"The fit fails {len(failed)} of {len(checks)} checks.",
            f"Read about them under Checks and warnings before citing it: {'; '.join(failed)}.",
            caution=True,
        )


def _finite(values: pd.Series | None) -> pd.Series:
    return pd.Series(dtype=float) if values is None else values[np.isfinite(values)]


def _points(value: float) -> str:
    return ("+" if round(value, 3) > 0 else "") + fixed(value, 3 if abs(value) < 0.1 else 2)
