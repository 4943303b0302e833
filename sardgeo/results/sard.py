"""What a fit of SARD can say."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
from libpysal.graph import Graph

from sardgeo.core.arrays import Floats
from sardgeo.diagnostics.convergence import convergence
from sardgeo.errors import SardError, name_units
from sardgeo.records import decomposition
from sardgeo.records.evidence.moved import run_moved_placebo
from sardgeo.records.evidence.placebo import run_placebo
from sardgeo.records.evidence.verdict import joint_table, verdict_table
from sardgeo.records.response import required_curves
from sardgeo.results.forecasts import ForecastingResults
from sardgeo.space.columns import column
from sardgeo.space.graphs import to_graph
from sardgeo.validation import share, whole_number


class SARDResults(ForecastingResults):
    """A fit of SARD, as `SARD.fit` returns it. It is immutable, and can be pickled.

    Values by unit have the index of the input, and are NaN for units that were left out. In a
    panel they are each unit's mean over its periods.

    Examples
    --------
    >>> import sardgeo as sg
    >>> model = sg.SARD(sg.load_example(), start="pop_2000", end="pop_2020", tau=20,
    ...                 values="total", topography="alt_km", covariates="january_c")
    >>> fit = model.fit("relocation", h_a=12, h_r=42, h_m="anywhere")
    >>> print(fit.tidy().loc["gamma_A", "estimate"].round(3))
    -0.009
    >>> fit.wald_test(["gamma_A", "gamma_R"]).pvalue < 0.001
    True
    >>> list(fit.decompose(by="region").filter(like="g_"))
    ['g_obs', 'g_fit', 'g_S', 'g_A', 'g_R', 'g_D', 'g_C', 'g_X[january_c]']
    """

    @property
    def forces(self) -> tuple[str, ...]:
        """The label of each force, as in `gamma_<label>` and `g_<label>`."""
        return tuple(force.label for force in self._record.pooled_forces)

    @property
    def scheme(self) -> str | None:
        """How space is differenced. None for `relocation`, which needs no differences."""
        return self._record.spec.scheme

    @property
    def h_a(self) -> float | None:
        """The reach of aggregation, in km."""
        return self._record.spec.bandwidths.get("h_a")

    @property
    def h_r(self) -> float | None:
        """The reach of repulsion, in km."""
        return self._record.spec.bandwidths.get("h_r")

    @property
    def h_m(self) -> float | None:
        """The reach of moves in `relocation`, in km. Infinity means anywhere."""
        return self._record.spec.bandwidths.get("h_m")

    @property
    def structural(self) -> pd.Series:
        """The equation's own parameters. A regression's are corrected for compounding.

        Relocation's `y_star` is the typical density y* as a multiple of the map's mean density
        (total over land area), so it has no unit and holds at every date.
        """
        return self._record.structural

    @property
    def structural_bse(self) -> pd.Series:
        """The standard errors of `structural`."""
        return self._record.structural_bse

    @property
    def scale_factor(self) -> float:
        """What turns a regression's α, φ and γ into the equation's. One if they are so already."""
        return float(self._record.structure.factor.value)

    @property
    def signs(self) -> pd.DataFrame:
        """For each force, the sign that theory `expected`, the one `found`, and if it `agrees`."""
        return self._record.signs

    @property
    def ring_table(self) -> pd.DataFrame | None:
        """The residuals' regression on each ring of neighbours, and which rings are in W_ε."""
        if (rings := self._record.estimate.rings) is None:
            return None
        order = pd.RangeIndex(1, len(rings.coefficients) + 1, name="order")
        table = {"coefficient": rings.coefficients, "std_error": rings.errors}
        return pd.DataFrame(table | {"p_value": rings.pvalues, "kept": order <= rings.kept}, order)

    @property
    def error_weights(self) -> Graph | None:
        """The weights of the spatial error, W_ε. Only the method "ml" has them."""
        rings, data = self._record.estimate.rings, self._record.data
        return None if rings is None else to_graph(rings.weights, data.rows, data.ids)

    def placebo(
        self,
        draws: int = 99,
        *,
        seed: int | None = 0,
        n_jobs: int = 1,
        move: Hashable | Iterable[Hashable] | None = None,
    ) -> pd.DataFrame:
        """Test each force against refits on data with no forces, or a treatment by moving it.

        Each draw keeps the real start, the common growth, the covariates and the group effects.
        What is left of each unit's growth keeps its size, and gets a random sign that whole
        blocks of neighbours share. The bandwidths stay as they are.

        Parameters
        ----------
        draws
            How many refits. It takes 19 for a p-value of 0.05, and 99 for 0.01.
        seed
            The same seed gives the same draws, with any number of workers.
        n_jobs
            How many workers; -1 for every core. `move` needs no refits, and uses one.
        move
            For "relocation", a covariate that is zero outside the treated units, to test in place
            of the forces. Each draw copies every cluster of those units to a place of like
            density and area, with the covariates that are rings round them. A list names all that
            is to move, with the treatment first.

        Returns
        -------
        pandas.DataFrame
            A row for each force's coefficient: its `estimate` and `t`; the two-sided `p_value`
            from the rank of `|t|` among the draws; the draws' `median_abs_t` and their 95th
            percentile, `critical_abs_t`; the `share_significant` of them at 5% by the method's own
            test; and how many `draws` converged. `joint_p_value` is from the rank of Wald's
            statistic for the force's pair, as in `verdict`, and `all_p_value` for all forces.

            With `move`, a row for each coefficient of each `covariate` that moved: its `estimate`,
            the two-sided `p_value`, the `lower` and `upper` limits of the effects that the test
            does not reject at 5%, and the `draws` in which it could be estimated. `joint_p_value`
            is for all of that covariate's coefficients together. If any vary by period, `period`
            has their last dates.

        Examples
        --------
        >>> import sardgeo as sg
        >>> units = sg.load_example()
        >>> model = sg.SARD(units, start="inc_2000", end="inc_2010", tau=10, values="total")
        >>> model.fit("naive", h_a=15, h_r=45).placebo(19, seed=1).index.tolist()
        ['gamma_A', 'gamma_R', 'gamma_D']
        """
        if move is not None:
            return run_moved_placebo(self._record, move, draws, seed)
        return run_placebo(self._record, draws, seed, n_jobs)

    def verdict(self, placebo: pd.DataFrame | None = None, *, joint: bool = False) -> pd.DataFrame:
        """Whether the data support each force, given its p-value, its sign and the fit's checks.

        Parameters
        ----------
        placebo
            The table from `placebo`. Without one, "ols", "iv", "ml-white" and "ml" support no
            force, since they find forces where there are none.
        joint
            Whether to judge forces together: the "surroundings" (A and R), "own density" (D and
            C) and "all forces". They overlap, so together they can be clear when none is alone.
            "Supported" then means not zero, whatever the signs, and `response` says which way.

        Returns
        -------
        pandas.DataFrame
            A row for each force's coefficient: the `force`, the `verdict` ("supported", "not
            supported" or "cannot tell") and the `reason`. With `joint`, a row for each set of
            forces, with its `verdict`, `reason` and the `p_value` of `wald_test`.

        Examples
        --------
        >>> import sardgeo as sg
        >>> dates = {"start": "inc_2000", "end": "inc_2010", "tau": 10}
        >>> model = sg.SARD(sg.load_example(), **dates, values="total", topography="alt_km")
        >>> model.fit("trajectory", h_a=15, h_r=45).verdict().loc["gamma_A", "verdict"]
        'supported'
        """
        return (joint_table if joint else verdict_table)(self._record, placebo)

    def response(self, *, level: float = 0.95) -> pd.DataFrame:
        """How growth responds to a place's own density and to that of its surroundings.

        It is for "relocation". Each curve holds the other terms fixed, spans the range of the
        data, and is zero at the median place.

        Parameters
        ----------
        level
            Of the band, which holds point by point.

        Returns
        -------
        pandas.DataFrame
            For each `curve`, "own density" and "surroundings", and each density `x` per km² at
            the start, the `effect` on yearly log growth with its `lower` and `upper` limits. For
            the surroundings, `x` is the density within both `h_a` and `h_r`. If the forces vary,
            each period or group has curves of its own, such as "own density:2010".

        Examples
        --------
        >>> import sardgeo as sg
        >>> model = sg.SARD(sg.load_example(), start="pop_2000", end="pop_2020", tau=20,
        ...                 values="total", topography="alt_km", covariates="january_c")
        >>> curves = model.fit("relocation", h_a=12, h_r=42, h_m="anywhere").response()
        >>> list(curves), curves["curve"].unique().tolist()
        (['curve', 'x', 'effect', 'lower', 'upper'], ['own density', 'surroundings'])
        """
        tables = [each.table(share("level", level)) for each in required_curves(self._record)]
        return pd.concat(tables, ignore_index=True)

    def decompose(
        self,
        *,
        level: float | None = None,
        units: Iterable[Hashable] | None = None,
        largest: int | None = None,
        by: Hashable | None = None,
        amounts: bool = False,
        joint: bool = False,
    ) -> pd.DataFrame:
        """Split each unit's growth into the contributions of the forces and covariates.

        A contribution is the fitted yearly log growth minus the growth without that term.

        Parameters
        ----------
        level
            A confidence level, such as 0.95. It adds `g_A_lower`, `g_A_upper` and so on, from the
            uncertainty of the coefficients.
        units, largest
            Keep only the units with the listed ids, or only so many of the largest. The table is
            then indexed by id.
        by
            A column of groups, such as regions. The growth of each group's total is then split.
            `total_start` and `total_end` sum every value known at those dates, even of units that
            the model left out. A warning says which units, and how much, the other columns lack.
        amounts
            Whether to add `change_obs`, `change_fit`, `change_A` and so on. They give the same in
            the quantity's own units, such as people, over the whole time observed. With `by`,
            `total_end` less `total_start` is `change_obs` plus `change_left_out`: what entered or
            left the data, and the change of the units that the model left out.
        joint
            Whether to give net contributions: `g_surroundings` in place of `g_A` and `g_R`, and
            `g_density` in place of `g_D` and `g_C`. Each pair often offsets itself.

        Returns
        -------
        pandas.DataFrame
            A row for each unit or group, with the observed growth `g_obs`, the fitted growth
            `g_fit`, and the contributions `g_S`, `g_A` and so on.
        """
        fit, data, columns = self._record, self._record.data, self._record.growth(joint=joint)
        if sum(each is not None for each in (units, largest, by)) > 1 or (by and level):
            raise SardError("Give one of `units`, `largest` and `by`, and no `level` with `by`.")
        moved = decomposition.amounts_moved(data, fit.ends(joint=joint)) if amounts else {}
        if by is not None:
            return decomposition.group_growth(
                data, fit.ends(joint=joint), column(data.frame, by, "by"), moved
            )
        if level is not None:
            fit.require_intervals()
            factor = fit.critical_value(share("level", level))
            for name, errors in fit.growth_errors(joint=joint).items():
                columns[f"{name}_lower"] = columns[name] - factor * errors
                columns[f"{name}_upper"] = columns[name] + factor * errors
        table = data.table(columns | moved)
        if units is None and largest is None:
            return table
        return table.set_axis(data.ids).iloc[self._rows_of(units, largest)]

    def convergence(self) -> pd.DataFrame:
        """How growth and each contribution vary with the starting density.

        Where a force's curve falls, it favours thin places over dense ones.

        Returns
        -------
        pandas.DataFrame
            For each `force`, its mean at each log starting density, with a 95% band.
        """
        data = self._record.data
        first = data.periods[0]
        given = data.as_given(first.start)
        start = data.widen(np.where(given > 0, given, np.nan), first)
        return convergence(pd.Series(np.log(start)), pd.DataFrame(self._record.growth()))

    def _stacked_terms(self) -> dict[str, Floats]:
        pairs = zip(self.forces, self._record.regressors.T, strict=True)
        return {f"x_{label}": regressor for label, regressor in pairs}

    def _own_columns(self) -> dict[str, Floats]:
        fit, data = self._record, self._record.data
        columns = {name: data.by_unit(term) for name, term in self._stacked_terms().items()}
        if data.unit_effects is not None:
            effects = data.by_unit(np.asarray(fit.estimate.effects))
            columns["unit_effect"] = self.scale_factor * effects
        return columns | fit.growth()

    def _rows_of(self, units: Iterable[Hashable] | None, count: int | None) -> np.ndarray:
        data = self._record.data
        if units is not None:
            wanted = pd.Index(list(units) if pd.api.types.is_list_like(units) else [units])
            if (unknown := ~wanted.isin(data.ids)).any():
                raise SardError(
                    f"No id matches {name_units(wanted[unknown])}. Use the model's ids."
                )
            return data.ids.get_indexer(wanted)
        first = data.periods[0]
        largest = np.argsort(
            -data.as_given(first.start) * data.space.areas[first.units], kind="stable"
        )
        return data.rows[first.units[largest[: whole_number("largest", count, least=1)]]]
