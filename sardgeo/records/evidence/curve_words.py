"""What the response curves show, in the user's units."""

import numpy as np

from sardgeo.core.equation.bandwidths import in_words
from sardgeo.core.equation.table import OWN_DENSITY, Joint
from sardgeo.records import thresholds
from sardgeo.records.response import Curve, curves_of
from sardgeo.records.sard_record import SardRecord

_MOST_IN_WORDS = 4


def curves_in_words(fit: SardRecord, joint: Joint, unit: str | None = None) -> str:
    """That of a set of forces, or each of a few groups'. Of many, the first and the last."""
    curves = [curve for curve in curves_of(fit) if curve.joint == joint]
    shown = curves if len(curves) <= _MOST_IN_WORDS else [curves[0], curves[-1]]
    return " ".join(
        f"{', '.join(curve.groups)}: " * bool(curve.groups) + curve_in_words(curve, unit)
        for curve in shown
    )


def curve_in_words(curve: Curve, unit: str | None = None) -> str:
    """It claims a slope, a peak or a trough only where the band establishes one."""
    if curve.joint != OWN_DENSITY:
        return _of_surroundings(curve)
    thinnest, densest = curve.ends

    def density(x: float) -> str:
        rounded = float(f"{curve.fit.data.as_given(np.array(x)):.2g}")
        return f"{rounded:,.10g} {f'{unit} ' if unit else ''}per km²"

    if (turn := curve.turn) is not None:
        effect = _gap(curve, densest, turn)[0]
        return (
            f"Other things equal, growth is {'fastest' if effect < 0 else 'slowest'} at about "
            f"{density(turn)}, and {_pace(effect)} in the densest places."
        )
    middle = float(np.median(curve.densities))
    names = {densest: "the densest places", middle: "the median place", thinnest: "the thinnest"}
    for high, low in ((densest, thinnest), (densest, middle), (middle, thinnest)):
        effect, is_clear = _gap(curve, high, low)
        if is_clear:
            return (
                f"Other things equal, growth is {_pace(effect)} in {names[high]}, at about "
                f"{density(high)}, than in {names[low]}, at {density(low)}."
            )
    return "Other things equal, growth does not clearly differ with a place's own density."


def _of_surroundings(curve: Curve) -> str:
    fit = curve.fit
    reaches = {t.name: fit.spec.bandwidths[b.name] for t in curve.terms if (b := t.force.bandwidth)}
    near, widest = min(reaches, key=reaches.__getitem__), in_words(max(reaches.values()))
    effect, is_clear = _gap(curve, 2 * curve.ends[0], curve.ends[0])
    pace = _pace(effect) if is_clear else "not clearly different"
    text = f"Other things equal, growth is {pace} where all within {widest} is twice as dense."
    if len(reaches) > 1 and fit.pvalues[near] < thresholds.LEVEL:
        alone = _pace(-fit.params[near] * np.log(2))
        close = f"{alone} where only the land within {in_words(reaches[near])} is"
        if not is_clear:
            return f"Other things equal, growth is {close} twice as dense."
        text += f" It is {close}."
    return text


def _gap(curve: Curve, x: float, base: float) -> tuple[float, bool]:
    found = curve.effects(np.array([x]), 1 - thresholds.LEVEL, base).iloc[0]
    return float(found["effect"]), bool(found["lower"] * found["upper"] > 0)


def _pace(effect: float) -> str:
    points = float(f"{100 * abs(effect):.2g}")
    return f"{points:.10g} point{'s' * (points != 1)} a year {'faster' if effect > 0 else 'slower'}"
