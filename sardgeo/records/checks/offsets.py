"""Pairs of forces that offset each other, so that either one's size alone misleads."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sardgeo.core.equation.terms import Term
from sardgeo.errors import collect_warnings
from sardgeo.records import thresholds
from sardgeo.records.checks.check import Check, read_together
from sardgeo.records.sard_record import SardRecord

NAME = "Opposed forces"


@dataclass(frozen=True)
class Offset:
    one: Term
    other: Term
    correlation: float
    is_expected: bool
    """Both have the signs of theory, which itself sets aggregation against diffusion."""

    @property
    def allowance(self) -> str | None:
        return read_together(self.one, self.other)

    @property
    def titles(self) -> str:
        return f"{self.one.title} and {self.other.title}"

    @property
    def headline(self) -> str:
        return f"{self.titles[0].upper()}{self.titles[1:]} offset each other"


def offsets_of(fit: SardRecord) -> list[Offset]:
    """By the growth that each force gives at the start, which needs no run. The gravest first."""
    with collect_warnings(silent=True):
        values = fit.equation.values
    start = fit.data.stack("start")
    rates = fit.regressors[start > 0] / start[start > 0, None]
    # A force that varies has no one sign or size to set against another's.
    effects = [
        (force, values[force.name] * rates[:, k])
        for k, force in enumerate(fit.pooled_forces)
        if force.coefficient.group is None
    ]
    found = []
    for (one, a), (other, b) in combinations(effects, 2):
        weaker, stronger = np.sort([a.std(), b.std()])
        if (
            weaker > thresholds.COMPARABLE * stronger
            and (r := np.corrcoef(a, b)[0, 1]) < thresholds.OPPOSED
        ):
            expected = all(
                values[each.name] * each.force.expected_sign > 0 for each in (one, other)
            )
            found.append(Offset(one, other, float(r), expected))
    return sorted(
        found, key=lambda each: (each.is_expected, bool(each.allowance), each.correlation)
    )


def check(fit: SardRecord) -> Iterator[Check]:
    if sum(force.coefficient.group is None for force in fit.forces) < 2:
        return
    if not (pairs := offsets_of(fit)):
        finding = (
            f"No two forces of like size have effects that correlate below {thresholds.OPPOSED}."
        )
        yield Check(NAME, True, finding)
        return
    listed = "; ".join(f"{each.titles} at {each.correlation:.2f}" for each in pairs)
    finding = (
        f"Their effects on growth at the start correlate: {listed}. Each alone can overstate "
        "what happened, so read the two together."
    )
    if odd := [each for each in pairs if not each.is_expected]:
        finding += (
            f" Of {odd[0].titles}, one at least has a sign against theory, so they may be one "
            "effect split in two."
        )
    else:
        finding += " Theory expects them to pull against each other."
    names = tuple(dict.fromkeys(term.name for each in odd for term in (each.one, each.other)))
    found = Check(NAME, not odd, finding, coefficients=names, failure=pairs[0].headline)
    yield found.allowed_for(pairs[0].allowance)
