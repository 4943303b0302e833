"""The arguments of a model, checked."""

from collections.abc import Hashable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from sardgeo.core.equation.forces import FORCES
from sardgeo.data.conventions import CONVENTIONS, Conventions
from sardgeo.errors import SardError, require_choice
from sardgeo.space.columns import listed_columns
from sardgeo.validation import finite_number, positive_number, whole_number

Columns: TypeAlias = Hashable | Sequence[Hashable] | None
Covariates: TypeAlias = Columns | Mapping[str, Hashable | Mapping[float, Hashable]]

PERIOD = "period"
"""What `varying` and `fixed_effects` call the periods."""
_SMALLEST_STAR = 8


@dataclass(frozen=True, kw_only=True)
class Options:
    """The fields are the arguments of `SARD` and `PanelSARD`, but for the first two."""

    dates: Mapping[float, Hashable]
    """Each time, in rising order, and its column."""
    own_contiguity: bool = False
    values: str = "density"
    effects: str | None = None
    """None unless it is a panel."""
    topography: Columns = None
    covariates: Covariates = None
    fixed_effects: Columns = None
    varying: Mapping[str, Hashable] | None = None
    reference: float | None = None
    id: Hashable | None = None
    name: Hashable | None = None
    area: Hashable | None = None
    conventions: str = "metric"
    forces: str | None = None
    max_order: int = 10
    star_size: int = 20
    focus: Hashable | None = None
    earlier: Hashable | None = None
    """The column of a date before the first. Later periods take theirs from the `dates`."""
    background: float | None = None

    def __post_init__(self) -> None:
        require_choice("values", self.values, ("total", "density"))
        require_choice("conventions", self.conventions, CONVENTIONS)
        for field, value in (
            ("forces", self._checked_forces()),
            ("max_order", whole_number("max_order", self.max_order, least=1)),
            ("star_size", whole_number("star_size", self.star_size, least=_SMALLEST_STAR)),
        ):
            object.__setattr__(self, field, value)
        if self.background is not None:
            object.__setattr__(self, "background", positive_number("background", self.background))
        if not isinstance(self.focus, Hashable):
            raise SardError(
                "`focus` is the name of a column of booleans, or 'column=value'. Put your "
                f"{type(self.focus).__name__} in a column, and give its name."
            )
        if self.earlier is not None and self.earlier in list(self.dates.values()):
            raise SardError(
                f"`earlier` is {self.earlier!r}, which is one of the model's dates, and shares its "
                "noise. Name the column of a date before the first."
            )
        if isinstance(self.covariates, Mapping):
            object.__setattr__(self, "covariates", self._checked_covariates(self.covariates))
        if isinstance(self.fixed_effects, list | tuple):
            object.__setattr__(self, "fixed_effects", list(self.fixed_effects) or None)
        if self.reference is not None:
            object.__setattr__(self, "reference", _date("reference", self.reference))
        if self.varying is not None:
            by = self.varying.values() if isinstance(self.varying, Mapping) else [None]
            if not all(isinstance(each, Hashable) and each is not None for each in by):
                raise SardError(
                    "`varying` maps a coefficient, or 'forces', to 'period' or to one column of "
                    "groups, as in {'gamma_A': 'region', 'beta[treated]': 'period'}."
                )
            object.__setattr__(self, "varying", dict(self.varying) or None)

    @property
    def covariate_columns(self) -> dict[str, Any]:
        """For each covariate its column, or if it changes a column for each date."""
        if isinstance(self.covariates, Mapping):
            return dict(self.covariates)
        return {str(name): name for name in listed_columns(self.covariates, "covariates")}

    def until(self, date: float) -> "Options":
        """With only what was known at one of its dates."""
        covariates: Any = self.covariates
        if isinstance(covariates, Mapping):
            covariates = {
                name: _until(each, date) if isinstance(each, Mapping) else each
                for name, each in covariates.items()
            }
        reference = None if self.reference is None else min(self.reference, date)
        return replace(
            self, dates=_until(self.dates, date), covariates=covariates, reference=reference
        )

    @property
    def rules(self) -> Conventions:
        return CONVENTIONS[self.conventions]

    @property
    def has_unit_effects(self) -> bool:
        return self.effects in ("unit", "both")

    @property
    def has_time_effects(self) -> bool:
        return self.effects in ("time", "both")

    def arguments(self) -> dict[str, Any]:
        """As the model takes them. Of the optional columns, only those that were given."""
        found: dict[str, Any] = {"periods": dict(self.dates), "effects": self.effects}
        if self.effects is None:
            (_, start), (tau, end) = self.dates.items()
            found = {"start": start, "end": end, "tau": tau}
        found |= {"values": self.values, "topography": self.topography, "id": self.id}
        found |= {"area": self.area, "conventions": self.conventions, "forces": self.forces}
        found |= {"max_order": self.max_order, "star_size": self.star_size}
        found["own_contiguity"] = self.own_contiguity
        rest: dict[str, object] = {
            "covariates": self.covariates,
            "fixed_effects": self.fixed_effects,
            "name": self.name,
        }
        rest |= {"varying": self.varying, "reference": self.reference}
        rest |= {"focus": self.focus, "earlier": self.earlier, "background": self.background}
        return deepcopy(found | {key: value for key, value in rest.items() if value is not None})

    def _checked_covariates(self, given: Mapping[Any, Any]) -> dict[str, Any]:
        found = {str(name): each for name, each in given.items()}
        for name, each in found.items():
            if not isinstance(each, Mapping) or self.effects is None:
                continue
            dated = {_date(f"A date of the covariate {name!r}", k): v for k, v in each.items()}
            if lacking := [f"{date:g}" for date in list(self.dates)[:-1] if date not in dated]:
                raise SardError(
                    f"The covariate {name!r} has no column for {', '.join(lacking)}. A period "
                    "takes the value at its first date, so give one for each date but the last."
                )
            found[name] = dict(sorted(dated.items()))
        return found

    def _checked_forces(self) -> str | None:
        if (given := self.forces) is None:
            return None
        if not isinstance(given, str) or set(given.upper()) - set(FORCES):
            known = ", ".join(f"{letter} ({force.title})" for letter, force in FORCES.items())
            raise SardError(f"forces={given!r} is not known. Use any of the letters {known}.")
        letters = "".join(letter for letter in FORCES if letter in given.upper())
        only_surfaces = letters and all(FORCES[letter].of_topography for letter in letters)
        if only_surfaces and not listed_columns(self.topography, "topography"):
            raise SardError(
                f"forces={letters!r} needs a surface to flow down. Name one with `topography`."
            )
        return letters


def named_columns(arguments: Mapping[str, Any]) -> list[Hashable]:
    """Every column that these arguments of a model may name."""

    def leaves(given: object) -> list[Any]:
        if isinstance(given, Mapping | list | tuple):
            inner = given.values() if isinstance(given, Mapping) else given
            return [leaf for each in inner for leaf in leaves(each)]
        return [] if given is None else [given]

    keys = ("start", "end", "periods", "topography", "covariates", "fixed_effects", "varying")
    found = leaves(
        [arguments.get(key) for key in (*keys, "id", "name", "area", "earlier", "focus")]
    )
    found += [
        part for each in leaves(arguments.get("fixed_effects")) for part in str(each).split(":")
    ]
    found += [str(each).partition("=")[0].strip() for each in leaves(arguments.get("focus"))]
    return list(dict.fromkeys(found))


def _date(subject: str, given: object) -> float:
    """JSON keeps a date as text."""
    is_text = isinstance(given, str) and given.replace(".", "", 1).lstrip("-").isdigit()
    date = finite_number(subject, float(str(given)) if is_text else given)
    return int(date) if date.is_integer() else date


def _until(columns: Mapping[float, Hashable], last: float) -> dict[float, Hashable]:
    return {date: name for date, name in columns.items() if date <= last}
