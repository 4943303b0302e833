"""The checked inputs of a run on a grid, common to the density and to agents."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sardgeo.core.equation.coefficients import of_covariate
from sardgeo.core.equation.forces import FORCES
from sardgeo.errors import SardError, require_choice
from sardgeo.simulation.grid_kernel import KernelPotential
from sardgeo.simulation.parameters import Parameters, check_parameters
from sardgeo.validation import as_numbers, named_values, positive_number

Field = NDArray[np.float64]
Topography = ArrayLike | Mapping[str, ArrayLike] | None

_FORCES_WITH_STENCILS = "SARDC"


@dataclass(frozen=True)
class GridSetup:
    start: Field  # zero off the land
    land: NDArray[np.bool_]
    cell_size: float
    periodic: bool
    parameters: Parameters
    relief: Field  # Σ γ_S s
    growth: Field  # Σ β (x − x̄), with x̄ weighted by the starting mass
    kernels: KernelPotential | None

    def potential(self, density: Field) -> Field:
        """The surface down which everything slides. The next call may overwrite it."""
        if self.kernels is None:
            return self.relief
        potential = self.kernels(density)
        return np.add(potential, self.relief, out=potential)

    def with_margin(self, values: NDArray[Any], cells: int) -> NDArray[Any]:
        """The values with what lies beyond the edge: the far side of a torus, or zeros."""
        return np.pad(values, cells, mode="wrap") if self.periodic else np.pad(values, cells)


def set_up_grid(
    start: ArrayLike,
    params: Mapping[str, Any],
    *,
    cell_size: float,
    h_a: float | None,
    h_r: float | None,
    h_m: float | None = None,
    topography: Topography,
    covariates: Mapping[str, ArrayLike] | None = None,
    boundary: str,
    mask: ArrayLike | None,
) -> GridSetup:
    require_choice("boundary", boundary, ("walls", "torus"))
    cell_size = positive_number("cell_size", cell_size)
    density = as_numbers("start", start)
    if density.ndim != 2 or density.size == 0:
        raise SardError(f"start has shape {density.shape}. Give a table of rows and columns.")
    land = _land(mask, density.shape)
    density = _on_land("start", density, land)
    _refuse_cells(density < 0, "start is negative", "Densities must be zero or more.")

    surfaces: Mapping[str, Any] = {}
    if topography is not None:
        surfaces = topography if isinstance(topography, Mapping) else {"topography": topography}
    covariates = {} if covariates is None else named_values("covariates", covariates)
    bandwidths = {"h_a": h_a, "h_r": h_r, "h_m": h_m}
    parameters = check_parameters(params, bandwidths, topographies=surfaces, covariates=covariates)
    for letter in set(parameters.acting) - set(_FORCES_WITH_STENCILS):
        raise SardError(
            f"The grid solver has no stencil for {FORCES[letter].title}. Use sardgeo.simulate "
            "on polygons."
        )
    growth = np.zeros(density.shape)
    for name, values in covariates.items():
        growth += parameters.values[of_covariate(name).name] * _on_land(
            name, as_numbers(name, values), land
        )
    growth -= np.average(growth, weights=density if density.any() else land)
    relief = np.zeros(density.shape)
    for gamma, (name, surface) in zip(parameters.slopes, surfaces.items(), strict=True):
        relief += gamma * _on_land(name, as_numbers(name, surface), land)

    periodic = boundary == "torus"
    kernels = None
    if parameters.interactions and not parameters.relocates:
        kernels = KernelPotential(parameters.interactions, density.shape, cell_size, periodic)
    return GridSetup(density, land, cell_size, periodic, parameters, relief, growth, kernels)


def _land(mask: ArrayLike | None, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    if mask is None:
        return np.ones(shape, dtype=bool)
    values = as_numbers("mask", mask)
    _require_shape("mask", values, shape)
    if not np.isin(values, (0, 1)).all() or not values.any():
        raise SardError("mask must be True on land and False elsewhere, with some land.")
    return values == 1


def _on_land(name: str, values: Field, land: NDArray[np.bool_]) -> Field:
    _require_shape(name, values, land.shape)
    _refuse_cells(
        land & ~np.isfinite(values),
        f"{name} is missing or infinite",
        "Fill them in, or leave them out with mask.",
    )
    return np.where(land, values, 0.0)


def _require_shape(name: str, values: Field, shape: tuple[int, ...]) -> None:
    if values.shape != shape:
        raise SardError(f"{name} has shape {values.shape}, and start {shape}. They must agree.")


def _refuse_cells(bad: NDArray[np.bool_], fault: str, remedy: str) -> None:
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise SardError(
            f"{fault} in {bad.sum():,} of the cells, first at row {row}, column {column}. {remedy}"
        )
