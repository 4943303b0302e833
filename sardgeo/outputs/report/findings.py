"""What a study found, in plain words. Every judgement is the verdict's or a check's."""

import re
from collections.abc import Iterator

import numpy as np

from sardgeo.errors import in_a_list
from sardgeo.forecasting.left_out import LeftOut
from sardgeo.outputs.budget import moved_together
from sardgeo.outputs.contents import Contents
from sardgeo.outputs.numerals import fixed, in_full, numeral, shortest
from sardgeo.outputs.report.movers import established, moved, quantity
from sardgeo.outputs.report.parts import Finding, warnings_caution
from sardgeo.records.equality import WEAK_TEST, Equality, equality, varying_together
from sardgeo.records.evidence.verdict import (
    CANNOT_TELL,
    NONE_ESTABLISHED,
    joint_verdicts,
)
from sardgeo.records.joint import p_in_words
from sardgeo.records.record import Record
from sardgeo.records.sard_record import SardRecord
from sardgeo.records.thresholds import LEVEL
from sardgeo.results.base import record_of

_MOST_CHECKS_NAMED = 2


def verdict(contents: Contents, *, for_command: bool) -> Finding:
    belief = contents.belief
    arguments = ", ".join(f"{name}={value!r}" for name, value in belief.options.items())
    option = belief.option if for_command else arguments
    again = f" Run the study again with {option}." if option else ""
    if belief.name == contents.key:
        # The headline says that already.
        reason = belief.reason.replace(NONE_ESTABLISHED, "")
        return Finding(_supported(contents.record), reason + again)
    if belief.name is None:
        return Finding("These results should not be relied on.", belief.reason + again, True)
    other, found = record_of(contents.fits[belief.name]), ""
    if any(each.is_supported for each in joint_verdicts(other)):
        said = _supported(other)
        found = f" By that fit, {said[0].lower()}{said[1:]}"
    headline = f"Prefer {contents.labels[belief.name]} to the fit shown here."
    return Finding(headline, belief.reason + found + again, True)


def together(contents: Contents) -> Finding | None:
    """Of all the forces, unless that would only repeat what is said of one part."""
    if not isinstance(fit := contents.record, SardRecord):
        return None
    if len(parts := {term.joint_label for term in fit.forces}) < 2:
        return None
    judged = joint_verdicts(fit)[-1]
    # A line must not break inside "p < 0.001".
    detail = re.sub(r"\(p (.) ", "(p\N{NBSP}\\1\N{NBSP}", judged.reason)
    if judged.is_supported and (amount := moved_together(fit, [t.label for t in fit.forces])) > 0:
        detail += f" They moved {quantity(contents, amount)}"
        is_less = amount < max(moved(contents, part) for part in parts)
        detail += ", as the parts below offset each other." if is_less else "."
    return Finding(f"All forces together: {judged.verdict}.", detail)


def treatments(contents: Contents) -> Iterator[Finding]:
    """What the moved placebo says of each covariate that moved."""
    if (table := contents.moved_placebo) is None:
        return
    for name, rows in table.groupby("covariate", sort=False):
        first, copies = rows.iloc[0], f"{rows['draws'].max()} copies of its sites elsewhere"
        p_value = first["p_value" if len(rows) == 1 else "joint_p_value"]
        if np.isinf(rows["upper"]).all():
            detail = "It has too few draws, or the map has too little room for copies."
            yield Finding(f"The moved placebo cannot test {name!r}.", detail, True, "estimates")
            continue
        if len(rows) == 1:
            effect, low, high = (numeral(100 * first[k]) for k in ("estimate", "lower", "upper"))
            detail = f"Its effect is {effect} points of growth a year (95%: {low} to {high})."
        else:
            count = (rows["p_value"] <= LEVEL).sum()
            detail = f"Its {len(rows)} coefficients are tested together. Singly, {count} stand out."
        stands = "stands out" if p_value <= LEVEL else "does not stand out"
        headline = f"{name!r} {stands} from {copies} ({p_in_words(p_value)})."
        yield Finding(headline, detail, section="estimates")


def differences(contents: Contents) -> Iterator[Finding]:
    """Whether what may vary does. An event study asks another question, of its reference."""
    fit, placebo = contents.record, contents.moved_placebo
    tests: dict[str, dict[str, Equality]] = {}
    for (by, subject), sets in varying_together(fit).items() if fit.is_estimated else ():
        is_event = by == "period" and fit.data.varying.reference is not None
        is_moved = placebo is not None and sets[0][0] in placebo.index
        if not (fit.coefficients[sets[0][0]].is_covariate and (is_event or is_moved)):
            tests.setdefault(by, {})[subject.title] = equality(fit, *sets)
    for by, found in tests.items():
        headline = f"No difference by {by} is established."
        if differing := [title for title, each in found.items() if each.pvalue < LEVEL]:
            headline = f"The effect of {in_a_list(differing)} differed by {by}."
        listed = [f"{p_in_words(each.pvalue)} for {title}" for title, each in found.items()]
        is_weak = any(each.is_weak and not each.pvalue < LEVEL for each in found.values())
        detail = _joined(f"The test of equality gives {in_a_list(listed)}.", WEAK_TEST * is_weak)
        yield Finding(headline, detail, section="estimates")


def findings(contents: Contents) -> Iterator[Finding]:
    """The few that follow the forces on the first screen."""
    yield from treatments(contents)
    yield from differences(contents)
    if (tested := contents.track_record) is not None:
        own_total = tested.own_total * (contents.request.total is None)
        yield Finding(
            tested.headline, _joined(own_total, tested.too_wide), not tested.trusted, "forecast"
        )


def cautions(contents: Contents, warnings: int) -> dict[str, str]:
    """What a reader must know beside the verdict, and the section that says more."""
    found, tested = {}, contents.track_record
    gravest_first = sorted(contents.checks, key=lambda each: not each.decisive)
    if failed := [each.headline for each in gravest_first if not each.ok]:
        named, rest = failed[:_MOST_CHECKS_NAMED], len(failed) - _MOST_CHECKS_NAMED
        detail = " ".join(f"{each}." for each in named) + f" And {rest} more." * (rest > 0)
        found[f"The fit fails {len(failed)} check{'s' * (len(failed) > 1)}. {detail}"] = "checks"
    if tested is not None and not tested.trusted:
        found["The forecast did not earn trust on later data."] = "forecast"
    elif tested is None and contents.forecasts.held:
        found["The forecast is untested."] = "forecast"
    return found | warnings_caution(warnings)


def outlook(contents: Contents) -> Iterator[Finding]:
    """What opens the forecast."""
    request, tested = contents.request, contents.track_record
    if (sums := contents.forecasts.sums(None)) is not None:
        last, growth = sums.iloc[-1], contents.results["g_forecast"].dropna()
        before, after = (in_full(last[name], 4) for name in ("total_end", "total_forecast"))
        unit = f" {contents.unit}" if contents.unit else ""
        how = "The fitted model is carried forward"
        how += ", with each place's own recent growth" * request.local_growth
        how += ", and held to the totals that were given" * (request.total is not None)
        yield Finding(
            f"The forecast takes the total from {before} to {after}{unit} in "
            f"{shortest(last['years'])} years.",
            f"The median place is forecast to grow by {fixed(100 * growth.median(), 2)}% a year, "
            f"and {(growth < 0).sum():,} of {growth.size:,} to shrink. {how}.",
        )
        if len(left_out := LeftOut.of(contents.data)):
            detail = left_out.in_words(request.region)
            whole = "the whole map's" if contents.data.whole is None else "that of the whole focus"
            yield Finding(f"That total is not {whole}.", detail, caution=True)
        if tested is None:
            yield Finding("The forecast has not been tested on later data.", caution=True)
    if tested is not None:
        detail = _joined(tested.detail, tested.too_wide, tested.own_total * (request.total is None))
        yield Finding(tested.headline, detail, not tested.trusted)


def _joined(*texts: str) -> str:
    return " ".join(filter(None, texts))


def _supported(fit: Record) -> str:
    if not isinstance(fit, SardRecord) or not (verdicts := joint_verdicts(fit)):
        return "This model has no forces to test."
    if named := established(fit):
        return f"Growth depended on {in_a_list(named)}."
    if verdicts[-1].is_supported:
        return "The forces together explain growth, but the data cannot tell which of them does."
    if CANNOT_TELL in (each.verdict for each in verdicts):
        return "The data do not establish any of the forces."
    return "The data support none of the forces."
