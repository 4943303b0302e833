"""The model of growth between two dates."""

from collections.abc import Hashable

from geopandas import GeoDataFrame
from libpysal.graph import Graph
from libpysal.weights import W

from sardgeo.data.observing import observe
from sardgeo.data.options import Columns, Options
from sardgeo.model.base import Model
from sardgeo.validation import positive_number


class SARD(Model):
    """Growth as topography, aggregation, repulsion and diffusion.

    Parameters
    ----------
    gdf
        Polygons in any CRS, or points with an `area`. It is copied and never changed.
    start, end
        The columns of the quantity at the two dates.
    tau
        The years between them.
    values
        "total" if the columns are totals, to be divided by area; else "density", per km².
    topography
        A column, or a list of them, of surfaces that the quantity may flow down.
    covariates
        A column, or a list of them, that add to the growth rate. Each gets a `beta[column]`.
    fixed_effects
        A column of groups, such as states, each of which gets a growth rate of its own.
    id
        The column of unique codes for the units; else the index.
    name
        The column that names units in warnings, checks and maps.
    area
        A column in km²; else the polygons' true area.
    conventions
        "metric", or "paper" to do as the authors' code does.
    forces
        Which to include, such as "AD", or "" for none; else all that the method has.
    contiguity
        Your own neighbours, matched by id; else queen contiguity.
    max_order
        How many rings of neighbours the spatial error and the local Moran look at.
    star_size
        How many neighbours a finite difference uses.
    """

    def __init__(
        self,
        gdf: GeoDataFrame,
        *,
        start: Hashable,
        end: Hashable,
        tau: float,
        values: str,
        topography: Columns = None,
        covariates: Columns = None,
        fixed_effects: Hashable | None = None,
        id: Hashable | None = None,
        name: Hashable | None = None,
        area: Hashable | None = None,
        conventions: str = "metric",
        forces: str | None = None,
        contiguity: Graph | W | None = None,
        max_order: int = 10,
        star_size: int = 20,
    ) -> None:
        tau = positive_number("tau, the years between the dates,", tau)
        options = Options(
            dates={0.0: start, tau: end},
            own_contiguity=contiguity is not None,
            values=values,
            topography=topography,
            covariates=covariates,
            fixed_effects=fixed_effects,
            id=id,
            name=name,
            area=area,
            conventions=conventions,
            forces=forces,
            max_order=max_order,
            star_size=star_size,
        )
        super().__init__(observe(gdf, options, contiguity))
