"""The relocation equation run on a whole map, and seen from a part of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sardgeo.core.arrays import Floats, Integers
from sardgeo.core.equation.coefficients import Kind
from sardgeo.core.equation.equation import Run
from sardgeo.core.equation.relocation import Relocation
from sardgeo.core.equation.terms import Growth, Term


@dataclass(frozen=True, eq=False)
class Focused:
    """Densities go in and come out for the units `inside`. The terms are the whole map's."""

    whole: Relocation
    inside: Integers
    densities: Floats
    """Of the whole map, at the date from which it is run."""
    is_open: bool = False
    """Whether moves may change the part's total. Otherwise that grows at φ, as a whole map's."""

    def growth_from(self, term: Term, density: Floats) -> Floats:
        if isinstance(term, Growth) and term.profile is None:
            return np.ones(len(density))
        areas = self.whole.areas[self.inside]
        grown = areas @ density / (areas @ self.densities[self.inside])
        rates = self.whole.growth_from(term, self._placed(density, grown * self.densities))
        return rates[self.inside] - np.average(rates[self.inside], weights=areas * density)

    def solve(self, terms: Sequence[Term], theta: Floats, run: Run) -> list[Floats]:
        start, areas = self._placed(run.start, self.densities), self.whole.areas
        states = self.whole.solve([*map(self._widened, terms)], theta, replace(run, start=start))
        if self.is_open:
            return [state[self.inside] for state in states]
        share, found = areas[self.inside] @ run.start / (areas @ start), []
        for state in states:
            part = state[self.inside]
            wanted, has = share * (areas @ state), areas[self.inside] @ part
            part[:, 1:] += np.outer(part[:, 0], wanted[1:] / wanted[0] - has[1:] / has[0])
            found.append(part * (wanted[0] / has[0]))
        return found

    def _widened(self, term: Term) -> Term:
        """Groups have rates only inside. The rest of the map grows at their mean."""
        if not isinstance(term, Growth) or term.coefficient.kind is not Kind.GROUPS:
            return term
        assert term.profile is not None
        return replace(term, profile=self._placed(term.profile, 0 * self.densities))

    def _placed(self, values: Floats, rest: Floats) -> Floats:
        found = rest.copy()
        found[self.inside] = values
        return found
