"""What every forecaster gives: levels by horizon and unit, with the sources of their errors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sardgeo.core.arrays import Floats, Sparse, assemble
from sardgeo.data.period import log_growth
from sardgeo.forecasting.regions import Regions
from sardgeo.forecasting.totals import Totals
from sardgeo.forecasting.uncertainty import Source

# In logs. It keeps a hopeless interval finite.
WIDEST_MARGIN = 50.0
_CELLS_IN_A_BATCH = 500_000


@dataclass(frozen=True, eq=False)
class Outlook:
    """Amounts are totals, such as people, and their errors add up in logs."""

    years: Floats
    """The horizons, after the last date."""
    start: Floats
    """Each unit's amount at the last date."""
    levels: Floats
    """Horizons by units."""
    sources: Sequence[Source] = ()
    """The units' own errors come first."""
    half_life: float | None = None
    """In which its trends fade, if they do."""
    held: Regions | None = None
    """Regions whose totals are known, so that each one's mean error drops out."""
    summed: Regions | None = None
    """Regions whose sums it reports, in place of the units."""
    background: Floats | float = 0.0
    """By unit, what has been taken off its amounts. Rates and errors are of the two together."""

    def less(self, background: Floats) -> "Outlook":
        if not background.any():
            return self
        start, levels = (np.maximum(each - background, 0) for each in (self.start, self.levels))
        return replace(self, start=start, levels=levels, background=background)

    def growth_to(self, amounts: Floats, before: Floats | None = None) -> Floats:
        """Yearly, over the last horizon, of the units or regions that it reports."""
        before = self.before if before is None else before
        return log_growth(before + self._lift, amounts + self._lift, self.years[-1])

    def held_to(self, totals: Totals | None) -> "Outlook":
        """Each region's units scaled alike, so that they add up to its total."""
        if totals is None:
            return self
        return replace(self, levels=self.levels * totals.factors(self.levels), held=totals.regions)

    def by(self, regions: Regions) -> "Outlook":
        return replace(self, summed=regions)

    @property
    def before(self) -> Floats:
        """At the last date, by unit or region."""
        return self._reported(self.start)

    @property
    def central(self) -> Floats:
        """Horizons by units or regions."""
        return self._reported(self.levels)

    def interval(self, level: float) -> tuple[Floats, Floats]:
        """The lower and upper limits of `central`. The sources' margins add in squares."""
        margins = np.zeros(self.central.shape)
        for horizon, amounts in enumerate(self.levels if self.sources else ()):
            scaled = [each.tails.margin(level) * each.loadings[horizon] for each in self.sources]
            loadings = sparse.hstack(scaled, format="csr")
            margins[horizon] = self._margins(loadings, amounts + self.background)
        lower, upper = (self.central + self._lift) * np.exp([-margins, margins]) - self._lift
        return np.maximum(lower, 0), upper

    def with_limits(self, level: float | None) -> dict[str, Floats]:
        """The `forecast`, and with a level its `lower` and `upper` limits."""
        limits = {} if level is None else zip(("lower", "upper"), self.interval(level), strict=True)
        return {"forecast": self.central} | dict(limits)

    def sample(self, draws: int, seed: int | None = 0) -> Floats:
        """Whole futures: draws by horizons by units or regions."""
        return np.concatenate([self._reported(each) for each in self.futures(draws, seed)])

    def futures(self, draws: int, seed: int | None = 0) -> Iterator[Floats]:
        """In batches of draws by horizons by units. They keep the totals that it is held to."""
        rng, links = np.random.default_rng(seed), [each.links(self.years) for each in self.sources]
        regions = self.held or Regions.whole(len(self.start))
        # Batches have one size however many are asked for, so more draws only add to fewer.
        batch = int(np.clip(_CELLS_IN_A_BATCH // self.levels.size, 1, 100))
        for done in range(0, draws, batch):
            errors, turbulence = np.zeros((*self.levels.shape, batch)), rng.random(batch)
            for source, link in zip(self.sources, links, strict=True):
                shocks = rng.standard_normal((len(link), source.loadings[0].shape[1], batch))
                shocks = np.tensordot(link, shocks, 1) * source.tails.stretch(turbulence)
                for horizon, loadings in enumerate(source.loadings):
                    errors[horizon] += loadings @ shocks[horizon]
            errors = np.moveaxis(errors, 2, 0)[: draws - done].clip(-WIDEST_MARGIN, WIDEST_MARGIN)
            # A sum errs by its units' mean error. Errors in logs would otherwise inflate it.
            totals = regions.sums(self.levels)
            if self.held is None:
                totals = totals * np.exp(regions.sums(self.levels * errors) / totals)
            future = np.ascontiguousarray(self.levels * np.exp(errors))
            yield future * Totals(regions, totals).factors(future)

    @property
    def _lift(self) -> Floats:
        return self._reported(np.broadcast_to(self.background, len(self.start)))

    def _reported(self, amounts: Floats) -> Floats:
        return amounts if self.summed is None else self.summed.sums(amounts)

    def _margins(self, loadings: Sparse, amounts: Floats) -> Floats:
        count = len(amounts)
        shares = sparse.eye_array(count, format="csr")
        if self.summed is not None:
            shares = self.summed.shares(amounts)
        own = shares @ loadings
        squares = whole = _row_squares(own)
        if (held := self.held) is not None:
            members = assemble(np.ones(count), np.arange(count), held.codes, (count, len(held)))
            squares = _row_squares_less(own, shares @ members, held.shares(amounts) @ loadings)
        # What is left of the whole after a total takes all of it is rounding.
        return np.minimum(np.sqrt(np.where(squares < 1e-12 * whole, 0, squares)), WIDEST_MARGIN)


def _row_squares(matrix: Sparse) -> Floats:
    return matrix.multiply(matrix).sum(axis=1)


def _row_squares_less(own: Sparse, mix: Sparse, means: Sparse) -> Floats:
    """Of own − mix @ means. With few means and many rows that is dense, so it is expanded."""
    if means.shape[0] >= own.shape[0]:
        return _row_squares(own - mix @ means)
    pairs = mix.tocoo()
    entries = own[pairs.row].tocoo()
    products = entries.data * means.sorted_indices()[pairs.col[entries.row], entries.col]
    crossed = np.bincount(pairs.row[entries.row], pairs.data[entries.row] * products, own.shape[0])
    if pairs.nnz == len(np.unique(pairs.row)):
        of_means = mix.power(2) @ _row_squares(means)
    else:
        of_means = mix.multiply(mix @ (means @ means.T)).sum(axis=1)
    return _row_squares(own) - 2 * crossed + of_means
