"""A projection as users get it."""

import textwrap
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sardgeo.errors import SardError
from sardgeo.forecasting.cohorts.census import Band
from sardgeo.projections import words
from sardgeo.projections.ages.bands import Bands
from sardgeo.projections.plan import Plan
from sardgeo.runtime.memory import require_memory
from sardgeo.validation import whole_number

_BYTES_PER_ROW = 100


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """The figures of every place by calendar year and variant, as `project` returns them.

    Printed, it gives its totals, its assumptions and its test on the past.

    Examples
    --------
    >>> import sardgeo as sg
    >>> model = sg.SARD(sg.load_example(), start="pop_2010", end="pop_2020", tau=10,
    ...                 values="total", id="code", forces="")
    >>> plan = sg.project(model, [2030, 2040], totals={2040: 5_500_000})
    >>> list(plan.table(by="region"))
    ['region', 'variant', 'year', 'total', 'lower', 'upper']
    >>> round(plan.sample(2, seed=1).query("year == 2040 and draw == 0")["total"].sum())
    5500000
    """

    _plan: Plan

    def __repr__(self) -> str:
        plan = self._plan
        span = f"from {plan.base_year:g} to {plan.years[-1]:g}"
        return f"<Projection of {len(plan.places):,} places {span}>"

    def __str__(self) -> str:
        texts = [words.answer(self._plan, "in all"), *words.assumptions(self._plan).values()]
        return "\n\n".join(textwrap.fill(text, 88, break_on_hyphens=False) for text in texts)

    @property
    def backtest(self) -> pd.DataFrame | None:
        """The test on the map's own past, with the measures of `sardgeo.backtest`.

        It has a row for the projection and for each of the demographers' rules, all made at the
        `origin` for the last date. It is None with fewer than three dates.

        With ages at three of them it also has Hamilton and Perry's rules, and `age_error`: the
        errors of a place's five-year groups, added up, in per cent of its total. The ages 5 to 14
        have `children_error` and `children_coverage`, and those from 75 `old_error` and
        `old_coverage`.
        """
        trial = self._plan.trial
        return None if trial is None else trial.table.copy()

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings raised while the projection was made."""
        return self._plan.notes

    def table(
        self,
        by: Hashable | None = None,
        *,
        ages: bool | Mapping[str, Band] | None = None,
        chance: bool = False,
    ) -> pd.DataFrame:
        """The figures with their intervals, for every place or summed by a column.

        Parameters
        ----------
        by
            Any column of the input, even one that cuts across the regions of the totals. The
            intervals of sums allow for neighbours erring together. Places with no value there
            are summed in a row of their own.
        ages
            True adds `age`, the first year of each of the input's groups, and `sex` if it has
            one. A mapping names bands by their first and last ages, as in
            ``{"primary": (5, 9), "old": (75, None)}``, and `age` is then the name.
        chance
            Whether to add `chance_of_decline`: the share of sampled futures in which the figure
            is below that of the base year. For ages it is read off the intervals.

        Returns
        -------
        pandas.DataFrame
            A row for each `id` or value of `by`, `variant` and `year`, the base year among them,
            with its `total`, `lower` and `upper`. Without variants, the variant is "central".
        """
        plan, places = self._plan, self._plan.places
        regions = places.each if by is None else places.regions(by, may_be_blank=True)
        if ages is None or ages is False:
            return plan.sums([regions], chance=chance)[0].table(chance=chance)
        bands = Bands.of(plan.require_ages().table, ages)
        return plan.by_age(plan.sums([regions]), bands)[0].table(chance=chance)

    def sample(self, draws: int, *, seed: int | None = 0) -> pd.DataFrame:
        """Draw whole futures, each of which keeps the totals, the caps and the fixed figures.

        Within a draw, neighbours and years err together, and the variants share their luck.

        Parameters
        ----------
        draws
            How many futures.
        seed
            The same seed gives the same futures.

        Returns
        -------
        pandas.DataFrame
            A row for each `draw`, `id`, `variant` and `year` after the base year, with its `total`.
        """
        plan, draws = self._plan, whole_number("draws", draws, least=1)
        seed = None if seed is None else whole_number("seed", seed, least=0)
        each, variants = plan.places.each, plan.variants
        keys = {"draw": range(draws), "id": each.names, "variant": list(variants)}
        require_memory(
            _BYTES_PER_ROW * draws * len(each) * len(variants) * len(plan.years),
            f"A table of {draws:,} futures",
            "Draw fewer at a time, with different seeds.",
        )
        futures = [
            np.stack([each.sums(v.future(free)[:, plan.shown]) for v in variants.values()], axis=1)
            for free in next(iter(variants.values())).free.futures(draws, seed)
        ]
        index = pd.MultiIndex.from_product(
            [*keys.values(), plan.calendar[1:]], names=[*keys, "year"]
        )
        return index.to_frame(index=False).assign(
            total=np.concatenate(futures).transpose(0, 3, 1, 2).ravel()
        )


def plan_of(projection: object, caller: str) -> Plan:
    """How the rest of the package reads a projection."""
    if not isinstance(projection, Projection):
        raise SardError(
            f"{caller} takes what sardgeo.project returns, and was given a "
            f"{type(projection).__name__}."
        )
    return projection._plan
