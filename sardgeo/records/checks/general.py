"""Checks that tell when not to believe a fit, whatever its model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from sardgeo.core.arrays import group_sums
from sardgeo.core.equation.coefficients import Kind
from sardgeo.core.equation.forces import PHI
from sardgeo.core.estimation.variance import variance_terms
from sardgeo.diagnostics import moran
from sardgeo.records import thresholds
from sardgeo.records.checks.check import Check
from sardgeo.records.joint import p_in_words
from sardgeo.records.record import Record
from sardgeo.records.sard_record import SardRecord

VARIANCE, CORRELATION = "Equal variance", "Independent errors"
_IN_THE_ERRORS = "This fit's standard errors allow for that."


def of_the_estimate(fit: Record) -> Iterator[Check]:
    """The cheap ones, whose failure spoils the numbers themselves."""
    if fit.is_estimated:
        failed = "The fit did not converge. Do not use it; try other bandwidths or another method."
        finding = "The fit converged." if fit.converged else failed
        failure = "The fit failed"
        yield Check("Convergence", fit.converged, finding, True, failure=failure, decisive=True)
    if (found := fit.estimate.approximation) is not None:
        ok = found.valid and found.coefficient_error < thresholds.PROBE_ERROR
        finding = (
            "The log-determinant comes from seeded random probes. Their standard error is "
            f"{found.llf_error:.2g} in the log-likelihood and {found.coefficient_error:.2f} "
            "standard errors in the coefficients."
        )
        doubt = " The approximation is not valid at this optimum. Refit with logdet='exact'."
        is_maximised = fit.estimate.regression is None
        if ok and found.of_lags and is_maximised and fit.largest_eigenvalue > thresholds.FIRST_POLE:
            ok = False
            doubt = (
                " Beyond a pole the likelihood has many modes close together, and the probes may "
                "have chosen another than logdet='exact' would."
            )
        yield Check(
            "Approximation",
            ok,
            finding + ("" if ok else doubt),
            True,
            failure="The approximate likelihood may have misled the fit",
        )
    if fit.data.options.has_unit_effects and fit.is_estimated:
        yield from _short_panel(fit)


def of_the_errors(fit: Record) -> Iterator[Check]:
    if not np.any(fit.estimate.innovations):
        return
    yield _variance(fit)
    yield from _correlation(fit)
    if fit.is_estimated:
        yield _influence(fit)


def influential_units(fit: Record) -> pd.DataFrame:
    data, omissions = fit.data, fit.omissions()
    scores = group_sums(fit.estimate.influence, data.units, len(data.space))
    count = int(
        np.clip(len(data.space) // thresholds.UNITS_PER_OMITTED, 1, thresholds.MOST_OMITTED)
    )
    params, rows = fit.params, {}
    for k, (name, coefficient) in enumerate(fit.coefficients.items()):
        if not coefficient.is_intercept:
            units = np.argsort(-np.sign(params[name]) * scores[:, k], kind="stable")[:count]
            moved = omissions.of_rows(np.flatnonzero(np.isin(data.units, units)))
            rows[name] = [data.ids[data.rows[units]].tolist(), *(params - moved)]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["units", *params.index])
    return table.rename_axis("driven")


def _short_panel(fit: Record) -> Iterator[Check]:
    data, before, phi = fit.data, fit.uncorrected_phi, fit.params.get(PHI)
    failure = "The panel is too short for unit effects"
    if isinstance(fit, SardRecord) and fit.spec.form.relocates:
        if biased := tuple(term.name for term in fit.forces if not term.force.of_topography):
            finding = (
                f"With unit effects, the forces have the bias of a short panel "
                f"({len(data.periods)} periods here): a unit's luck in one period is in its start "
                "in the next, and passes for diffusion or crowding. Take the forces from a fit "
                "with effects='time'. A covariate's effect may be biased with them: see it with "
                "forces='' too."
            )
            yield Check("Short panel", False, finding, True, biased, failure=failure, decisive=True)
        return
    if before is None:
        levels = [c.pooled.name for c in fit.coefficients.values() if c.kind is Kind.LOG_LEVEL]
        finding = (
            f"With unit effects and {len(data.periods) + 1} dates, {[*levels, PHI][0]} is biased "
            "downward and the "
            "other coefficients with it. SARD corrects that from five dates on; else use "
            "effects='time'."
        )
        yield Check("Short panel", False, finding, True, failure=failure)
        return
    finding = f"A split-panel jackknife corrects phi from {before:.3g} to {phi:.3g}."
    start, end = data.totals.T
    if explosive := (phi * data.span > np.log(end / start).sum() + thresholds.JACKKNIFE_EXCESS):
        finding += (
            " That is far above the growth of the total: the halves of the panel differ too much "
            "for the correction to hold. Do not use this fit; use effects='time'."
        )
    yield Check("Short panel", not explosive, finding, True, failure=failure, decisive=True)


def _variance(fit: Record) -> Check:
    data, estimate = fit.data, fit.estimate
    rows = np.flatnonzero(np.isfinite(estimate.standardised))
    errors = estimate.standardised[rows]
    if estimate.in_logs is not None:
        # The fit allows for heavy tails, so each error becomes the normal one that is as rare.
        errors = stats.norm.isf(np.maximum(stats.t.sf(np.abs(errors), estimate.tails), 1e-300))
    squares = errors**2
    top = max(len(squares) // thresholds.LARGEST_ERRORS, 1)
    held = np.sort(squares)[-top:].sum() / squares.sum()
    level = variance_terms(data.stack("start"), data.space.areas[data.units])[rows, 0]
    classes = np.array_split(squares[np.argsort(level)], thresholds.LEVEL_CLASSES)
    means = [part.mean() for part in classes]
    is_weighted, level = bool(len(estimate.powers)), level - level.mean()
    # A fitted power leaves little or no trend in the level, so there the test is for a bend too.
    bend = level**2 - level * (level**3).sum() / (level**2).sum()
    terms = [level] * ("level" not in fit.variance_powers) + [bend] * is_weighted
    explained = sum(np.corrcoef(term, squares)[0, 1] ** 2 for term in terms)
    p_value = stats.chi2.sf(len(squares) * explained, len(terms))
    changes = bool(p_value < thresholds.VARIANCE_LEVEL)
    is_slight = is_weighted and max(means) < thresholds.UNEQUAL * min(means)
    ok = (is_slight or not changes) and (
        held < thresholds.CONCENTRATED or len(squares) < thresholds.FEWEST_TO_CONCENTRATE
    )
    how = "changes" if changes else "may change"
    if p_value >= thresholds.NO_SIGN_OF_CHANGE:
        how = "shows no clear change"
    evidence = f"Breusch and Pagan's {p_in_words(p_value)}"
    if changes and is_slight:
        how = "changes little"
        evidence = (
            f"the variance differs by a factor of {max(means) / min(means):.1f} among its fifths, "
            f"and only {thresholds.UNEQUAL:g} or more matters"
        )
    elif how == "may change":
        evidence += f", and only below {thresholds.VARIANCE_LEVEL:g} counts"
    finding = (
        f"{'After weighting, the' if is_weighted else 'The'} largest "
        f"{top / len(squares):.0%} of errors hold {held:.0%} of the squared error, and their size "
        f"{how} with the level ({evidence})."
    )
    is_classical = fit.errors.cov_type == "classical"
    if not ok:
        worst = int(squares.argmax())
        (unit,) = data.names([data.units[rows[worst]]])
        finding += f" The largest, of {unit}, alone holds {squares[worst] / squares.sum():.0%}."
        if is_classical:
            finding += " Classical standard errors are not credible: use cov_type='robust'."
        if is_classical and not is_weighted and isinstance(fit, SardRecord):
            finding += " See whether the findings survive variance='power'."
    found = Check(VARIANCE, ok, finding, failure="The errors differ in size")
    return found.allowed_for(None if is_classical else _IN_THE_ERRORS)


def _correlation(fit: Record) -> Iterator[Check]:
    is_huge = fit.estimate.nobs >= thresholds.MANY_OBSERVATIONS
    draws = thresholds.FEWEST_PERMUTATIONS if is_huge else thresholds.PERMUTATIONS
    rings = fit.data.space.rings(1)
    found = moran.correlogram(fit.standardised, rings, permutations=draws).iloc[0]
    if np.isnan(found["I"]):
        return
    ok = bool(found["I"] < found["upper"] + thresholds.SLIGHT_MORAN)
    finding = (
        f"Moran's I among neighbours' errors is {found['I']:.3f}; chance gives up to "
        f"{found['upper']:.3f}."
    )
    is_spatial = fit.errors.cov_type in ("conley", "bartlett", "cluster")
    if not ok and not is_spatial:
        finding += " Use cov_type='conley'."
    elif ok and found["I"] > found["upper"]:
        finding += " The excess is too small to matter."
    check = Check(CORRELATION, ok, finding, failure="Neighbours' errors are alike")
    yield check.allowed_for(_IN_THE_ERRORS if is_spatial else None)


def _influence(fit: Record) -> Check:
    table, params, errors = influential_units(fit), fit.params, fit.bse
    data, driven, units = fit.data, {}, []
    for name, row in table[fit.pvalues[table.index] < thresholds.LEVEL].iterrows():
        size = abs(params[name])
        moved = size - row[name] * np.sign(params[name])
        clearly = max(thresholds.DRIVEN_ERRORS * errors[name], thresholds.DRIVEN_LEAST_SHARE * size)
        if moved > min(thresholds.DRIVEN_SHARE * size, clearly):
            change = f"{name} goes from {params[name]:.3g} to about {row[name]:.3g}"
            named = data.names(np.flatnonzero(data.ids[data.rows].isin(row["units"])))
            driven[str(name)] = f"without {', '.join(named)}, {change}"
            units += row["units"]
    if driven:
        finding = f"A few units drive the fit: {'; '.join(driven.values())}."
        culprits = tuple(dict.fromkeys(units))
        return Check(
            "Influential units",
            False,
            finding,
            coefficients=tuple(driven),
            units=culprits,
            failure="A few units drive the estimate",
            decisive=True,
            otherwise=tuple(table.loc[name, params.index].astype(float) for name in driven),
        )
    few = "unit" if (count := len(table["units"].iloc[0])) == 1 else f"{count} units"
    finding = f"No significant coefficient rests on its most influential {few}."
    return Check("Influential units", True, finding)
