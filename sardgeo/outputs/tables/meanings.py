"""What each row of the table of estimates says, for a reader who does not know its symbol."""

from collections.abc import Mapping

from sardgeo.core.equation.coefficients import Coefficient, Kind
from sardgeo.core.equation.forces import every_bandwidth
from sardgeo.outputs.names import heading

_COEFFICIENTS = {
    Kind.SOURCE: "What every km² gains a year, whatever its level",
    Kind.GROWTH: "The yearly change for each unit of a place's own level",
    Kind.CONSTANT: "The growth that is left when every other term is zero",
    Kind.HEIGHT: "The effect of one more unit of it",
    Kind.TIME: "How that period differs from the first",
    Kind.COVARIATE: "The effect of one more unit of it",
    Kind.SPATIAL_ERROR: "How far neighbours' errors go together",
    Kind.LOG_LEVEL: "Negative if thinner places catch up",
    Kind.NEIGHBOURS_CHANGE: "How far a place follows its neighbours",
}
_OTHERS = {
    "Standard errors": "How they were worked out",
    "Clusters": "How many there are",
    "Conley distance (km)": "Errors may be alike within it",
    "Error variance": "Whether errors may differ in size",
    "Tails": "How likely large errors are taken to be",
    "N": "The number of observations",
    "Log-likelihood": "How probable it makes the data. Higher is better",
    "AICc": "The same, with a penalty for parameters. Lower is better",
    "MSE": "The mean squared residual. Lower is better",
    "Pseudo-R²": "The gain in likelihood over a bare model, from 0 to 1",
    "R² of growth": "The share of the differences in growth that it explains",
    "Cut-off (km)": "Places within it are neighbours",
}


def meanings(known: Mapping[str, Coefficient]) -> dict[str, str]:
    reaches = {
        f"{each.symbol} (km)": f"The reach of {each.subject}" for each in every_bandwidth().values()
    }
    found = _OTHERS | reaches | {name: _meaning(each) for name, each in known.items()}
    return {label: f"{text}." for label, text in found.items()}


def _meaning(coefficient: Coefficient) -> str:
    title = heading(coefficient)
    if coefficient.is_lag:
        correction = ". A correction, and no force" * coefficient.is_correction
        term = "the density" if coefficient.kind is Kind.GROWTH else coefficient.title_in_group
        return f"The neighbours' term for {term}{correction}"
    if not coefficient.is_force:
        return ". ".join(filter(None, [title, _COEFFICIENTS.get(coefficient.kind)]))
    force = coefficient.force
    is_negative = force.expected_sign < 0
    says = force.meanings[is_negative].format(km=force.bandwidth and force.bandwidth.symbol)
    expected = f"{title}. Expected {'negative (−)' if is_negative else 'positive (+)'}"
    return f"{expected}: {says[0].lower()}{says[1:]}" if says else expected
