"""Every constant that shapes a projection of ages.

`python -m benchmarks.ages` scores them on the United States and Norway, whole and in parts.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class CohortSettings:
    shortest_period: float = 4.5
    """Dates closer than this add noise, and nothing else: a cohort's yearly changes add up."""
    longest_past: float = 25.0
    memory: float = 8.0
    """A period counts for half when it is so many years old."""
    band: int = 5
    oldest_band: int = 85
    """A place's own rates are learnt in bands at least that wide, and as one from that age."""

    unsteady_births: float = 0.03
    """How far one age's births may stray from a period's, before moves must explain it."""
    noise: float = 1.5
    """A place's own lead counts for half where the lasting variance is so many times its noise."""
    furthest_shrink: float = 3.0
    """In standard deviations of its noise."""
    few_places: float = 100.0
    """With so many, how ages move together is half learnt from the map, and half assumed."""
    density: float = 0.85
    """The part of what density and size explain that carries on."""
    level: float = 0.85
    """The same for the part of a lead that is just growth, whatever the age."""
    short_past: float = 0.5
    """Leads that were seen over so many years count for half."""
    half_life: float = 60.0
    """In which they fade by half. Who leaves at 19 changes more slowly than a place's fortunes."""
    institution: float = 1.0
    """What is beyond so many spreads of an age's leads does not fade: a college stays."""
    turnover: float = 3.0
    """Times an age's spread of yearly leads: how fast a cohort takes the size usual for the place.

    A college or a street of family homes refills whatever the size of the cohort born there.
    """
    bending: float = 0.7
    """The power of that spread with which each age gives way to a total."""

    longer_lives: float = 0.02
    """The fastest yearly fall in the old's death rates that is carried on, from three dates."""

    say_in_totals: float = 0.3
    """The cohorts' share in a place's total, beside the blend's."""
    furthest_say: float = 3.0
    """In median gaps between the two: the most that a gap counts for."""

    total_error: float = 0.75
    """Of a total's error, what a narrow band has beside its own, which holds the rest of it."""
    lasting_error: float = 0.4
    """Of the spread of leads, as an error in ten years' rates."""
    widening: float = 0.6
    """Those errors grow with this power of the horizon."""
    chance_error: float = 0.75
    """Of the past's variance that falls with a cohort's size. The rest was miscounting."""
    chance_of_births: float = 2.0
    """Times Poisson's variance, as families have their children together."""
    split_error: float = 0.03
    """How unevenly a group's years are filled on a whole map, as generations differ in size."""
    near_share: float = 0.3
    """Of the lasting errors' variance, what neighbours have in common."""
    births_error: float = 0.15
    moves_error: float = 0.003
    deaths_error: float = 0.15
    """The whole map's, over ten years: of births, of the young's yearly rates, and of deaths."""


COHORTS = CohortSettings()
