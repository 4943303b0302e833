"""The columns that put units in groups: for fixed effects, and for coefficients that vary."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats, Integers, Mask
from sardgeo.core.equation.coefficients import Kind
from sardgeo.data.covariates import Groups, labels_of
from sardgeo.data.options import PERIOD, Options
from sardgeo.data.varying import Varying, asked_to_vary, reference_of
from sardgeo.errors import SardError, name_units
from sardgeo.space.columns import column, listed_columns


@dataclass(frozen=True, eq=False)
class Grouping:
    options: Options
    effects: Mapping[Hashable, tuple[pd.Series, bool]]
    """For each set, its labels by row, and whether it is crossed with the periods."""
    asked: Mapping[str, Hashable]
    splits: Mapping[Hashable, pd.Series]
    """The columns that coefficients vary by."""

    @classmethod
    def of(cls, frame: pd.DataFrame, options: Options) -> "Grouping":
        names = listed_columns(options.fixed_effects, "fixed_effects")
        effects = {name: labels_of(frame, name, "fixed_effects") for name in names}
        for name, (_, by_period) in effects.items():
            if options.has_unit_effects and not by_period:
                raise SardError(
                    f"With effects={options.effects!r} each unit has an effect of its own, which "
                    f"leaves nothing for the groups of {name!r}. Use effects='time', cross them "
                    f"with the periods as '{name}:{PERIOD}', or leave them out of `fixed_effects`."
                )
        asked = asked_to_vary(options)
        splits = {by: column(frame, by, "varying") for by in asked.values() if by != PERIOD}
        return cls(options, effects, asked, splits)

    @property
    def gaps(self) -> dict[str, Floats]:
        """NaN in the rows that have no label."""
        labels = {name: each for name, (each, _) in self.effects.items()} | dict(self.splits)
        return {str(name): np.where(each.isna(), np.nan, 0.0) for name, each in labels.items()}

    def of_rows(
        self, rows: Integers, has_growth: Mask, ids: pd.Index
    ) -> tuple[tuple[Groups, ...], Varying]:
        """The sets of fixed effects, and what varies."""
        sets = []
        for name, (labels, by_period) in self.effects.items():
            groups = Groups.of(labels.iloc[rows], name, has_growth, "fixed_effects")
            groups.warn_of_lone_units(ids, rows)
            sets.append(replace(groups, by_period=by_period and self.options.effects is not None))
        splits = {
            name: Groups.of(labels.iloc[rows], name, has_growth, "varying")
            for name, labels in self.splits.items()
        }
        # Without a rate of its own, a group that simply grows faster would seem to differ in slope.
        for groups in splits.values():
            if not self.options.has_unit_effects and not any(s.lies_within(groups) for s in sets):
                sets.append(groups)
        by = {name: splits.get(each) for name, each in self.asked.items()}
        for name, split in by.items():
            if split and split.alone.any() and name.startswith(Kind.FORCE.stem):
                _refuse_lone_units(split, ids[rows])
        return tuple(sets), Varying(by, reference_of(self.options, self.asked))


def _refuse_lone_units(groups: Groups, ids: pd.Index) -> None:
    raise SardError(
        f"A force cannot be measured within a group of one, and {groups.names.name!r} (`varying`) "
        f"leaves {name_units(ids[groups.alone])} alone, as in "
        f"{groups.labels[groups.codes[groups.alone][0]]!r}. Merge such a group with a neighbour."
    )
