"""The typed record of a fit of SARD."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats
from sardgeo.core.equation.coefficients import Coefficient
from sardgeo.core.equation.forces import ALPHA, TREND, Y_STAR, bandwidths_of, forces_of, group_term
from sardgeo.core.equation.terms import Term
from sardgeo.data.observations import Observations
from sardgeo.data.specification import Specification
from sardgeo.errors import collect_warnings, warn
from sardgeo.records import decomposition
from sardgeo.records.forward import FittedEquation, fitted_equation
from sardgeo.records.record import Record, errors_of
from sardgeo.records.structural import Structure, structure, trend_scatter


@dataclass(frozen=True, eq=False, kw_only=True)
class SardRecord(Record):
    spec: Specification
    regressors: Floats
    """Stacked: the term at the start of each of the `pooled_forces`."""
    refit: Callable[[Observations, Specification], "SardRecord"]
    """Fits other observations, or the same ones in another way."""
    placebo: pd.DataFrame | None = None
    """The table of a placebo that was run on it, attached by `with_placebo`."""

    @cached_property
    def terms(self) -> list[Term]:
        """One for each coefficient of the equation, in any period or group."""
        return self.data.terms(self.spec)

    @property
    def forces(self) -> list[Term]:
        return [term for term in self.terms if term.is_force]

    @property
    def pooled_forces(self) -> list[Term]:
        """One for each force, whatever its coefficient varies by."""
        return _one_of_each(self.forces)

    @property
    def contributors(self) -> list[Term]:
        """A term for each contribution to growth: forces, covariates and group effects."""
        groups = [group_term(np.empty(0))] * bool(self.data.group_sets)
        return _one_of_each([term for term in (*self.terms, *groups) if term.label])

    @property
    def tails(self) -> str:
        return self.spec.tails if self.spec.form.relocates else "normal"

    @property
    def _of_terms(self) -> list[Coefficient]:
        lags = [term.coefficient.lag for term in self.forces]
        return [*(term.coefficient for term in self.terms), *lags]

    @property
    def distances(self) -> dict[str, float | None]:
        relocates = self.spec.form.relocates
        offered = bandwidths_of(forces_of(relocates=relocates), relocates=relocates)
        return {each.name: self.spec.bandwidths.get(each.name) for each in offered}

    @property
    def options(self) -> dict[str, Any]:
        logdet = {} if self.spec.logdet == "auto" else {"logdet": self.spec.logdet}
        tails = {} if self.spec.tails == "student" else {"tails": self.spec.tails}
        own = {"forces": self.spec.forces, "scheme": self.spec.scheme}
        return super().options | own | logdet | tails

    @cached_property
    def structure(self) -> Structure:
        return structure(self.estimate, self.terms, self.data, scaled=not self.spec.form.integrated)

    @property
    def structural(self) -> pd.Series:
        found = pd.Series(self.structure.values, self.structure.names, name="estimate", copy=True)
        if self.spec.form.relocates:
            found[Y_STAR] = self.data.y_star
        return found

    @property
    def structural_bse(self) -> pd.Series:
        found = self.structure
        variances = found.jacobian @ self.covariance.matrix @ found.jacobian.T
        errors = pd.Series(errors_of(variances), found.names, name="std_error")
        if TREND in found.names:
            scatter = found.factor.value * trend_scatter(self.estimate, self.data)
            errors[[ALPHA, TREND]] = np.hypot(errors[[ALPHA, TREND]].to_numpy(), scatter)
        if self.spec.form.relocates:
            # It is worked out from the data, and the other errors take it as known.
            errors[Y_STAR] = 0.0 if self.is_estimated else np.nan
        return errors

    @property
    def signs(self) -> pd.DataFrame:
        expected = pd.Series({t.name: t.force.expected_sign for t in self.forces}, dtype=int)
        table = expected.to_frame("expected")
        table["found"] = np.sign(self.params[table.index]).astype(int)
        return table.assign(agrees=table["expected"] == table["found"])

    @cached_property
    def equation_as_fitted(self) -> FittedEquation:
        return fitted_equation(self.data, self.spec, self.estimate, self.structure)

    @property
    def equation(self) -> FittedEquation:
        """As it is run: with a warning if a coefficient had to be held at a bound."""
        return self.equation_as_fitted.well_posed()

    @property
    def fitted_end(self) -> Floats:
        """Stacked: where the run from each period's start ends. NaN if it blows up."""
        return self._whole_run[0].fitted[:, 0]

    def labels(self, *, joint: bool = False) -> list[str]:
        """Of the contributions. The `joint` ones are net, of the forces that overlap."""
        return list(dict.fromkeys(t.joint_label if joint else t.label for t in self.contributors))

    def ends(self, *, joint: bool = False) -> decomposition.Ends:
        return self._runs(joint)[0]

    def growth(self, *, joint: bool = False) -> dict[str, Floats]:
        """By unit: `g_obs`, `g_fit` and each contribution. Their warnings are raised each time."""
        _, columns, notes = self._runs(joint)
        for note in notes:
            warn(note)
        return dict(columns)

    def growth_errors(self, *, joint: bool = False) -> dict[str, Floats]:
        def work() -> dict[str, Floats]:
            equation, labels = self.equation, self.labels(joint=joint)
            scale = self.structure.rate_factor.value
            groups = self.estimate.groups and self.estimate.groups.scaled(scale)
            return decomposition.growth_errors(equation, labels, self.covariance.matrix, groups)

        return self.remembered(("errors of growth", joint), work)

    @cached_property
    def _whole_run(self) -> tuple[decomposition.Ends, list[str]]:
        with collect_warnings(silent=True) as notes:
            (fitted,) = decomposition.run_ends(self.equation, [None])
        return decomposition.Ends(fitted, {}), notes

    def _runs(self, joint: bool) -> tuple[decomposition.Ends, dict[str, Floats], list[str]]:
        def work() -> tuple[decomposition.Ends, dict[str, Floats], list[str]]:
            (whole, earlier), labels = self._whole_run, self.labels(joint=joint)
            with collect_warnings(silent=True) as notes:
                without = decomposition.run_ends(self.equation, labels)
                ends = decomposition.Ends(whole.fitted, dict(zip(labels, without, strict=True)))
                columns = decomposition.growth_columns(self.data, ends)
            return ends, columns, list(dict.fromkeys([*earlier, *notes]))

        return self.remembered(("runs", joint), work)


def _one_of_each(terms: list[Term]) -> list[Term]:
    return list({term.label: term for term in terms}.values())
