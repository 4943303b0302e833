"""Whether the forecast of a fit that is already made earned trust on a later date."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats
from sardgeo.errors import collect_warnings
from sardgeo.forecasting.forecasters.choice import forecaster_of
from sardgeo.forecasting.forecasters.rules import CONSTANT_SHARES, DEMOGRAPHERS
from sardgeo.records.record import Record
from sardgeo.results.base import Results, record_of
from sardgeo.studies.backtest.scores import (
    LEVEL,
    Matching,
    later_densities,
    ranked,
    score,
    score_fit,
)

# A forecast earns trust if it beats constant shares, is within this factor of the best rule,
_NEAR_THE_BEST = 1.05
# and its 90% intervals held at least this often: one test may fall so far short by luck.
LEAST_COVERAGE = 0.8
# Intervals that held more often than this missed under half as often as they should.
_MOST_COVERAGE = (1 + LEVEL) / 2


@dataclass(frozen=True, eq=False)
class TrackRecord:
    table: pd.DataFrame
    """As `backtest` gives it."""
    trusted: bool
    headline: str
    """The judgement, and what the test did not cover."""
    detail: str
    """The figures behind it, in sentences."""
    own_total: str
    """How the forecast did when it was not told the total. Empty if that is what was scored."""
    too_wide: str
    """A sentence if the intervals held far more often than their level."""


def track_record(
    fits: Mapping[str, Results[Record]],
    later: Mapping[float, Hashable],
    *,
    local_growth: bool = True,
    match_total: bool = True,
) -> TrackRecord:
    """Score fits of one model against later columns of its frame, and judge the first of them.

    `later` and `match_total` are as in `backtest`. `local_growth` says which of the first fit's
    two forecasts is judged. It must earn trust at every horizon.
    """
    records = {name: record_of(fit) for name, fit in fits.items()}
    chosen, first = next(iter(records.items()))
    truths = later_densities(first.data, later)
    rows = [
        row
        for name, fit in records.items()
        for row in score_fit(name, fit, truths, Matching(match_total))
    ]
    table = ranked(first.data, truths, rows, Matching(match_total))
    faults: list[str] = []
    sentences, own_totals, coverages = [], [], []
    for years, part in table.groupby("years"):
        own = part[part["model"] == chosen]
        row = own.sort_values("local_growth").iloc[-1 if local_growth else 0]
        if pd.isna(row["mape"]):
            faults.append("it could not be made")
            sentences.append(row["note"])
            continue
        rules = part[part["model"].isin(DEMOGRAPHERS)].set_index("model")["mape"]
        faults += _faults(row, rules)
        sentences.append(f"After {years:g} years {_figures(row, rules)}")
        coverages.append(row["coverage"])
        if match_total:
            own_totals.append(_own_total(first, row, truths[row["years"]]))
    if match_total:
        sentences.append("Every forecast was held to the true total.")
    headline = "The forecast earned trust on data that the fit never saw."
    if faults:
        headline = f"The forecast did not earn trust: {', and '.join(dict.fromkeys(faults))}."
    headline += " The test covers the pattern over the map, and not the total." * match_total
    too_wide = ""
    if (most := max(coverages, default=0)) > _MOST_COVERAGE:
        too_wide = f"The {LEVEL:.0%} intervals were wider than needed: {most:.0%} of them held."
    detail, own_total = " ".join(sentences), " ".join(own_totals)
    return TrackRecord(table, not faults, headline, detail, own_total, too_wide)


def _own_total(fit: Record, row: pd.Series, truth: Floats) -> str:
    """Over the units that were scored."""
    free = forecaster_of(fit, bool(row["local_growth"]))
    with collect_warnings(silent=True):
        (levels,) = free.after(row["years"]).levels
    amounts = truth[fit.data.periods[-1].units] * free.areas
    miss = levels[np.isfinite(amounts)].sum() / np.nansum(amounts) - 1
    return (
        f"After {row['years']:g} years the model's own total was {abs(miss):.1%} too "
        f"{'high' if miss > 0 else 'low'}, and with it the mean error was "
        f"{score(free, row['years'], truth, Matching(total=False))['mape']:.3g}%."
    )


def _faults(row: pd.Series, rules: pd.Series) -> list[str]:
    faults = []
    if row["mape"] >= rules[CONSTANT_SHARES]:
        faults.append("keeping every unit's share as it was did as well or better")
    elif row["mape"] > _NEAR_THE_BEST * rules.min():
        faults.append(f"the simple rule {rules.idxmin()} did better")
    if row["coverage"] < LEAST_COVERAGE:
        faults.append("its intervals were too narrow")
    return faults


def _figures(row: pd.Series, rules: pd.Series) -> str:
    text = (
        f"its mean error was {row['mape']:.3g}%, against {rules[CONSTANT_SHARES]:.3g}% for "
        "constant shares"
    )
    if rules.idxmin() == CONSTANT_SHARES:
        text += ", the best of the demographers' rules."
    else:
        text += (
            f" and {rules.min():.3g}% for {rules.idxmin()}, the best of the demographers' rules."
        )
    if pd.notna(row["coverage"]):
        text += f" Its {LEVEL:.0%} intervals held for {row['coverage']:.0%} of the units."
    return text
