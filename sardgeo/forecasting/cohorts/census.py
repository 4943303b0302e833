"""People by age at one date, and how groups of ages are split into single years."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from sardgeo.core.arrays import Floats, Integers, Mask

Band: TypeAlias = tuple[int, int | None]
"""Its first and last ages, both included. None leaves it open."""
USUAL_BANDS: dict[str, Band] = {"children": (5, 14), "old": (75, None)}
"""Those of schools and of care."""


@dataclass(frozen=True, eq=False)
class Census:
    year: float
    firsts: Integers
    """The first age of each group, from 0. The last group is open."""
    people: Floats
    """Places by sexes by groups. NaN throughout for a place that has no ages at this date."""

    @property
    def top(self) -> int:
        return int(self.firsts[-1])

    @cached_property
    def is_known(self) -> Mask:
        return np.isfinite(self.people.sum(axis=(1, 2)))

    def of_places(self, places: Integers) -> "Census":
        """One that is −1 has no ages."""
        return replace(
            self, people=np.where(places[:, None, None] < 0, np.nan, self.people[places])
        )

    def single_years(self, like: Floats | None = None) -> Floats:
        """Up to the open age, or to that of `like`, whose shares then split a wider open group."""
        singles = split(np.nan_to_num(self.people), self.firsts)
        if like is None:
            return singles
        if (top := like.shape[-1] - 1) <= self.top:
            return grouped(singles, np.arange(top + 1))
        old = like.sum(axis=0)[:, self.top :] + 1e-12
        shares = old / old.sum(axis=1, keepdims=True)
        return np.concatenate([singles[..., :-1], singles[..., -1:] * shares], axis=-1)


def split(people: Floats, firsts: Integers) -> Floats:
    """A smooth, rising curve through the running sums, so every group keeps its own."""
    if len(firsts) == firsts[-1] + 1:
        return people
    closed = people[..., :-1]
    running = np.concatenate([np.zeros_like(people[..., :1]), closed.cumsum(axis=-1)], axis=-1)
    heights = np.pad(closed / np.diff(firsts), [(0, 0)] * (people.ndim - 1) + [(1, 1)], "edge")
    # Deaths make the oldest group fall steeply, so the curve is left free at that end.
    slopes = (
        running
        @ CubicSpline(firsts, np.eye(len(firsts)), bc_type=("natural", "not-a-knot"))(firsts, 1).T
    )
    # Hyman's limit: a steeper cubic could turn down, and give a year fewer than no people.
    slopes = slopes.clip(0, 3 * np.minimum(heights[..., :-1], heights[..., 1:]))
    curve = CubicHermiteSpline(firsts, running, slopes, axis=-1)(np.arange(firsts[-1] + 1))
    return np.concatenate([np.diff(curve).clip(0), people[..., -1:]], axis=-1)


def grouped(singles: Floats, firsts: Integers) -> Floats:
    return np.add.reduceat(singles, firsts, axis=-1)


def within(bands: Sequence[Band], top: int) -> Floats:
    """Bands by single ages, with ones for a band's own."""
    ages = np.arange(top + 1)
    return np.array([(ages >= a) & (ages <= (top if b is None else b)) for a, b in bands], float)


def no_narrower(firsts: Integers, width: int, last: int) -> Integers:
    """Neighbouring groups joined until each has that width, and all from `last` on as one."""
    kept = [0]
    for first in firsts[1:]:
        if first - kept[-1] >= width and kept[-1] < last:
            kept.append(int(first))
    return np.array(kept)


def ages_in_words(first: int, last: int | None) -> str:
    return (
        f"{first} and over" if last is None else f"{first}–{last}" if last > first else f"{first}"
    )
