"""The terms that a report uses, each explained once."""

from sardgeo.core.equation.bandwidths import in_words
from sardgeo.core.equation.coefficients import Coefficient, Kind
from sardgeo.core.equation.table import OWN_DENSITY, SURROUNDINGS
from sardgeo.errors import in_a_list
from sardgeo.outputs.budget import parts
from sardgeo.outputs.contents import Contents
from sardgeo.outputs.names import capitalised, heading
from sardgeo.outputs.numerals import shortest
from sardgeo.outputs.variables import describe
from sardgeo.records.record import Record
from sardgeo.records.sard_record import SardRecord

_GROWTH = {
    "Observed growth": "The yearly change in the logarithm of a place's level, in per cent. A "
    "point is one per cent a year. Density is the level for each km².",
    "Fitted growth": "The growth that the model gives when it is run from the first date, knowing "
    "nothing of the last.",
    "Unexplained growth": "Observed growth less fitted growth.",
}
_PARTS = {
    "Common growth": "The growth that the model gives with every force and control switched off.",
    "Contribution": "The growth that a place would lose if one force were switched off. A net "
    "contribution is the same for all the forces of the surroundings, or of own density, at once. "
    "What either moved is half the sum of the gains and losses that it caused.",
}
_SETS = {
    SURROUNDINGS: "The effect of how dense the land around a place is",
    OWN_DENSITY: "The effect of how dense the place itself is",
}
_CURVES = {
    "Response curve": "How growth differs with density when all else is held equal. It shows "
    "which way the forces of the surroundings, or of own density, act together."
}
_SETTINGS = {
    "Focus": "The places that are explained and reported. The rest of the map counts as their "
    "surroundings, and in the moves between places.",
    "Instrument": "A place that was counted too high at the start seems to shrink, which looks "
    "like diffusion. So the forces are estimated only from what the start shares with an earlier "
    "date, whose errors are its own.",
    "Background": "A density added to every place at every date, after values below zero are set "
    "to zero, so that the emptiest places have a growth rate. A larger one damps their growth.",
}
_OVERLAP = {
    "Overlap": "Forces strengthen or weaken each other, so together they do not give quite the "
    "sum of their contributions. This is the difference."
}
_VERDICTS = {
    "Supported": "The effect is beyond chance, and survives the checks that bear on it. A single "
    "force must also have the sign that theory expects, or it is “Against theory”. That shows a "
    "pattern, not its cause. “Not supported” means that chance could explain it, and “Cannot "
    "tell” that this fit is unable to decide.",
    "Forces together": "Forces overlap, so their joint effect can be clear when that of none is "
    "alone. Together they are supported if that effect is not zero, whatever their signs.",
    "Placebo": "The same fit on made-up data that have the real start, common growth and noise, "
    "but no forces. A real force should stand out from the placebos.",
}
_MEASURES = {
    "Residual": "The yearly change of density that an estimator leaves over. Methods with lags "
    "are told how the neighbours changed, so a residual can differ from unexplained growth, even "
    "in sign.",
    "Moran's I": "How alike neighbours' values are: 0 if no more than by chance, and near 1 if "
    "very alike. The local Moran is one place's share of it.",
    "AICc": "A score of how probable a model makes the data, with a penalty for each parameter. "
    "Lower is better.",
    "MSE": "The mean squared residual. The densest places dominate it.",
    "R² of growth": "The share of the differences in growth between places that fitted growth "
    "explains.",
}


def terms(contents: Contents) -> dict[str, str]:
    if not isinstance(fit := contents.record, SardRecord):
        return _GROWTH | _MEASURES
    titles = part_titles(fit)
    own = {
        titles[joint.label]: f"{meaning}, which in this model is {in_a_list(forces)}."
        for joint, meaning in _SETS.items()
        if (forces := [term.title for term in fit.pooled_forces if term.force.joint == joint])
    }
    own |= {titles[term.label]: _meaning(fit, term.coefficient) for term in fit.contributors}
    if reaches := [
        f"{in_words(fit.spec.bandwidths[each.name])} for {each.subject} ({each.symbol})"
        for each in fit.spec.needed_bandwidths
    ]:
        own["Reach"] = f"How far an effect is felt, also called a bandwidth: {', '.join(reaches)}."
    options = fit.data.options
    given = zip(
        _SETTINGS.items(), (options.focus, options.earlier, options.background), strict=True
    )
    own |= dict(term for term, option in given if option is not None)
    overlap = _OVERLAP if "net_overlap" in parts(fit, joint=True) else {}
    curves, verdicts = _CURVES if contents.curves else {}, _VERDICTS if fit.forces else {}
    return own | _GROWTH | _PARTS | overlap | curves | verdicts | _MEASURES


def part_titles(fit: Record) -> dict[str, str]:
    """Of each part of growth, by what follows `g_` in its column. No two are the same."""
    titles = {part: describe(f"g_{part}").title for part in ("obs", "fit", "common", "unexplained")}
    titles |= {"net_overlap": "Overlap"} | {each.label: capitalised(each.title) for each in _SETS}
    terms = fit.contributors if isinstance(fit, SardRecord) else []
    own = [term.coefficient.pooled for term in terms]
    titles |= {each.label: heading(each) for each in own if not each.is_covariate}
    ours = [
        *titles.values(),
        *_GROWTH,
        *_PARTS,
        *_CURVES,
        *_SETTINGS,
        *_VERDICTS,
        *_MEASURES,
        "Reach",
    ]
    for each in (each for each in own if each.is_covariate):
        is_taken = each.title.casefold() in map(str.casefold, ours)
        titles[each.label] = heading(each) + " (covariate)" * is_taken
    return titles


def _meaning(fit: SardRecord, term: Coefficient) -> str:
    if term.kind is Kind.GROUPS:
        return f"Each group of {fit.data.groups_in_words} has a growth rate of its own."
    if term.is_covariate:
        return "A column of the input that adds to the growth rate, measured from its mean."
    force = term.force
    km = fit.spec.bandwidths[force.bandwidth.name] if force.bandwidth else 0
    meaning = force.meanings[force.expected_sign < 0].format(km=shortest(km))
    theory = f"{meaning}, if the theory holds." if meaning else "A force."
    if force.of_topography:
        return f"{theory} The surface is the column {term.column}."
    return theory
