"""What a study found, in plain words. Every judgement is the verdict's or a check's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from sardgeo.core.equation.bandwidths import in_words
from sardgeo.core.equation.coefficients import Coefficient, Kind
from sardgeo.errors import in_a_list
from sardgeo.forecasting.left_out import LeftOut
from sardgeo.outputs.budget import moved_together
from sardgeo.outputs.contents import Contents
from sardgeo.outputs.names import capitalised
from sardgeo.outputs.numerals import fixed, in_full, numeral, shortest
from sardgeo.outputs.report.parts import Finding
from sardgeo.outputs.report.terms import part_titles
from sardgeo.records.checks import offsets
from sardgeo.records.evidence.verdict import CANNOT_TELL, ForceVerdict, force_verdicts
from sardgeo.records.sard_record import SardRecord
from sardgeo.results.base import record_of

_MOST_CHECKS_NAMED = 3


@dataclass(frozen=True)
class Mover:
    """A force, a covariate or the group effects, and how much it moved."""

    column: str
    headline: str
    size: str
    percent: int
    """Of what the largest moved."""
    verdict: str
    reason: str
    is_supported: bool


def verdict(contents: Contents, *, for_command: bool) -> Finding:
    belief, own = contents.belief, force_verdicts(contents.record)
    arguments = ", ".join(f"{name}={value!r}" for name, value in belief.options.items())
    option = belief.option if for_command else arguments
    again = f" Run the study again with {option}." if option else ""
    if belief.name == contents.key:
        return Finding(_supported(own, "The data"), belief.reason + again)
    if belief.name is None:
        return Finding("These results should not be relied on.", belief.reason + again, True)
    other = force_verdicts(record_of(contents.fits[belief.name]))
    found = f" {_supported(other, 'By that fit, the data')}" * any(v.is_supported for v in other)
    headline = f"Prefer {contents.labels[belief.name]} to the fit shown here."
    return Finding(headline, belief.reason + found + again, True)


def movers(contents: Contents) -> list[Mover]:
    """The largest first. What a term moved is half of the gains and losses that it caused."""
    if not isinstance(fit := contents.record, SardRecord):
        return []
    verdicts = {each.label: each for each in force_verdicts(fit)}
    moved = {
        t.label: contents.results[f"change_{t.label}"].abs().sum() / 2 for t in fit.contributors
    }
    whole, titles, found = fit.data.totals_as_given[-1, 1], part_titles(fit), []
    for term in sorted(fit.contributors, key=lambda each: -moved[each.label]):
        label, amount, title = term.label, moved[term.label], _subject(fit, term.coefficient)
        size = "moved nothing"
        if amount > 0:
            verb = "moved" if label not in verdicts or verdicts[label].has_effect else "would move"
            size = (
                f"{verb} {_quantity(contents, amount)}, {numeral(100 * amount / whole, 2)}% of all"
            )
        elif contents.results[f"change_{label}"].isna().all():
            size = "could not be run"
        if (judged := verdicts.get(label)) is None:
            headline, answer = f"Growth is allowed to differ with {title}", "control"
            reason = "It is a control, on which the verdict is silent. See it under Estimates."
        else:
            headline = _claim(fit, judged)
            answer = "against theory" if judged.is_reversed else judged.verdict
            headline, reason = headline + ", against theory" * judged.is_reversed, judged.reason
        found.append(
            Mover(
                f"g_{label}",
                headline,
                f"{titles[label]}{_reach(fit, term.coefficient)} {size}",
                round(100 * amount / (max(moved.values()) or 1)),
                capitalised(answer),
                reason,
                judged is not None and judged.is_supported,
            )
        )
    return found


def findings(contents: Contents) -> Iterator[Finding]:
    """The few that follow the forces on the first screen."""
    yield from _cancelling(contents)
    gravest_first = sorted(contents.checks, key=lambda each: not each.decisive)
    if failed := [each.headline for each in gravest_first if not each.ok]:
        named, rest = failed[:_MOST_CHECKS_NAMED], len(failed) - _MOST_CHECKS_NAMED
        detail = " ".join(f"{each}." for each in named) + f" And {rest} more." * (rest > 0)
        count = f"{len(failed)} check{'s' * (len(failed) > 1)}"
        yield Finding(f"The fit fails {count}.", detail, True, "checks")
    if (tested := contents.track_record) is not None:
        own_total = tested.own_total * (contents.request.total is None)
        yield Finding(
            tested.headline, _joined(own_total, tested.too_wide), not tested.trusted, "forecast"
        )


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
            yield Finding("That total is not the whole map's.", detail, caution=True)
        if tested is None:
            yield Finding("The forecast has not been tested on later data.", caution=True)
    if tested is not None:
        detail = _joined(tested.detail, tested.too_wide, tested.own_total * (request.total is None))
        yield Finding(tested.headline, detail, not tested.trusted)


def _cancelling(contents: Contents) -> Iterator[Finding]:
    """Of the gravest pair. The check names any others."""
    if not isinstance(fit := contents.record, SardRecord) or not (pairs := offsets.offsets_of(fit)):
        return
    together = moved_together(fit, [pairs[0].one.label, pairs[0].other.label])
    whole = moved_together(fit, [term.label for term in fit.contributors])
    if together >= 0 and whole >= 0:
        detail = (
            f"Together they move {_quantity(contents, together)}, and the whole model "
            f"{_quantity(contents, whole)}."
        )
        yield Finding(f"{pairs[0].headline}.", detail, not pairs[0].is_expected)


def _quantity(contents: Contents, amount: float) -> str:
    return _joined(in_full(amount), contents.unit or "")


def _joined(*texts: str) -> str:
    return " ".join(filter(None, texts))


def _supported(verdicts: Sequence[ForceVerdict], subject: str) -> str:
    if not verdicts:
        return "This model has no forces to test."
    if named := [each.title for each in verdicts if each.is_supported]:
        return f"{subject} support {in_a_list(named)}."
    if any(each.verdict == CANNOT_TELL for each in verdicts):
        return f"{subject} do not establish any of the forces."
    return f"{subject} support none of the forces."


def _subject(fit: SardRecord, term: Coefficient) -> str:
    """A term's title, which names a topography or the groups by their column."""
    if term.kind is Kind.GROUPS:
        return str(fit.data.options.fixed_effects)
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
