"""Coefficients that differ by period, or by group of units."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from sardgeo.core.arrays import Floats, Integers
from sardgeo.core.equation.coefficients import Coefficient, Kind, of_covariate
from sardgeo.core.equation.forces import FORCES, Parts, Setting, build_terms
from sardgeo.data.covariates import Groups, varies
from sardgeo.data.options import PERIOD, Options
from sardgeo.errors import SardError, suggest
from sardgeo.space.columns import listed_columns

ALL_FORCES = "forces"


@dataclass(frozen=True, eq=False)
class Varying:
    by: Mapping[str, Groups | None] = field(default_factory=dict)
    """For each coefficient's name, its groups, or None for the periods."""
    reference: str | None = None
    """The period that covariates leave out."""
    idle: frozenset[tuple[str, str]] = frozenset()
    """Each covariate's coefficient with a group or period in which the covariate is constant."""

    @property
    def by_period(self) -> bool:
        return None in self.by.values()

    def by_in_words(self, name: str) -> str:
        """What that coefficient varies by: the periods, or the column of its groups."""
        return PERIOD if (groups := self.by[name]) is None else str(groups.names.name)

    def parts(self, period: str) -> Parts:
        """By unit."""
        found: dict[str, dict[str, Floats | None]] = {}
        for name, groups in self.by.items():
            own: dict[str, Floats | None] = {period: None}
            if groups is not None:
                own = {label: (groups.codes == k) * 1.0 for k, label in enumerate(groups.labels)}
            found[name] = {k: where for k, where in own.items() if (name, k) not in self.idle}
        return found

    def of_units(self, units: Integers) -> "Varying":
        return replace(self, by={k: each and each.of_units(units) for k, each in self.by.items()})

    def without_idle(
        self, column: str, periods: Mapping[str, tuple[Integers, Floats]]
    ) -> "Varying":
        """From each period's units, and the covariate's values in them."""
        if (name := of_covariate(column).name) not in self.by:
            return self
        if (groups := self.by[name]) is None:
            seen = {label: values for label, (_, values) in periods.items()}
            if self.reference is not None:
                del seen[self.reference]
            labels = list(periods)
        else:
            units, values = map(np.concatenate, zip(*periods.values(), strict=True))
            labels = groups.labels
            seen = {label: values[groups.codes[units] == k] for k, label in enumerate(labels)}
        idle = [label for label in labels if label not in seen or not varies(seen[label])]
        if len(idle) == len(labels):
            within = "period" if groups is None else f"group of {groups.names.name!r}"
            raise SardError(
                f"The covariate {column!r} is constant within each {within}, so it has no "
                "coefficient there. Leave it out of `varying`."
            )
        return replace(self, idle=self.idle | {(name, label) for label in idle})


def asked_to_vary(options: Options) -> dict[str, Hashable]:
    """What each coefficient varies by, under its own name. One that is named outranks "forces"."""
    if not options.varying:
        return {}
    surfaces = dict.fromkeys(
        map(str, listed_columns(options.topography, "topography")), np.empty(0)
    )
    letters = "".join(FORCES) if options.forces is None else options.forces
    forces = [
        t.coefficient for t in build_terms(Setting(letters, True, {}, surfaces)) if t.is_force
    ]
    # The growth regressions have the log of the density in place of forces.
    forces.append(Coefficient(Kind.LOG_LEVEL))
    meant = {column: [of_covariate(column)] for column in options.covariate_columns}
    meant |= {each.name: [each] for (each,) in meant.values()} | {ALL_FORCES: forces}
    for each in forces:
        meant[each.name] = meant[replace(each, is_sole=False).name] = [each]
    found: dict[str, Hashable] = {}
    for key, by in sorted(options.varying.items(), key=lambda item: item[0] != ALL_FORCES):
        if key not in meant:
            raise SardError(
                f"`varying` names {key!r}, which is no force or covariate of this model. "
                f"{suggest(key, meant)}"
            )
        if by == PERIOD and options.effects is None:
            raise SardError(
                f"With two dates there is one period, so {key!r} cannot vary by it. Use PanelSARD "
                "with three dates or more."
            )
        found |= {each.name: by for each in meant[key]}
    return found


def reference_of(options: Options, asked: Mapping[str, Hashable]) -> str | None:
    """As the period is named."""
    if options.reference is None:
        return None
    if not any(asked.get(of_covariate(each).name) == PERIOD for each in options.covariate_columns):
        raise SardError(
            "`reference` is the period that a covariate's coefficients leave out, and no covariate "
            "varies by period. Add one, as in varying={'beta[treated]': 'period'}."
        )
    labels = [f"{date:.12g}" for date in list(options.dates)[1:]]
    if (label := f"{options.reference:.12g}") not in labels:
        raise SardError(
            f"No period ends at reference={label}. A period is named by its last date: choose from "
            f"{', '.join(labels)}."
        )
    return label
