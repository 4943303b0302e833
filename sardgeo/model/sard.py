"""The model of growth between two dates."""

from collections.abc import Hashable, Sequence

from geopandas import GeoDataFrame
from libpysal.graph import Graph
from libpysal.weights import W

from sardgeo.data.observing import observe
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
    id
        The column that names units in messages and output; else the index.
    area
        A column in km²; else the polygons' true area.
    conventions
        "metric", or "paper" to do as the authors' code does.
    forces
        Which to include, such as "AD".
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
        topography: Hashable | Sequence[Hashable] | None = None,
        id: Hashable | None = None,
        area: Hashable | None = None,
        conventions: str = "metric",
        forces: str = "SARD",
        contiguity: Graph | W | None = None,
        max_order: int = 10,
        star_size: int = 20,
    ) -> None:
        tau = positive_number("tau, the years between the dates,", tau)
        data = observe(
            gdf,
            {0.0: start, tau: end},
            contiguity,
            start=start,
            end=end,
            tau=tau,
            values=values,
            topography=topography,
            id=id,
            area=area,
            conventions=conventions,
            forces=forces,
            max_order=max_order,
            star_size=star_size,
        )
        super().__init__(data)
