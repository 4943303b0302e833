"""The table of benchmarks."""

from sardgeo.data.observations import Observations
from sardgeo.errors import SardError, require_choice
from sardgeo.model.specifying import only_in_growth
from sardgeo.studies.benchmarks.growth import InGrowth
from sardgeo.studies.benchmarks.models import Benchmark

BENCHMARKS: dict[str, Benchmark] = {
    "income_lag": Benchmark("Income lag"),
    "alt_income_lag": Benchmark("Income lag (with height)", heights=True),
    "s_income_lag": Benchmark("Income lag (with S)", slopes=True),
    "slx": Benchmark("SLX", heights=True, neighbours_terms=True),
    "lag": Benchmark("Spatial Lag", heights=True, neighbours_change=True),
    "durbin": Benchmark(
        "Spatial Durbin", heights=True, neighbours_terms=True, neighbours_change=True
    ),
    "growth": InGrowth("Growth regression"),
    "growth_durbin": InGrowth("Growth Durbin", neighbours_terms=True, neighbours_change=True),
}
IN_GROWTH = [name for name, each in BENCHMARKS.items() if isinstance(each, InGrowth)]
NEED_HEIGHTS = ("alt_income_lag", "s_income_lag")


def default_benchmarks(data: Observations) -> list[str]:
    """Those in growth rates are fitted on request, or where no others can be."""
    if only_in_growth(data):
        return list(IN_GROWTH)
    names = [name for name in BENCHMARKS if name not in IN_GROWTH]
    if not data.heights:
        return [name for name in names if name not in NEED_HEIGHTS]
    # Unit effects absorb a height, which would leave that model the same as the plain one.
    return [name for name in names if data.unit_effects is None or name != "alt_income_lag"]


def require_benchmark(data: Observations, name: str) -> None:
    require_choice("which", name, BENCHMARKS)
    if name not in IN_GROWTH and (feature := only_in_growth(data)) is not None:
        raise SardError(
            f"The benchmark {name!r} cannot take {feature}. Use "
            f"{' or '.join(map(repr, IN_GROWTH))}."
        )
    if name in NEED_HEIGHTS and not data.heights:
        raise SardError(f"The benchmark {name!r} needs a topography. Give the model one.")
