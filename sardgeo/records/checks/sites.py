"""Whether a treatment is in enough separate places for its standard error to mean anything."""

from collections.abc import Iterator

import numpy as np

from sardgeo.core.arrays import Integers
from sardgeo.core.equation.coefficients import Kind
from sardgeo.errors import in_a_list
from sardgeo.records import thresholds
from sardgeo.records.checks.check import Check
from sardgeo.records.record import Record
from sardgeo.records.treatment import ever_treated
from sardgeo.space.sites import site_numbers

NAME = "Enough treated sites"


def check(fit: Record) -> Iterator[Check]:
    data, few, treatments = fit.data, {}, 0
    is_conley = fit.errors.cov_type == "conley"
    fewest = thresholds.FEWEST_SITES_FOR_CONLEY if is_conley else thresholds.FEWEST_SITES
    own = {k: each.column for k, each in fit.coefficients.items() if each.kind is Kind.COVARIATE}
    for name in dict.fromkeys(map(str, own.values())) if fit.is_estimated else ():
        if not 0 < (treated := ever_treated(data, name)).mean() <= thresholds.MOST_TREATED:
            continue
        treatments += 1
        places = {"site": site_numbers(data.space, np.flatnonzero(treated))}
        if fit.errors.cov_type == "cluster":
            places["cluster"] = data.clusters(fit.errors.cluster)[treated]
        kind = min(places, key=lambda each: _as_if_equal(places[each]))
        if _as_if_equal(places[kind]) < fewest:
            count = len(np.unique(places[kind]))
            few[name] = f"{name!r} marks {count} {kind}{'s' * (count > 1)}"
            if count >= fewest:
                few[name] += f", so unequal that they count as {int(_as_if_equal(places[kind]))}"
    if few:
        finding = (
            f"Few places are treated: {in_a_list(list(few.values()))}. With fewer than "
            f"{fewest}, this fit's standard error cannot be trusted for such a "
            "covariate, nor its p-value or interval. Take those from "
            f"the placebo with move={next(iter(few))!r}, on a fit of relocation or of growth."
        )
        doubted = tuple(k for k, column in own.items() if column in few)
        yield Check(NAME, False, finding, True, doubted, failure="Few places are treated")
    elif treatments:
        yield Check(NAME, True, "Each covariate that is mostly zero marks enough separate places.")


def _as_if_equal(places: Integers) -> float:
    """How many places of one size would average out their shocks as well (Kish)."""
    sizes = np.bincount(places)
    return float(sizes.sum() ** 2 / (sizes @ sizes))
