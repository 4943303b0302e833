"""Columns that add to the growth rate, and groups with a growth rate of their own."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Floats, Integers, Mask, column_norms
from sardgeo.core.estimation.design import within_groups
from sardgeo.data.options import PERIOD
from sardgeo.errors import SardError, name_units, warn
from sardgeo.space.columns import column

_REPEATED = 1e-7


@dataclass(frozen=True, eq=False)
class Groups:
    codes: Integers
    """By unit."""
    names: pd.Index
    alone: Mask
    """By unit: the only one of its group with a growth rate, which the group's own then fits."""
    by_period: bool = False
    """Whether each group has a rate of its own in each period."""
    are_units: bool = False

    @classmethod
    def of(cls, values: pd.Series, column: Hashable, has_growth: Mask, argument: str) -> "Groups":
        try:
            codes, names = pd.factorize(values, sort=True)
        except TypeError as error:
            raise SardError(
                f"Column {column!r} (`{argument}`) must hold one label for each unit ({error})."
            ) from error
        if len(names) < 2:
            raise SardError(
                f"Column {column!r} (`{argument}`) puts every unit in one group, {names[0]!r}. "
                f"Choose another column, or leave `{argument}` out."
            )
        if len(names) > len(codes) / 2:
            raise SardError(
                f"Column {column!r} (`{argument}`) makes {len(names):,} groups of "
                f"{len(codes):,} "
                "units, which leaves too little to compare within them. Use larger groups, such "
                "as regions. A measured quantity belongs among the `covariates`."
            )
        alone = has_growth & (np.bincount(codes, has_growth)[codes] == 1)
        return cls(codes, pd.Index(names, name=column), alone)

    @property
    def labels(self) -> list[str]:
        return [str(name) for name in self.names]

    def of_units(self, units: Integers) -> "Groups":
        return replace(self, codes=self.codes[units], alone=self.alone[units])

    def lies_within(self, other: "Groups") -> bool:
        """Whether each of its groups is in one of the other's."""
        pairs = self.codes * len(other.names) + other.codes
        return len(np.unique(pairs)) == len(np.unique(self.codes))

    def warn_of_lone_units(self, ids: pd.Index, rows: Integers) -> None:
        """`rows` are the units' places in `ids`."""
        if self.alone.any():
            warn(
                f"The fixed effects of {self.names.name!r} leave "
                f"{name_units(ids[np.sort(rows[self.alone])])} alone in a group, of "
                f"{len(rows):,} units in all. Each is fitted by its own effect, whatever its "
                "growth, so R2 rests on them and overstates what the model explains. The summary "
                "also gives R2 of growth over the other units. Merge those groups into larger ones."
            )


def labels_of(frame: pd.DataFrame, name: Hashable, argument: str) -> tuple[pd.Series, bool]:
    """Those of a column, or of several with ":" between them; and whether "period" is one."""
    parts = name.split(":") if isinstance(name, str) and name not in frame else [name]
    if not (by_period := len(parts) > 1 and PERIOD in parts) and len(parts) == 1:
        return column(frame, name, argument), False
    own = [column(frame, part, argument) for part in parts if part != PERIOD]
    if len(own) == 1:
        return own[0], by_period
    table = pd.concat(own, axis=1)
    crossed = table.astype(str).agg(":".join, axis=1)
    return crossed.mask(table.isna().any(axis=1)), by_period


def varies(values: Floats) -> bool:
    return bool(len(values) and np.ptp(values) > 1e-12 * np.abs(values).max())


def require_distinct(covariates: Mapping[str, Floats], sets: Sequence[Groups]) -> None:
    """Refuse a covariate whose coefficient could not be told from the others."""
    for name, values in covariates.items():
        if not varies(values):
            raise SardError(
                f"The covariate {name!r} is constant ({values[0]:g} in every unit), so it cannot "
                "be told from common growth. Leave it out."
            )
    for groups in [*sets] if sets else [None]:
        _require_distinct_within(covariates, groups)


def _require_distinct_within(covariates: Mapping[str, Floats], groups: Groups | None) -> None:
    earlier: dict[str, Floats] = {}
    for name, values in covariates.items():
        own = (values - values.mean()) / np.linalg.norm(values - values.mean())
        if groups is not None:
            own = within_groups(own, groups.codes)
            if np.linalg.norm(own) < _REPEATED:
                raise SardError(
                    f"The covariate {name!r} is constant within each group of "
                    f"{groups.names.name!r}, so the fixed effects absorb it. Leave one of them out."
                )
        if earlier:
            others = np.column_stack(list(earlier.values()))
            mix = np.linalg.lstsq(others, own)[0]
            if np.linalg.norm(own - others @ mix) < _REPEATED:
                parts = np.abs(mix) * column_norms(others) > 1e-6
                named = ", ".join(repr(k) for k, used in zip(earlier, parts, strict=True) if used)
                within = "" if groups is None else " and the fixed effects"
                raise SardError(
                    f"The covariate {name!r} is collinear with {named}{within}: it repeats what "
                    "they say. Leave one of them out."
                )
        earlier[name] = own
