"""How growth responds to a place's own density, and to that of its surroundings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

from sardgeo.core.arrays import Floats, Mask
from sardgeo.core.equation.table import OWN_DENSITY, SURROUNDINGS, Joint
from sardgeo.core.equation.terms import Drift
from sardgeo.data.period import When, log_growth
from sardgeo.errors import SardError
from sardgeo.records import thresholds
from sardgeo.records.sard_record import SardRecord

_POINTS, _BINS, _FEWEST_IN_A_BIN = 60, 20, 15
ENDS = (0.01, 0.99)
"""The quantiles that stand for the thinnest and the densest places, in words."""


@dataclass(frozen=True, eq=False)
class Curve:
    """Effects are on yearly log growth, against the median place, with the other terms held.

    Densities include any background, and are on the scale of the last period's start. Along the
    curve of the surroundings, the near and the wide ones are equally dense.
    """

    fit: SardRecord
    joint: Joint
    terms: Sequence[Drift]
    """One for each of its forces: that of one group or period, if the force varies."""

    @property
    def groups(self) -> list[str]:
        return list(dict.fromkeys(g for t in self.terms if (g := t.coefficient.group) is not None))

    @property
    def title(self) -> str:
        return ":".join([self.joint.title, *self.groups])

    @cached_property
    def rows(self) -> Mask:
        """Stacked: those of the fit in which all its terms act."""
        data, acting = self.fit.data, []
        for period in data.periods:
            parts, own = data.varying.parts(period.label), np.ones(len(data.space))
            for each in (term.coefficient for term in self.terms if term.coefficient.group):
                where = parts[each.pooled.name].get(str(each.group), 0.0)
                own = own if where is None else own * where
            acting.append(own[period.units] > 0)
        return data.has_growth & np.concatenate(acting)

    @cached_property
    def densities(self) -> Floats:
        """Of each of its rows: its own, or that within the shortest bandwidth."""
        return self._seen("start")

    @cached_property
    def typical(self) -> float:
        return self.fit.data.typical_density(self.fit.data.periods[-1], "start")

    def effects(self, x: Floats, level: float, base: float | None = None) -> pd.DataFrame:
        """At these densities, against the `base` or else the median."""
        base = float(np.median(self.densities)) if base is None else base
        return self._combined(self._costs(np.array([base])) - self._costs(x), level)

    def table(self, level: float) -> pd.DataFrame:
        x = np.geomspace(self.densities.min(), self.densities.max(), _POINTS)
        found = pd.DataFrame({"curve": self.title, "x": self.fit.data.as_given(x)})
        return found.join(self.effects(x, level))

    def bins(self) -> pd.DataFrame:
        """The curve plus what the fit leaves, as the median of each of some equal classes."""
        fit, data = self.fit, self.fit.data
        left = log_growth(fit.fitted_end, data.stack("end"), data.stack("tau"))
        left = pd.Series(left[self.rows])
        left -= left.groupby(data.stack("begins")[self.rows]).transform("median")
        seen = pd.DataFrame({"x": data.as_given(self.densities)})
        seen["effect"] = left + self.effects(self.densities, 0.95)["effect"]
        # Classes by a noisy start would show the very slope that the instruments take out.
        order = self.densities if data.options.earlier is None else self._seen("earlier")
        count = int(np.clip(len(seen) // _FEWEST_IN_A_BIN, 2, _BINS))
        classes = seen.groupby(pd.qcut(stats.rankdata(order, "ordinal"), count, labels=False))
        return classes.median().assign(units=classes.size())

    @cached_property
    def ends(self) -> Floats:
        return np.quantile(self.densities, ENDS)

    @cached_property
    def turn(self) -> float | None:
        """The density of a peak or a trough, if the curve clearly slopes both ways."""
        x = np.geomspace(self.ends[0], self.ends[1], 10 * _POINTS)
        slopes = self._combined(self._costs(x) - self._costs(1.001 * x), 1 - thresholds.LEVEL)
        rises, falls = slopes["lower"] > 0, slopes["upper"] < 0
        if not (rises.any() and falls.any()):
            return None
        return float(x[np.argmax(np.diff(np.sign(slopes["effect"])) != 0)])

    def _costs(self, x: Floats) -> Floats:
        """For each unit of each coefficient."""
        return np.array([t.response.value(x / self.typical) for t in self.terms]).T

    def _combined(self, weights: Floats, level: float) -> pd.DataFrame:
        fit, rows = self.fit, [self.fit.names.index(term.name) for term in self.terms]
        effect, matrix = (
            weights @ fit.params.to_numpy()[rows],
            fit.covariance.matrix[np.ix_(rows, rows)],
        )
        # Satterthwaite's rule: crowding rests on few places, which matters only where it acts.
        parts = weights**2 * np.diag(matrix) + 1e-150
        each = np.broadcast_to(fit.covariance.freedom, len(fit.names))[rows]
        freedom = parts.sum(axis=1) ** 2 / np.maximum((parts**2 / each).sum(axis=1), 1e-305)
        margin = stats.t.isf((1 - level) / 2, np.minimum(freedom, each.max()))
        margin *= np.sqrt(np.maximum(np.einsum("ij,ij->i", weights @ matrix, weights), 0))
        return pd.DataFrame({"effect": effect, "lower": effect - margin, "upper": effect + margin})

    def _seen(self, when: When) -> Floats:
        data, found = self.fit.data, []
        reaches = [
            self.fit.spec.bandwidths[each.name] for t in self.terms if (each := t.force.bandwidth)
        ]
        for period, rows in zip(data.periods, data.split(self.rows), strict=True):
            if rows.any():
                own = (
                    data.density_within(period, when, min(reaches)) if reaches else period.at(when)
                )
                found.append(own[rows] * self.typical / data.typical_density(period, when))
        return np.concatenate(found)


def curves_of(fit: SardRecord) -> list[Curve]:
    """None but for "relocation", and only those whose forces the fit has."""

    def work() -> list[Curve]:
        forces = [term for term in fit.forces if isinstance(term, Drift)]
        found = []
        for joint in (OWN_DENSITY, SURROUNDINGS):
            labels = [term.label for term in fit.pooled_forces if term.force.joint == joint]
            choices = product(*([term for term in forces if term.label == k] for k in labels))
            found += [Curve(fit, joint, terms) for terms in choices if terms and _meet(fit, terms)]
        return [curve for curve in found if curve.rows.any()]

    return fit.remembered("curves", work) if fit.spec.form.relocates else []


def _meet(fit: SardRecord, terms: Sequence[Drift]) -> bool:
    """Two periods never do, nor two groups of one column."""
    by = fit.data.varying.by
    own = {(by.get(t.coefficient.pooled.name, t.name), t.coefficient.group) for t in terms}
    return len(own) == len(dict(own))


def required_curves(fit: SardRecord) -> list[Curve]:
    if not (found := curves_of(fit)):
        raise SardError(
            "Response curves need a fit by method='relocation' with a force that responds to "
            "density. For the other methods, see `convergence`."
        )
    return found
