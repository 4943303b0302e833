"""The ranked list of what moved how much: the net contributions, each with its forces beneath."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sardgeo.core.equation.bandwidths import in_words
from sardgeo.core.equation.coefficients import Coefficient, Kind
from sardgeo.core.equation.table import OWN_DENSITY, SURROUNDINGS
from sardgeo.core.equation.terms import Term
from sardgeo.outputs.contents import Contents
from sardgeo.outputs.names import capitalised
from sardgeo.outputs.numerals import in_full, numeral
from sardgeo.outputs.report.terms import part_titles
from sardgeo.records.equality import equality
from sardgeo.records.evidence.curve_words import curves_in_words
from sardgeo.records.evidence.verdict import (
    CANNOT_TELL,
    ForceVerdict,
    JointVerdict,
    force_verdicts,
    joint_verdicts,
)
from sardgeo.records.joint import p_in_words
from sardgeo.records.sard_record import SardRecord
from sardgeo.records.thresholds import LEVEL

SUBJECTS = {SURROUNDINGS: "the surroundings", OWN_DENSITY: "a place's own density"}


@dataclass(frozen=True)
class Mover:
    """A set of forces, one force, a covariate or the group effects, and how much it moved."""

    column: str
    headline: str
    size: str
    verdict: str
    reason: str
    is_supported: bool = False
    curve: str = ""
    """What a supported set's response curve shows."""
    forces: Sequence["Mover"] = ()
    """Those of a set, each alone."""
    percent: int = 0
    """Of what the largest moved."""


def movers(contents: Contents) -> list[Mover]:
    """The largest first."""
    if not isinstance(fit := contents.record, SardRecord):
        return []
    sets = {each.joint.label: each for each in joint_verdicts(fit)}
    sizes = {label: moved(contents, label) for label in fit.labels(joint=True)}
    found = []
    for label in sorted(sizes, key=lambda each: -sizes[each]):
        alone = [_alone(contents, fit, t) for t in fit.contributors if t.joint_label == label]
        mover = _together(contents, fit, sets[label], alone) if label in sets else alone[0]
        found.append(replace(mover, percent=round(100 * sizes[label] / (max(sizes.values()) or 1))))
    return found


def established(fit: SardRecord) -> list[str]:
    """What growth is found to depend on: sets of forces, and forces that are in none."""
    sets = [
        SUBJECTS[v.joint] for v in joint_verdicts(fit) if v.is_supported and v.joint in SUBJECTS
    ]
    singles = [v.coefficient for v in force_verdicts(fit) if v.has_effect]
    return sets + [each.title for each in singles if each.force.joint is None]


def quantity(contents: Contents, amount: float) -> str:
    return f"{in_full(amount)} {contents.unit or ''}".rstrip()


def _together(
    contents: Contents, fit: SardRecord, judged: JointVerdict, forces: list[Mover]
) -> Mover:
    subject, label = SUBJECTS[judged.joint], judged.joint.label
    if judged.is_supported:
        headline = f"{capitalised(subject)} mattered"
    elif judged.verdict == CANNOT_TELL:
        headline = f"Cannot tell whether {subject} mattered"
    elif joint_verdicts(fit)[-1].is_supported and not established(fit):
        headline = f"The effect of {subject} alone could be chance"
    else:
        headline = f"No sign that {subject} mattered"
    return Mover(
        f"g_{label}",
        headline,
        f"{part_titles(fit)[label]} {_size(contents, label, is_real=judged.is_supported)}",
        capitalised(judged.verdict),
        judged.reason,
        judged.is_supported,
        curves_in_words(fit, judged.joint, contents.unit) if judged.is_supported else "",
        forces,
    )


def _alone(contents: Contents, fit: SardRecord, term: Term) -> Mover:
    label, coefficient = term.label, term.coefficient
    if coefficient.group is not None:
        return _varying(contents, fit, term)
    judged = next((each for each in force_verdicts(fit) if each.label == label), None)
    size = _size(contents, label, is_real=judged is None or judged.has_effect)
    size = f"{part_titles(fit)[label]}{_reach(fit, coefficient)} {size}"
    if (placebo := contents.moved_placebo) is not None and coefficient.name in placebo.index:
        headline = f"The effect of {_subject(fit, coefficient)} was tested"
        reason = "The moved placebo judges it, below and under Estimates."
        return Mover(f"g_{label}", headline, size, "Treatment", reason)
    if judged is None:
        headline = f"Growth is allowed to differ with {_subject(fit, coefficient)}"
        reason = "It is a control, on which the verdict is silent. See it under Estimates."
        return Mover(f"g_{label}", headline, size, "Control", reason)
    headline = _claim(fit, judged) + ", against theory" * judged.is_reversed
    answer = "Against theory" if judged.is_reversed else capitalised(judged.verdict)
    return Mover(f"g_{label}", headline, size, answer, judged.reason, judged.is_supported)


def _varying(contents: Contents, fit: SardRecord, term: Term) -> Mover:
    """What matters of a coefficient that varies is whether it does."""
    label, pooled = term.label, term.coefficient.pooled
    names = [each.name for each in fit.terms if each.label == label]
    by, subject = fit.data.varying.by_in_words(pooled.name), _subject(fit, pooled)
    size = f"{part_titles(fit)[label]}{_reach(fit, pooled)} {_size(contents, label, is_real=True)}"
    if len(names) < 2 or not fit.is_estimated or np.isnan(p := equality(fit, names).pvalue):
        headline = f"The effect of {subject} is allowed to differ by {by}"
        return Mover(f"g_{label}", headline, size, "Cannot tell", "See it under Estimates.")
    values, differs = 100 * fit.params[names], bool(p < LEVEL)
    low, high = (
        f"{numeral(values[name], 2)} ({fit.coefficients[name].group})"
        for name in (values.idxmin(), values.idxmax())
    )
    reason = f"In points a year, {pooled.name} runs from {low} to {high}. Chance could "
    reason += f"{'hardly ' * differs}give such differences ({p_in_words(p)})."
    claim = "The effect of {} differed by {}" if differs else "No sign that {} differed by {}"
    answer = "Differs" if differs else "No clear difference"
    return Mover(f"g_{label}", claim.format(subject, by), size, answer, reason, differs)


def moved(contents: Contents, label: str) -> float:
    """Half of the gains and losses that it caused."""
    return float(contents.results[f"change_{label}"].abs().sum() / 2)


def _size(contents: Contents, label: str, *, is_real: bool) -> str:
    if not (amount := moved(contents, label)) > 0:
        has_failed = contents.results[f"change_{label}"].isna().all()
        return "could not be run" if has_failed else "moved nothing"
    percent = numeral(100 * amount / contents.data.totals_as_given[-1, 1], 2)
    return f"{'moved' if is_real else 'would move'} {quantity(contents, amount)}, {percent}% of all"


def _subject(fit: SardRecord, term: Coefficient) -> str:
    """A term's title, which names a topography or the groups by their column."""
    if term.kind is Kind.GROUPS:
        return fit.data.groups_in_words
    return replace(term, is_sole=False).title


def _reach(fit: SardRecord, term: Coefficient) -> str:
    bandwidth = term.force.bandwidth if term.is_force else None
    return f" ({in_words(fit.spec.bandwidths[bandwidth.name])})" if bandwidth else ""


def _claim(fit: SardRecord, judged: ForceVerdict) -> str:
    """What a force did, but only if the verdict finds that it did anything."""
    term, force = judged.coefficient, judged.coefficient.force
    if not judged.has_effect:
        doubt = (
            "Cannot tell whether {} mattered" if judged.verdict == CANNOT_TELL else "No sign of {}"
        )
        return doubt.format(_subject(fit, term))
    if not force.slows:
        return f"{capitalised(_subject(fit, term))} had an effect on growth"
    pace = "more slowly" if fit.params[judged.name] > 0 else "faster"
    return f"{force.slows.format(surface=term.column)} grew {pace}"
