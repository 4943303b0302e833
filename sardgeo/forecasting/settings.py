"""The tuned constants of a forecast of totals. A saved study keeps those that it was made with.

`python -m benchmarks.forecast` tunes the weights on six countries, with and without each one, and
scores the intervals. `python -m benchmarks.totals` does the same for the total's path. Those of
the ages are in `cohorts`.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np

from sardgeo.errors import SardError, warn
from sardgeo.records.record import Record


@dataclass(frozen=True)
class Weights:
    """How much of each part of past growth carries on, before it fades."""

    forces: float = 0.0
    nearby: float = 0.0
    own: float = 0.0
    miss: float = 0.0
    """Of a unit's own part, where its trend is not trusted. Errors of counting revert."""
    size: float = 0.0
    """The largest unit's lead on the smallest, in standard deviations of lasting growth."""


@dataclass(frozen=True)
class Memory:
    """One way to average the past. With two dates all are the same, and their weights add up."""

    half_life: float
    """A period counts for half when it is so many years old."""
    weights: Weights
    years: float = np.inf
    """What the mean is taken to cover, for its errors: no less than the last period."""


@dataclass(frozen=True)
class Features:
    """How past growth is split into parts."""

    reaches: tuple[float, ...] = (2, 7, 15)
    """Of the local means, in widths of a unit. The middle one gives a unit's surroundings."""
    by_neighbours: bool = True
    """Whether those are the widths of the units nearby, and not of the map's median unit."""
    refit: bool = True
    """Whether a panel's coefficients are corrected to each memory's own years."""
    noise: float = 10.0
    """A unit's own trend counts for half where lasting variance is so many times its noise."""
    unsteadiness: float = 6.0
    """The same for a panel's unit, with its own squared miss and its own scatter over time."""
    periods: float = 6.0
    """That scatter is half believed after so many changes from one period to the next."""
    outlier: float = 3.0
    """In standard deviations: how far a miss that was not steady counts for the unit itself."""
    most_lasting: float = 10.0
    """Times the covariance of neighbours' growth. What leaves no such trace is taken as noise."""
    least_lasting: float = 0.5
    """Times the median noise. On a small map the lasting variance can come out as zero."""
    size_power: float = 1.0
    """How much of the lead by size is the smallest units' lag: 1 spreads it evenly."""


@dataclass(frozen=True)
class Learning:
    """How a panel learns from forecasts of its own past."""

    years: float = 5.0
    """How far those look ahead."""
    half_life: float = 15.0
    """The age at which such a forecast's outcome counts for half."""
    periods: float = 3.0
    """It also counts for half with so many periods behind it, as few cannot tell memories apart."""
    doubt: float = 12.0
    """The pull of the default weights, against each origin's evidence."""
    doubt_of_widths: float = 2.0
    """The default widths count for as much as so many origins."""


@dataclass(frozen=True)
class Spread:
    """The blend's errors. Variances are squared scales of the yearly growth's error."""

    widening: float = 0.8
    """Errors grow with this power of the horizon: one half for noise, one for a wrong trend."""
    noise_widening: float = 0.5
    """The same for the noise, up to a horizon as long as the years that it was measured over."""
    freedom: float = 4.0
    """Of Student's t."""
    per_variance: float = 0.6
    """For each unit of the past misses' variance."""
    per_miss: float = 0.12
    """For each unit of the unit's own squared miss."""
    near_share: float = 0.3
    near_widths: float = 8.0
    """Neighbours have that share of the lasting part in common, within so many widths."""
    per_regional: float = 0.3
    far_widths: float = 60.0
    """Whole regions err together too, by so much for each unit of regional variance."""


@dataclass(frozen=True)
class TotalPath:
    """The total grows at its mean past rate, plus a fading part of its recent lead on that."""

    memory: float = 2.0
    """The half-life of the periods in the recent rate."""
    recent: float = 0.75
    half_life: float = 10.0
    error: float = 0.2
    """Its growth errs as a region's does, and by this share of itself."""


@dataclass(frozen=True)
class LocalTrend:
    """The local growth of the methods other than relocation."""

    half_life: float = 4.0
    widths: float = 10.0
    """The reach of a unit's surroundings."""


@dataclass(frozen=True)
class Settings:
    memories: tuple[Memory, ...] = (
        Memory(2.0, Weights(forces=0.55, nearby=0.35, own=0.8, miss=-0.2), years=10.0),
        Memory(50.0, Weights(nearby=0.4, miss=0.3, size=1.15)),
    )
    half_life: float = 25.0
    """In which the blend fades by half."""
    ceiling: float = 5.0
    """No unit gains or loses more than this factor on the median one. A suburb fills up."""
    small_group: float = 30.0
    """With fewer units, a group's fixed effect is shrunk. Larger ones' would hardly change."""
    features: Features = field(default_factory=Features)
    learning: Learning | None = field(default_factory=Learning)
    """Without it, a panel is fitted again without its last third, and learns from that alone."""
    spread: Spread = field(default_factory=Spread)
    total: TotalPath = field(default_factory=TotalPath)
    local: LocalTrend = field(default_factory=LocalTrend)

    def stored(self) -> dict[str, Any]:
        """As strict JSON, in which infinity is text."""
        return _stored(asdict(self))


@dataclass(frozen=True)
class Doubts:
    """When a forecast is warned of. They change no figure, so studies do not store them."""

    large_share: float = 0.01
    """Large units are this share of the units, and any that hold this share of the total."""
    fewest_large: int = 5
    deviations: float = 2.0
    """How far from its own history one may go, in those of the larger units' past growth."""
    smallest_gap: float = 0.03
    """Of its level. Less is not worth a reader's time."""
    total_factor: float = 3.0
    total_rate: float = 0.1
    """A given total beyond both that factor and that yearly rate is likely in other units."""
    other_units: float = 100.0
    """No whole map changes by this factor, and a table in thousands always does."""
    base_gap: float = 0.02
    """Between an official total of the base year and the units' sum: a few years' growth."""
    age_gap: float = 0.1
    """Between a unit's ages and its total. A missing sex or a wrong column is far beyond it."""
    turn: float = 0.025
    """In yearly growth, from a region's past to its official total. Over 5 to 25 years, the people
    of real regions turned by more 5% of the time in Australia, and under 1% in four others."""


DOUBTS = Doubts()
CURRENT = Settings()
# Spelled out in full, so that no later change of a default can reach the studies that use them.
BEFORE_SETTINGS_WERE_STORED = Settings(
    memories=(Memory(20.0, Weights(0.6, 0.9, 0.67, 0.0, 1.0), np.inf),),
    half_life=20.0,
    ceiling=np.inf,
    small_group=30.0,
    features=Features((2, 10, 30), False, False, 9.0, 1.0, np.inf, 5.0, 10.0, 0.5, 2.0),
    learning=None,
    spread=Spread(0.7, 0.7, 4.0, 0.6, 0.12, 0.3, 8.0, 0.3, 60.0),
    total=TotalPath(20.0, 0.0, 20.0, 0.2),
    local=LocalTrend(4.0, 10.0),
)


def settings_of(fit: Record) -> Settings:
    stored = fit.forecast_settings
    return CURRENT if stored is None else read_settings(stored)


def read_settings(stored: object) -> Settings:
    return _read(CURRENT, stored, "forecast_settings")


def _stored(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _stored(each) for name, each in value.items()}
    if isinstance(value, tuple):
        return [_stored(each) for each in value]
    return "infinite" if value == np.inf else value


def _read(like: Any, stored: Any, where: str) -> Any:
    """A value of the same kind as `like`."""
    if stored is None and isinstance(like, Learning):
        return None
    if is_dataclass(like) and isinstance(stored, Mapping):
        names = [each.name for each in fields(like)]
        if unknown := sorted(stored.keys() - names):
            warn(
                f"This release does not know the study's setting {where}.{unknown[0]}, so its "
                "forecast may differ from the one that was saved. Upgrade sardgeo."
            )
        found = {k: _read(getattr(like, k), stored.get(k), f"{where}.{k}") for k in names}
        return replace(like, **found)  # type: ignore[type-var]
    if isinstance(like, tuple) and isinstance(stored, list) and stored:
        return tuple(_read(like[0], each, where) for each in stored)
    if isinstance(like, int | float) and (isinstance(stored, int | float) or stored == "infinite"):
        value = np.inf if stored == "infinite" else stored
        # Weights and switches apart, every setting is a length, a count or a share of a variance.
        may_be_zero = isinstance(like, bool) or where.endswith(".recent") or ".per_" in where
        is_positive = value > 0 or (may_be_zero and value == 0)
        if np.isfinite(value) if ".weights." in where else is_positive:
            return value
    raise SardError(
        f"The study's run.json has {stored!r} for {where}, which cannot be used. Restore the file, "
        "or run `sardgeo fit` again."
    )
