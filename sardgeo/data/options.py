"""The arguments of a model, checked."""

from collections.abc import Hashable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, TypeAlias

from sardgeo.core.equation.forces import FORCES
from sardgeo.data.conventions import CONVENTIONS, Conventions
from sardgeo.errors import SardError, require_choice
from sardgeo.space.columns import listed_columns
from sardgeo.validation import positive_number, whole_number

Columns: TypeAlias = Hashable | Sequence[Hashable] | None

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
    covariates: Columns = None
    fixed_effects: Hashable | None = None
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
        if self.fixed_effects is not None and self.has_unit_effects:
            raise SardError(
                f"With effects={self.effects!r} each unit has an effect of its own, which leaves "
                f"nothing for the groups of {self.fixed_effects!r}. Use effects='time', or leave "
                "`fixed_effects` out."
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
        rest |= {"focus": self.focus, "earlier": self.earlier, "background": self.background}
        return deepcopy(found | {key: value for key, value in rest.items() if value is not None})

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
