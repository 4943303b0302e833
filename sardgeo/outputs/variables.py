"""What each result column means, and so how it is titled, scaled and coloured."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from sardgeo.core.equation.coefficients import Coefficient, read_coefficient
from sardgeo.core.equation.table import OWN_DENSITY, SURROUNDINGS

# A hundredth of one per cent in ten years.
_NEGLIGIBLE_GROWTH = 1e-5
_POINTS = "points of growth a year"
_NET = {f"g_{each.label}": each for each in (SURROUNDINGS, OWN_DENSITY)}


@dataclass(frozen=True)
class Variable:
    """`unit` is that of the stored values times `scale`. A `signed` one is coloured about zero."""

    title: str
    unit: str = ""
    meaning: str = ""
    scale: float = 1
    signed: bool | None = None
    negligible: float = 0
    """Stored values nearer to zero than this are no pattern, and are mapped as zero."""


def is_net_contribution(column: object) -> bool:
    return column in _NET


def is_contribution(column: object) -> bool:
    return _term_of(str(column), "g_") is not None


def _adds(column: str) -> bool:
    return is_contribution(column) or is_net_contribution(column)


def _term_of(column: str, prefix: str) -> Coefficient | None:
    """That of a column whose name is the prefix and a term's label."""
    if not column.startswith(prefix):
        return None
    return read_coefficient(column.removeprefix(prefix), as_label=True)


def describe(
    column: object, unit: str | None = None, labels: Mapping[str, str] | None = None
) -> Variable:
    """`unit` is that of the total, such as 'million euro'. `labels` are titles for fits' names."""
    name = str(column)
    density = f"{unit} per km²" if unit else "per km²"
    change = f"{density} a year"

    def level(title: str, meaning: str) -> Variable:
        return Variable(title, density, meaning, signed=False)

    def total(title: str, meaning: str) -> Variable:
        return Variable(title, unit or "", meaning, signed=False)

    def flow(title: str, meaning: str) -> Variable:
        return Variable(title, change, meaning, signed=True)

    def growth(title: str, meaning: str, unit: str = "% a year") -> Variable:
        meaning += ", in logs a year (0.01 is 1%)"
        return Variable(title, unit, meaning, 100, signed=True, negligible=_NEGLIGIBLE_GROWTH)

    plain = {
        "y_start": level("Density at the start", "Density at the first date"),
        "y_end": level("Density at the end", "Density at the last date"),
        "y_forecast": level("Forecast density", "Density at the end of the forecast"),
        "y_lower": level("Forecast, lower limit", "Lower limit of the forecast density"),
        "y_upper": level("Forecast, upper limit", "Upper limit of the forecast density"),
        "dy": flow("Observed change", "Observed change of density a year"),
        "fitted": flow("Fitted change", "Change of density a year that the model explains"),
        "resid": flow("Estimator's residual", "Observed minus fitted change of density a year"),
        "unit_effect": flow("Unit effect", "The unit's own change a year, common to all periods"),
        "g_obs": growth("Observed growth", "Observed growth"),
        "g_fit": growth("Fitted growth", "Growth when the fitted model runs from the first date"),
        "total_baseline": total("Baseline", "Total at the horizon, without the change"),
        "total_scenario": total("Scenario", "Total at the horizon, with the change"),
        "total_difference": Variable(
            "Difference in the total", unit or "", "Scenario minus baseline", signed=True
        ),
        "g_common": growth("Common growth", "Growth with every contribution switched off"),
        "g_overlap": growth(
            "Overlap", "What the contributions add together, beyond their sum", _POINTS
        ),
        "g_net_overlap": growth(
            "Net overlap", "What the net contributions add together, beyond their sum", _POINTS
        ),
        "g_unexplained": growth("Unexplained growth", "Observed minus fitted growth", _POINTS),
        "moran_cluster": Variable(
            "Clusters of unexplained growth",
            meaning="High or low unexplained growth in the unit, then in its neighbours, where "
            "the local Moran is significant at a false discovery rate of 5%",
        ),
        "g_forecast": growth("Forecast growth", "Growth over the forecast"),
        "total_forecast": total("Forecast", "Total at the end of the forecast"),
        "total_lower": total("Lower limit", "Lower limit of the forecast total"),
        "total_upper": total("Upper limit", "Upper limit of the forecast total"),
        "y_baseline": level("Baseline density", "Density at the horizon, without the change"),
        "y_scenario": level("Scenario density", "Density at the horizon, with the change"),
        "y_difference": Variable("Difference", density, "Scenario minus baseline", signed=True),
        "g_difference": growth("Difference in growth", "Scenario minus baseline", _POINTS),
        "excluded": Variable("Left out", meaning="Why the unit was left out of the fit"),
    }
    if name in plain:
        return plain[name]
    if joint := _NET.get(name):
        meaning = f"Fitted growth minus fitted growth without the forces of {joint.title}"
        return growth(f"Net contribution of {joint.title}", meaning, _POINTS)
    if term := _term_of(name, "x_"):
        return Variable(f"Regressor of {term.title}", "", f"Regressor of {term.title}", signed=True)
    if term := _term_of(name, "g_"):
        meaning = f"Fitted growth with {term.title} minus fitted growth without it"
        return growth(f"Contribution of {term.title}", meaning, _POINTS)
    if match := re.fullmatch(r"((?:y|g|total)_(?:forecast|lower|upper))_(\d+(?:_\d+)?)", name):
        own, ahead = describe(match[1], unit), f"{match[2].replace('_', '.')} years ahead"
        return replace(own, title=f"{own.title}, {ahead}", meaning=f"{own.meaning}, {ahead}")
    as_rate = re.sub("^change_", "g_", name)
    if as_rate != name and (
        re.fullmatch("g_(obs|fit|common|(net_)?overlap|unexplained)", as_rate) or _adds(as_rate)
    ):
        rate = describe(as_rate).title
        meaning = f"{rate}, as a change of the unit's total over the whole time observed"
        return Variable(f"{rate}, in all", unit or "", meaning, signed=True)
    if match := re.fullmatch(r"moran_(\d+)", name):
        meaning = f"Local Moran of the model's errors with neighbours of order {match[1]}"
        return Variable(f"Local Moran, order {match[1]}", "local Moran's I", meaning, signed=True)
    if match := re.fullmatch(r"(resid|moran_\d+)_(.+)", name, re.DOTALL):
        own, model = describe(match[1], unit), (labels or {}).get(match[2], match[2])
        return replace(own, title=f"{own.title}: {model}", meaning=f"{own.meaning}: {model}")
    match = re.fullmatch("(.+)_(lower|upper)", name, re.DOTALL)
    if match and (re.fullmatch("g_fit|[a-z]+_difference", match[1]) or _adds(match[1])):
        own, limit = describe(match[1], unit), f"{match[2]} limit"
        meaning = f"{limit.capitalize()} of the interval of {match[1]}"
        return replace(own, title=f"{limit.capitalize()}: {own.title}", meaning=meaning)
    return Variable(name)
