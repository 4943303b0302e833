"""Finite volumes: every force as fluxes across shared borders, which cancel exactly.

A flux starts as the difference between the two units, times the border's effective length
over their distance. That is only right for a straight border at right angles to the line
between the centres. The rest is taken from a quadratic fitted to the unit means round the
border, so fluxes are exact for quadratics whatever the shapes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sardgeo.core.arrays import Floats, Integers, Sparse, assemble, scale_rows
from sardgeo.core.operators.calculus import Calculus

# Damping of the fitted slopes and curvatures, where too few neighbours determine them.
_RIDGE = np.array([1e-4, 1e-4, 1e-3, 1e-3, 1e-3])
_SLIVER_RATIO = 50.0
_BLUR = 1 / 16


@dataclass(frozen=True)
class Borders:
    """The border between each pair of units, with n its unit normal from `first` to `second`."""

    first: Integers
    second: Integers
    offset: Floats
    """From the first unit's centre to the second's."""
    normal: Floats
    """∫ n dl. Wiggles cancel in it."""
    moment: Floats
    """∫ n ⊗ (x − first centre) dl."""
    length: Floats
    """The effective length: |normal|, or more if the border wraps round a unit."""


@dataclass(frozen=True)
class Shapes:
    """What the correction needs to know of each unit."""

    centres: Floats
    inertia: Floats
    """The mean of (x − centre) ⊗ (x − centre)."""


@dataclass(frozen=True, eq=False)
class Volumes:
    first: Integers
    second: Integers
    areas: Floats
    conductance: Floats
    skew: Sparse
    """What a border's flux has beyond conductance × difference, over the conductance."""
    carry: Sparse

    @cached_property
    def difference(self) -> Sparse:
        ones = np.ones(len(self.first))
        return _on_sides(self.first, self.second, -ones, ones, len(self.areas))

    @cached_property
    def calculus(self) -> Calculus:
        gradient = scale_rows(self.difference + self.skew, self.conductance)
        divergence = scale_rows(self.difference.T.tocsr(), -1 / self.areas)
        return Calculus(gradient, self.carry, divergence, divergence @ gradient)


def finite_volumes(borders: Borders, areas: Floats, shapes: Shapes | None) -> Volumes:
    """Without `shapes` the borders are taken to be square to the lines between centres."""
    i, j, n = borders.first, borders.second, len(areas)
    radii = np.sqrt(areas / np.pi)
    distance = np.maximum(np.hypot(*borders.offset.T), (radii[i] + radii[j]) / 2)
    conductance = borders.length / distance
    share = radii[i] / (radii[i] + radii[j])
    carry = _on_sides(i, j, 1 - share, share, n)
    skew = sparse.csr_array((len(i), n))
    if shapes is not None and len(i):
        fits = _fit_quadratics(borders, shapes, radii)
        # The smaller unit's quadratic is the closer to the border.
        for own, other, sign, weight in ((i, j, 1, 1 - share), (j, i, -1, share)):
            flux, value, across = _seen_from(borders, shapes, own, other, sign)
            missed_flux = flux / conductance[:, None] - sign * across
            missed_value = value - across * (1 - weight)[:, None]
            for term, fit in enumerate(fits):
                skew = skew + scale_rows(fit[own], weight * missed_flux[:, term])
                carry = carry + scale_rows(fit[own], weight * missed_value[:, term])
        # A difference of means also blurs the slope, by the change in curvature across the border.
        curvature, blur = fits[2] + fits[3], _BLUR * np.minimum(areas[i], areas[j])
        skew = skew - scale_rows(curvature[j] - curvature[i], blur)
    return Volumes(i, j, areas, conductance * _throttle(i, j, conductance, areas), skew, carry)


def _on_sides(first: Integers, second: Integers, a: Floats, b: Floats, n: int) -> Sparse:
    rows = np.tile(np.arange(len(first)), 2)
    return assemble(np.r_[a, b], rows, np.r_[first, second], (len(first), n))


def _mean_terms(offset: Floats, inertia: Floats) -> Floats:
    """The means of x, y, x²/2, y²/2 and xy over a region with that centre and inertia."""
    second = inertia + offset[:, :, None] * offset[:, None, :]
    return np.column_stack([offset, second[:, 0, 0] / 2, second[:, 1, 1] / 2, second[:, 0, 1]])


def _seen_from(
    borders: Borders, shapes: Shapes, own: Integers, other: Integers, sign: int
) -> tuple[Floats, Floats, Floats]:
    """For each term of `own`'s quadratic: its flux, and its means on and beyond the border."""
    normal, shift = borders.normal, borders.offset * (sign < 0)
    moment = borders.moment - normal[:, :, None] * shift[:, None, :]
    cross = moment[:, 0, 1] + moment[:, 1, 0]
    flux = np.column_stack([normal, moment[:, 0, 0], moment[:, 1, 1], cross])
    middle = np.einsum("ma,mab->mb", normal, moment) / borders.length[:, None] ** 2
    along = normal[:, ::-1] * [1, -1]
    value = _mean_terms(middle, along[:, :, None] * along[:, None, :] / 12 - shapes.inertia[own])
    across = _mean_terms(sign * borders.offset, shapes.inertia[other] - shapes.inertia[own])
    return flux, value, across


def _fit_quadratics(borders: Borders, shapes: Shapes, radii: Floats) -> list[Sparse]:
    """The matrices that give each unit's five coefficients from the means two borders round."""
    n = len(radii)
    links = assemble(np.ones(len(borders.first)), borders.first, borders.second, (n, n))
    links = links + links.T
    near = (links + links @ links).tocoo()
    own, other = near.row[near.row != near.col], near.col[near.row != near.col]
    offset = shapes.centres[other] - shapes.centres[own]
    terms = _mean_terms(offset, shapes.inertia[other] - shapes.inertia[own])
    reach = np.sqrt((offset**2).sum(axis=1) + radii[own] ** 2 + radii[other] ** 2)
    total = assemble(np.ones(len(own)), own, np.arange(len(own)), (n, len(own)))
    # A quadratic's error grows with the cube of the distance.
    weight = reach**-6 / (total @ reach**-6)[own]
    scale = np.sqrt(np.maximum(total @ (weight * reach**2), radii**2))[:, None] ** [1, 1, 2, 2, 2]
    terms /= scale[own]
    weighted = terms * weight[:, None]
    normal = np.stack([total @ (weighted * term[:, None]) for term in terms.T], axis=1)
    damped = np.linalg.inv(normal + np.diag(_RIDGE))
    # Damping twice over leaves well-determined coefficients as good as untouched.
    inverse = (damped + damped @ np.diag(_RIDGE) @ damped) / scale[:, :, None]
    fits = []
    for row in inverse.transpose(1, 0, 2):
        fit = assemble(np.einsum("pk,pk->p", row[own], weighted), own, other, (n, n))
        fits.append(fit - sparse.diags_array(fit.sum(axis=1), format="csr"))
    return fits


def _throttle(i: Integers, j: Integers, conductance: Floats, areas: Floats) -> Floats:
    """Slow a sliver's exchange to a multiple of its fastest neighbour's.

    It still follows its neighbours at once, and no longer sets the time step of the whole map.
    """
    rate = np.bincount(np.r_[i, j], np.tile(conductance, 2), len(areas)) / areas
    round_it = np.zeros(len(areas))
    np.maximum.at(round_it, np.r_[i, j], rate[np.r_[j, i]])
    factor = np.minimum(_SLIVER_RATIO * round_it / np.maximum(rate, np.finfo(float).tiny), 1)
    return np.minimum(factor[i], factor[j])
