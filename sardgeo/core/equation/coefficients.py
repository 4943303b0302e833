"""What a coefficient is. Its name and its label are printed from that, and code reads neither."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from enum import Enum

from sardgeo.core.equation.table import FORCES, Force


class Kind(Enum):
    """Each has the stem of its name, that of its spatial lag if it can have one, and a title."""

    SOURCE = "alpha", "", "common change"
    TREND = "alpha_trend", "", "the trend"
    GROWTH = "phi", "theta_y", "common growth"
    TIME = "time", "", "time effect"
    FORCE = "gamma_", "rho_", ""
    COVARIATE = "beta", "theta", ""
    GROUPS = "fixed_effects", "", "group effects"
    TYPICAL_DENSITY = "y_star", "", "typical density"
    SPATIAL_ERROR = "lambda", "", "spatial error"
    # The rest are the benchmarks' alone.
    CONSTANT = "constant", "", "constant"
    LOG_LEVEL = "beta_log_y", "theta_log_y", "log of the density"
    HEIGHT = "beta_", "theta_", ""
    NEIGHBOURS_CHANGE = "rho", "", "neighbours' change"

    def __init__(self, stem: str, lag_stem: str, title: str) -> None:
        self.stem, self.lag_stem, self.title = stem, lag_stem, title


@dataclass(frozen=True)
class Coefficient:
    kind: Kind
    letter: str = ""
    """Of its force."""
    column: str | None = None
    """Of its covariate or its topography."""
    group: str | None = None
    """The group of units that it is confined to, or the period, by its last date."""
    is_lag: bool = False
    """It is that of the term's spatial lag: a ρ in SARD, and a θ in a benchmark."""
    is_sole: bool = False
    """Its topography is the only one, so that names leave the column out."""

    @property
    def force(self) -> Force:
        return FORCES[self.letter]

    @property
    def lag(self) -> "Coefficient":
        return replace(self, is_lag=True)

    @property
    def is_force(self) -> bool:
        return self.kind is Kind.FORCE and not self.is_lag

    @property
    def is_covariate(self) -> bool:
        return self.kind is Kind.COVARIATE and not self.is_lag

    @property
    def is_intercept(self) -> bool:
        """α, or what a period adds to the common term."""
        return self.kind in (Kind.SOURCE, Kind.TIME)

    @property
    def is_correction(self) -> bool:
        """A ρ or the λ of the paper's regressions, which is no part of the equation."""
        return self.kind is Kind.SPATIAL_ERROR or (self.kind is Kind.FORCE and self.is_lag)

    @property
    def title(self) -> str:
        """Such as 'topography (river)'. A covariate's is its column."""
        if self.kind is Kind.COVARIATE:
            return str(self.column)
        title = self.force.title if self.letter else self.kind.title
        return title if self.column is None or self.is_sole else f"{title} ({self.column})"

    @property
    def title_in_group(self) -> str:
        """Such as 'aggregation (South)'."""
        return self.title if self.group is None else f"{self.title} ({self.group})"

    @property
    def pooled(self) -> "Coefficient":
        """The one that it would be if it did not vary."""
        return self if self.group is None or self.kind is Kind.TIME else replace(self, group=None)

    @property
    def name(self) -> str:
        """As in a fit's `params`."""
        if self.kind is Kind.TIME:
            return f"{self.kind.stem}[{self.group}]"
        return self._printed(self.kind.lag_stem if self.is_lag else self.kind.stem)

    @property
    def label(self) -> str:
        """As in the column `g_<label>`, which its groups share. A common term has none."""
        stems = {Kind.FORCE: "", Kind.HEIGHT: "", Kind.COVARIATE: "X", Kind.GROUPS: "FE"}
        return self.pooled._printed(stems[self.kind]) if self.kind in stems else ""

    def _printed(self, stem: str) -> str:
        column = "" if self.column is None or self.is_sole else f"[{self.column}]"
        return stem + self.letter + column + ("" if self.group is None else f":{self.group}")


def read_coefficient(text: str, *, as_label: bool = False) -> Coefficient | None:
    """The coefficient that prints as this name or label, for text that comes from a user."""
    parts = re.fullmatch(r"[^\[:]+(?:\[(.*)\])?(?::(.+))?", text, re.DOTALL)
    found = () if parts is None else _candidates(*parts.groups())
    return next((each for each in found if (each.label if as_label else each.name) == text), None)


def _candidates(bracketed: str | None, group: str | None) -> Iterator[Coefficient]:
    for kind in Kind:
        if kind is Kind.TIME:
            own = [Coefficient(kind, group=bracketed)]
        elif kind in (Kind.FORCE, Kind.HEIGHT):
            own = [
                Coefficient(kind, letter, bracketed, group)
                for letter, force in FORCES.items()
                if force.of_topography or (kind is Kind.FORCE and bracketed is None)
            ]
        elif (kind is Kind.COVARIATE) == (bracketed is not None):
            own = [Coefficient(kind, column=bracketed, group=group)]
        else:
            continue
        yield from own
        yield from (each.lag for each in own if kind.lag_stem)


def of_topographies(
    columns: Iterable[str], letter: str = "S", kind: Kind = Kind.FORCE
) -> list[Coefficient]:
    listed = list(columns)
    return [Coefficient(kind, letter, column, is_sole=len(listed) == 1) for column in listed]


def of_covariate(column: str) -> Coefficient:
    return Coefficient(Kind.COVARIATE, column=column)
