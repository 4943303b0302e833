"""The choices that make one fit of a model."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from sardgeo.core.equation.bandwidths import Bandwidth, Bandwidths
from sardgeo.core.equation.forces import bandwidths_of

COV_TYPES = ("classical", "robust", "conley", "bartlett", "cluster")
SPATIAL_COV_TYPES = ("conley", "bartlett")
VARIANCES = ("constant", "power")
_TITLES = {"conley": "Conley jackknife", "bartlett": "Conley-Bartlett", "cluster": "clustered"}


@dataclass(frozen=True)
class Form:
    """What kind of equation a method's coefficients belong to."""

    relocates: bool = False
    """Mass moves by relocation, and not across borders."""
    integrated: bool = False
    """They are the equation's own, and not those of a regression that approximates it."""
    lagged: bool = False
    spatial_error: bool = False


@dataclass(frozen=True)
class Errors:
    """How standard errors are found."""

    cov_type: str
    conley_km: float | None = None
    cluster: Hashable | None = None

    @property
    def title(self) -> str:
        """Short, for a table's cell."""
        return _TITLES.get(self.cov_type, self.cov_type)

    @property
    def in_words(self) -> str:
        if self.cov_type == "cluster":
            return f"errors clustered by {self.cluster}"
        return f"{self.title} errors" + (
            f" within {self.conley_km:.3g} km" if self.conley_km else ""
        )

    def arguments(self) -> dict[str, Any]:
        found = {"cov_type": self.cov_type, "conley_km": self.conley_km, "cluster": self.cluster}
        return {name: value for name, value in found.items() if value is not None}


@dataclass(frozen=True)
class Specification:
    method: str
    form: Form
    forces: str
    """Their letters."""
    scheme: str | None
    variance: str
    errors: Errors
    logdet: str = "auto"
    bandwidths: Bandwidths = field(default_factory=Bandwidths)
    tails: str = "student"

    @property
    def needed_bandwidths(self) -> list[Bandwidth]:
        return bandwidths_of(self.forces, relocates=self.form.relocates)
