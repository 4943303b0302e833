"""The table of forces. A new force is one entry here; everything else follows the table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.bandwidths import Bandwidth
from sardgeo.core.equation.terms import (
    LINEAR,
    LOG,
    LOG_OF_ONE_PLUS,
    Diffusion,
    Drift,
    Growth,
    Response,
    Source,
    Term,
)
from sardgeo.core.operators.lags import Convolution

ALPHA, PHI, TREND = "alpha", "phi", "alpha_trend"
GROUPS = "FE"
"""The label of the groups' own growth rates."""


@dataclass(frozen=True)
class Force:
    """A force responds to each topography, to the density within its bandwidth, or to its own."""

    title: str
    expected_sign: int
    potential: Response | None = None
    """In the paper's equation, where mass crosses borders."""
    cost: Response | None = None
    """In the relocation equation, where the density is in multiples of the typical one."""
    bandwidth: Bandwidth | None = None
    of_topography: bool = False
    diffuses: bool = False
    """In the paper's equation it is ∇²y, and needs no potential."""
    meanings: tuple[str, str] = ("", "")
    """What a positive and a negative coefficient say. {km} stands for the bandwidth."""
    slows: str = ""
    """The places that a positive coefficient slows. {surface} stands for a topography's column."""

    def acts(self, *, relocates: bool) -> bool:
        return self.cost is not None if relocates else self.diffuses or self.potential is not None


FORCES: dict[str, Force] = {
    "S": Force(
        "topography",
        +1,
        potential=LINEAR,
        cost=LINEAR,
        of_topography=True,
        meanings=(
            "Activity moves from high values of the surface to low ones",
            "Activity moves from low values of the surface to high ones",
        ),
        slows="Places with higher {surface}",
    ),
    "A": Force(
        "aggregation",
        -1,
        potential=LINEAR,
        cost=LOG,
        bandwidth=Bandwidth(
            "h_a",
            "aggregation",
            multiples=(1, 2, 3, 4, 5, 7),
            relocation_multiples=(1.5, 2, 3, 4, 6, 9),
            paper_km=range(5, 21, 5),
            below="h_r",
        ),
        meanings=(
            "Activity moves away from denser places within {km} km",
            "Activity is drawn to denser places within {km} km",
        ),
        slows="Places near larger towns",
    ),
    "R": Force(
        "repulsion",
        +1,
        potential=LINEAR,
        cost=LOG,
        bandwidth=Bandwidth(
            "h_r",
            "repulsion",
            multiples=(5, 6, 7, 8, 9, 10, 11, 13, 15, 17, 20),
            relocation_multiples=(5, 7, 10, 14, 20, 30, 45, 70),
            paper_km=range(25, 101, 5),
        ),
        meanings=(
            "Activity moves away from crowded areas within {km} km",
            "Activity is drawn to crowded areas within {km} km",
        ),
        slows="Places in crowded areas",
    ),
    "D": Force(
        "diffusion",
        +1,
        diffuses=True,
        cost=LOG,
        meanings=(
            "Activity spreads from denser units to thinner ones",
            "Activity moves from thinner units to denser ones",
        ),
        slows="Denser places",
    ),
    "C": Force(
        "crowding",
        +1,
        cost=LOG_OF_ONE_PLUS,
        meanings=(
            "Activity leaves the very densest units",
            "Activity is drawn to the very densest units",
        ),
        slows="The very densest places",
    ),
}
MOVES = Bandwidth("h_m", "moves", multiples=(5, 15, 40, np.inf), may_be_infinite=True)


def forces_of(*, relocates: bool) -> str:
    """The letters of all the forces that an equation has."""
    return "".join(letter for letter, force in FORCES.items() if force.acts(relocates=relocates))


def bandwidths_of(letters: str, *, relocates: bool) -> list[Bandwidth]:
    own = [each for letter in letters if (each := FORCES[letter].bandwidth)]
    return [*own, MOVES] if relocates and letters else own


def every_bandwidth() -> dict[str, Bandwidth]:
    return {each.name: each for each in bandwidths_of("".join(FORCES), relocates=True)}


def title_of(label: str) -> str:
    """'S[river]' is 'topography (river)', and 'X[rain]' is 'rain'."""
    if label == GROUPS:
        return "group effects"
    if label.startswith("X["):
        return label[2:-1]
    title = FORCES[label[0]].title
    return f"{title} ({label[2:-1]})" if len(label) > 1 else title


def topography_labels(names: list[str], letter: str = "S") -> list[str]:
    return [f"{letter}[{name}]" for name in names] if len(names) > 1 else [letter] * len(names)


@dataclass(frozen=True)
class Setting:
    """What the terms are made from, on one set of units."""

    heights: Mapping[str, Floats]
    bandwidths: Mapping[str, float]
    kernel: Callable[[float], Convolution]
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    """Each less its mean, weighted by mass, so that φ stays the common growth."""


def build_terms(letters: str, setting: Setting, *, relocates: bool) -> tuple[Term, ...]:
    """α unless the equation `relocates`, φ, the forces in the table's order, the covariates."""
    terms: list[Term] = [] if relocates else [Source(name=ALPHA, title="common change")]
    terms.append(Growth(name=PHI, title="common growth"))
    for letter, force in FORCES.items():
        if letter in letters:
            terms += _terms_of(letter, force, setting, relocates)
    for column, values in setting.covariates.items():
        terms.append(
            Growth(name=f"beta[{column}]", title=column, label=f"X[{column}]", profile=values)
        )
    return tuple(terms)


def group_term(rates: Floats) -> Growth:
    """The growth rate of each unit's group. Its coefficient is one."""
    return Growth(name="fixed_effects", title=title_of(GROUPS), label=GROUPS, profile=rates)


def _terms_of(letter: str, force: Force, setting: Setting, relocates: bool) -> list[Term]:
    sign, response = force.expected_sign, force.cost if relocates else force.potential
    if response is None:
        return [
            Diffusion(name=f"gamma_{letter}", title=force.title, label=letter, expected_sign=sign)
        ]
    surfaces: dict[str, Floats | None] = {letter: None}
    if force.of_topography:
        labels = topography_labels(list(setting.heights), letter)
        surfaces = dict(zip(labels, setting.heights.values(), strict=True))
    reach = force.bandwidth
    kernel = (
        None
        if reach is None
        else partial(setting.kernel, setting.bandwidths.get(reach.name, np.nan))
    )
    return [
        Drift(
            name=f"gamma_{label}",
            title=title_of(label),
            label=label,
            expected_sign=sign,
            response=response,
            height=height,
            make_kernel=kernel,
        )
        for label, height in surfaces.items()
    ]
