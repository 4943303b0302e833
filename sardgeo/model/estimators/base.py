"""What every kind of estimator offers."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from sardgeo.core.arrays import Floats
from sardgeo.core.estimation.design import Design, Estimate
from sardgeo.data.observations import Observations
from sardgeo.data.specification import Specification
from sardgeo.records.sard_record import SardRecord

Value = TypeVar("Value")


@dataclass(frozen=True)
class Outcome:
    estimate: Estimate
    regressors: Floats
    """Stacked: each force's term at the start."""
    design: Design | None = None
    """The regression that was fitted, or that stands for the fit near its optimum."""


class Workspace:
    """A model's observations, with the latest work of each kind that the next fit can use."""

    def __init__(self, data: Observations) -> None:
        self.data = data
        self._latest: dict[str, tuple[Hashable, Any]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Workspace, (self.data,)

    def latest(self, kind: str, key: Hashable, work: Callable[[], Value]) -> Value:
        if kind not in self._latest or self._latest[kind][0] != key:
            self._latest.pop(kind, None)
            self._latest[kind] = key, work()
        return self._latest[kind][1]


class Estimator(Protocol):
    @property
    def is_guided(self) -> bool:
        """Whether its screen is better round a fit at other bandwidths."""

    @property
    def screen_is_exact(self) -> bool: ...

    @property
    def search_budget(self) -> int:
        """How many fits in full a search can afford, times the number of observations."""

    def prepare(self, data: Observations, spec: Specification) -> None:
        """Refuse data that it cannot fit, and warn of units that take only a part."""

    def fit(self, work: Workspace, spec: Specification, tick: Callable[[], object]) -> Outcome: ...

    def screen(self, work: Workspace, spec: Specification, guide: SardRecord | None) -> float:
        """An AICc that costs a small share of a fit, for a search."""

    def evaluate(self, work: Workspace, spec: Specification, given: Mapping[str, float]) -> Outcome:
        """Of given coefficients. Absent ones are zero."""
