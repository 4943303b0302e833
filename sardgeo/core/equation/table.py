"""The table of forces. A new force is one entry here; everything else follows the table."""

from dataclasses import dataclass

from sardgeo.core.equation.bandwidths import Bandwidth
from sardgeo.core.equation.responses import LINEAR, LOG, LOG_OF_ONE_PLUS, Response


@dataclass(frozen=True)
class Joint:
    """Forces that are judged together."""

    title: str
    label: str
    """As in `g_<label>`."""


SURROUNDINGS, OWN_DENSITY = Joint("surroundings", "surroundings"), Joint("own density", "density")
ALL_FORCES = Joint("all forces", "forces")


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

    @property
    def joint(self) -> "Joint | None":
        """The forces with which it overlaps, because they respond to the same thing."""
        return None if self.of_topography else SURROUNDINGS if self.bandwidth else OWN_DENSITY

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
