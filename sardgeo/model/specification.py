"""The checked choices of one fit."""

from dataclasses import dataclass, replace

from sardgeo.core.equation.forces import KINDS
from sardgeo.core.logdet.determinants import MODES
from sardgeo.data.observations import Observations
from sardgeo.errors import SardError, name_units, require_choice, warn
from sardgeo.results.base import COV_TYPES
from sardgeo.space.building import require_on_the_map
from sardgeo.validation import positive_number

LABELS = {
    "naive": "SARD (naive)",
    "ols": "SARD (OLS)",
    "iv": "SARD (IV)",
    "ml-white": "SARD (ML, white noise)",
    "ml": "SARD (ML)",
    "trajectory": "SARD (trajectory)",
}
VARIANCES = ("constant", "power")


@dataclass(frozen=True)
class Specification:
    method: str
    scheme: str
    variance: str
    cov_type: str
    conley_km: float | None
    logdet: str
    h_a: float | None = None
    h_r: float | None = None

    @property
    def bandwidths(self) -> dict[str, float | None]:
        return {"h_a": self.h_a, "h_r": self.h_r}

    def at(self, data: Observations, h_a: float | None, h_r: float | None) -> "Specification":
        """With these bandwidths, checked against the map. An absent force's is ignored."""
        given = {"h_a": h_a, "h_r": h_r}
        used = {name: positive_number(name, given[name]) for name in bandwidth_names(data)}
        if len(used) == len(given) and used["h_a"] >= used["h_r"]:
            raise SardError(
                f"h_a = {used['h_a']:g} km is not below h_r = {used['h_r']:g} km. Aggregation "
                "acts over a shorter distance than repulsion: make h_a the smaller."
            )
        for name, h in used.items():
            require_on_the_map(data.space, name, h)
        for name, h in used.items():
            check_neighbours(data, name, h)
        return replace(self, h_a=used.get("h_a"), h_r=used.get("h_r"))


def specify(
    data: Observations,
    method: str,
    scheme: str | None = None,
    variance: str | None = None,
    cov_type: str | None = None,
    conley_km: float | None = None,
    logdet: str = "auto",
) -> Specification:
    """With the method's own default for each choice left out."""
    require_choice("method", method, LABELS)
    defaults = ("gfd", "constant", "classical" if data.as_paper else "robust")
    if method == "trajectory":
        defaults = ("volumes", "power", "conley")
        if data.as_paper or scheme == "gfd":
            raise SardError(
                "method='trajectory' integrates the equation in km across shared borders. Use "
                "conventions='metric' and scheme='volumes', which are its defaults."
            )
    given = (scheme, variance, cov_type)
    scheme, variance, cov_type = (
        d if g is None else g for g, d in zip(given, defaults, strict=True)
    )
    require_choice("scheme", scheme, ("gfd", "volumes"))
    require_choice("variance", variance, VARIANCES)
    require_choice("logdet", logdet, MODES)
    return Specification(
        method, scheme, variance, cov_type, conley_distance(data, cov_type, conley_km), logdet
    )


def conley_distance(data: Observations, cov_type: str, given: float | None) -> float | None:
    require_choice("cov_type", cov_type, COV_TYPES)
    if cov_type != "conley":
        if given is not None:
            raise SardError(f"conley_km is for cov_type='conley', not {cov_type!r}. Give both.")
        return None
    if given is None:
        return data.default_conley_km
    distance, space = positive_number("conley_km", given), data.space
    if not space.width <= distance <= space.points.extent / 2:
        raise SardError(
            f"conley_km = {distance:g} must lie between a unit's width, {space.width:.3g} km, and "
            f"half the map, {space.points.extent / 2:.3g} km. Leave it out for the default."
        )
    return distance


def bandwidth_names(data: Observations) -> list[str]:
    return [name for letter in data.options["forces"] if (name := KINDS[letter].bandwidth)]


def check_neighbours(data: Observations, name: str, distance: float) -> None:
    nearest = data.space.points.nearest_distance
    alone = nearest > distance * (1 + 1e-9)
    if alone.mean() > 0.5:
        raise SardError(
            f"Within {name} = {distance:g} km most units have no neighbour: "
            f"{name_units(data.names(alone))}. Distances are in km, and centres here are typically "
            f"{sorted(nearest)[len(nearest) // 2]:.3g} km apart. Use a larger {name}."
        )
    if alone.any():
        warn(
            f"Within {name} = {distance:g} km there is no neighbour for "
            f"{name_units(data.names(alone))}. A larger {name} would reach them."
        )
