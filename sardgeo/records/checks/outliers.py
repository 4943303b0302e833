"""Units that `sardgeo check` calls outliers, and what the fit is without them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats, Integers
from sardgeo.data.observations import Observations
from sardgeo.diagnostics.outliers import density_outliers, growth_outliers, relative_growth
from sardgeo.errors import SardError, collect_warnings, name_units, warn
from sardgeo.records import thresholds
from sardgeo.records.checks.check import Check
from sardgeo.records.record import Record
from sardgeo.records.sard_record import SardRecord

NAME = "Outliers"
_SHOWN, _MOST_COEFFICIENTS = 5, 12


@dataclass(frozen=True)
class Outliers:
    units: Integers
    """The farthest from the median growth come first."""
    factors: Floats
    """Each one's growth factor over the median's. One if only its density stands out."""

    @classmethod
    def of(cls, data: Observations) -> "Outliers":
        flagged, logs = np.zeros(len(data.space), dtype=bool), np.zeros(len(data.space))
        for period in data.periods:
            start, end, units = period.start, period.end, period.units
            jumps = growth_outliers(start, end)
            flagged[units] |= jumps | density_outliers(start) | density_outliers(end)
            own = np.log(np.where(jumps, relative_growth(start, end), 1))
            logs[units] = np.where(np.abs(own) > np.abs(logs[units]), own, logs[units])
        found = np.flatnonzero(flagged)
        found = found[np.argsort(-np.abs(logs[found]), kind="stable")]
        return cls(found, np.exp(logs[found]))

    def beyond(self, factor: float) -> "Outliers":
        far = np.abs(np.log(self.factors)) > np.log(factor)
        return Outliers(self.units[far], self.factors[far])

    def in_words(self, data: Observations) -> str:
        shown = [
            data.names([unit])[0] + (" for its density" if factor == 1 else f" x{factor:.3g}")
            for unit, factor in zip(self.units[:_SHOWN], self.factors, strict=False)
        ]
        return name_units([*shown, *self.units[_SHOWN:]], _SHOWN)


def warn_of_outliers(data: Observations) -> None:
    if not len((suspects := Outliers.of(data).beyond(thresholds.SUSPECT_GROWTH)).units):
        return
    warn(
        f"Growth is far from the median unit's, by the factor shown, in {suspects.in_words(data)}. "
        "Look for a merger, a split, or a slip of units or digits at either date. The check "
        f"{NAME!r} gives the fit without them."
    )


def check(fit: Record) -> Check:
    data, found = fit.data, Outliers.of(fit.data)
    if not len(found.units):
        return Check(NAME, True, "No unit's growth or density is far from the others'.")
    finding = (
        f"Far from the rest, in growth against the median or in density: {found.in_words(data)}."
    )
    is_gross, moved, lost = bool(len(found.beyond(thresholds.GROSS_GROWTH).units)), [], False
    without = None
    if fit.is_estimated:
        without = fit_without(fit, found)
        if lost := without is None:
            finding += " The model cannot be fitted without them."
        else:
            moved = _moved(fit, without)
            shifts = ((without["estimate"] - fit.params) / fit.bse)[without.index].abs()
            farthest = shifts.fillna(0).nlargest(_MOST_COEFFICIENTS).index
            listed = ", ".join(
                f"{name} is {without['estimate'][name]:.3g} (from {fit.params[name]:.3g})"
                for name in without.index
                if name in farthest
            )
            finding += f" Without them {listed}." if listed else ""
            finding += f" That changes the finding on {', '.join(moved)}." if moved else ""
    if is_gross:
        finding += " Check those units' values at both dates."
    return Check(
        NAME,
        not (moved or lost or is_gross),
        finding,
        coefficients=tuple(moved),
        units=tuple(data.ids[data.rows[found.units]]),
        failure="Outliers change the estimates" if moved else "Some values may be errors",
        decisive=bool(moved) or lost,
        otherwise=() if without is None else (without["estimate"],),
    )


def fit_without(fit: Record, found: Outliers) -> pd.DataFrame | None:
    """Each slope's `estimate` and `std_error`, or None if there is no such fit.

    Gross outliers leave the map. The others stay as their neighbours' neighbours, and are taken
    out of the likelihood by one Newton step.
    """
    if isinstance(fit, SardRecord) and len(gross := found.beyond(thresholds.GROSS_GROWTH).units):
        try:
            with collect_warnings(silent=True):
                fit = fit.refit(_dropped(fit.data, gross), fit.spec)
        except (SardError, np.linalg.LinAlgError):
            return None
        if not fit.converged:
            return None
    rows = np.flatnonzero(np.isin(fit.data.units, found.units))
    table = pd.DataFrame({"estimate": fit.params, "std_error": fit.bse})
    table["estimate"] -= fit.omissions().of_rows(rows)
    return table[[not (c.is_intercept or c.is_correction) for c in fit.coefficients.values()]]


def _dropped(data: Observations, units: Integers) -> Observations:
    return replace(data, periods=[p.of_rows(~np.isin(p.units, units)) for p in data.periods])


def _moved(fit: Record, without: pd.DataFrame) -> list[str]:
    """Those that are significant in either fit, and halve, double or change their sign."""
    before, after = fit.params[without.index], without["estimate"]
    matters = fit.tvalues[without.index].abs() > thresholds.CLEAR_T
    matters |= after.abs() > thresholds.CLEAR_T * without["std_error"]
    larger = np.maximum(before.abs(), after.abs())
    changed = (before - after).abs() > thresholds.CHANGED_FINDING * larger
    return list(without.index[matters & changed])
