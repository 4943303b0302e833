"""The coefficients of columns added to a fitted regression, from the few rows where they act."""

import numpy as np

from sardgeo.core.arrays import Floats, Integers, Matrix, Sparse, dense, scale_rows
from sardgeo.core.estimation import student
from sardgeo.core.estimation.student import Regression

_MAX_ITERATIONS = 200
_SETTLED = 1e-3
_ABSORBED = 1e-8


class AddedColumns:
    """The fit's own terms are projected out (Frisch, Waugh and Lovell), at the fit's scales.

    That is exact for least squares. With heavy tails the rows where the new columns act are
    reweighted to the end, and the other rows, which hardly move, answer to first order.
    """

    def __init__(self, fit: Regression) -> None:
        self._factors = np.ones(len(fit.resid)) / fit.errors.scales(fit.scale)
        self._resid, self._freedom = fit.resid * self._factors, fit.errors.freedom
        self._curvature = max(student.curvature(self._resid, self._freedom), 0.1)
        # It is the instruments that such a fit's residuals are clear of.
        own = fit.columns if fit.instruments is None else fit.instruments
        self._own: Matrix = (
            own * self._factors[:, None]
            if isinstance(own, np.ndarray)
            else scale_rows(own, self._factors)
        )
        self._groups = None if fit.groups is None else fit.groups.weighted(self._factors)
        products = dense(self._own.T @ self._own)
        if self._groups is not None:
            sums = dense(self._groups.columns.T @ self._own)
            self._follow = self._groups.inverse(sums)
            products -= sums.T @ self._follow
        norms = np.outer(*[np.sqrt(np.diag(products))] * 2)
        self._inverse = np.linalg.inv(products / norms) / norms
        every = np.arange(len(self._resid))
        self._scores = self._apart(self._pull(self._resid)[:, None], every)[:, 0]

    @property
    def own_errors(self) -> Floats:
        """Those of the fit's coefficients, up to the factor that `fit` also leaves out."""
        return np.sqrt(np.diag(self._inverse))

    def fit(self, columns: Sparse) -> tuple[Floats, Floats]:
        """The coefficients and their errors. One that the fit's own terms absorb is NaN."""
        rows = np.flatnonzero(np.diff(columns.indptr))
        added = columns[rows].toarray() * self._factors[rows, None]
        norms = np.maximum(np.linalg.norm(added, axis=0), 1e-150)
        added /= norms
        apart, resid = self._apart(added, rows), self._resid[rows]
        products = added.T @ apart + _ABSORBED**1.5 * np.eye(len(norms))
        variances = np.diag(np.linalg.inv(products))
        is_known = (variances > 0) & (variances < 1 / _ABSORBED)
        errors = np.sqrt(np.where(is_known, variances, np.nan))
        elsewhere = self._curvature * (products - apart.T @ apart)
        from_elsewhere = added.T @ self._scores[rows] - apart.T @ self._pull(resid)
        found = np.zeros(len(norms))
        for _ in range(_MAX_ITERATIONS):
            left = resid - apart @ found
            weighted = apart * student.weights(left, self._freedom)[:, None]
            slope = weighted.T @ left + from_elsewhere - elsewhere @ found
            found += (step := np.linalg.solve(weighted.T @ apart + elsewhere, slope))
            if self._freedom == np.inf or not (np.abs(step) > _SETTLED * errors).any():
                break
        return np.where(is_known, found / norms, np.nan), errors / norms

    def _pull(self, resid: Floats) -> Floats:
        return student.weights(resid, self._freedom) * resid

    def _apart(self, added: Floats, rows: Integers) -> Floats:
        """In these rows, what the fit's terms leave of columns that are zero in all others."""
        own = self._own[rows]
        if self._groups is None:
            return added - own @ (self._inverse @ (own.T @ added))
        members = self._groups.columns[rows]
        sums = members.T @ added
        slopes = self._inverse @ (own.T @ added - self._follow.T @ sums)
        return added - own @ slopes - members @ (self._groups.inverse(sums) - self._follow @ slopes)
