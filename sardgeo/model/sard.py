"""The model of growth between two dates."""

from collections.abc import Hashable, Mapping

from geopandas import GeoDataFrame
from libpysal.graph import Graph
from libpysal.weights import W

from sardgeo.data.observing import observe
from sardgeo.data.options import Columns, Covariates, Options
from sardgeo.errors import SardError
from sardgeo.model.base import Model
from sardgeo.validation import positive_number


class SARD(Model):
    """A model of how a quantity, such as income or people, grew on a map between two dates.

    The model checks the data and holds the geometry. Call `fit` to estimate it.

    Parameters
    ----------
    gdf
        The units: polygons in any CRS, or points with an `area`. They are copied, never changed.
    start, end
        The columns that hold the quantity at the first and the last date.
    tau
        The number of years between the two dates.
    values : {"total", "density"}
        Whether the columns hold each unit's total, which is then divided by its area, or an
        amount per km².
    topography
        The column of a surface, such as height, that the quantity may flow down, or a list of
        such columns.
    covariates
        A column, or a list of columns, that add to the growth rate. Each gets a coefficient
        `beta[column]`.
    fixed_effects
        A column of groups, such as states, or a list of such columns. Each group gets a growth
        rate of its own. "state:size_class" crosses two columns.
    varying
        Coefficients that differ by group, each with the column of its groups, as in
        `{"gamma_A": "region"}`, which gives `gamma_A:South` and so on. "forces" stands for all the
        forces, and for `beta_log_y` in the growth regressions. Each group also gets a growth rate
        of its own. This, and several sets of fixed effects, are for "relocation" and the two
        growth benchmarks.
    id
        The column of the units' unique codes. By default the index is used.
    name
        The column that names the units in warnings, checks and maps.
    area
        A column of areas in km². By default the polygons' true areas are used.
    conventions : {"metric", "paper"}
        "metric" works in km. "paper" does as the authors' code does, to replicate their results.
    forces
        The letters of the forces to include, such as "AD", or "" for none. By default a fit has
        all the forces of its method.
    contiguity
        Your own neighbours, matched by id. By default, units that touch are neighbours. This
        sets the `rings`, and not the borders that the quantity crosses.
    max_order
        How many rings of neighbours the spatial error and the local Moran's I take in.
    star_size
        How many neighbours a finite difference uses.
    focus
        The units to study: a column of booleans, or "column=value", with "|" between several
        values. The rest of the map counts in kernels and moves, but is not explained or reported.
        It is for the method "relocation".
    earlier
        The column of the quantity at a date before `start`. Its terms instrument those of the
        start, so that noise in the start does not pass for diffusion. It is for "relocation".
    background
        A density, per km², that is added at every date after values below zero are set to zero,
        as night lights need. Levels are reported without it, and growth rates are with it.

    See Also
    --------
    PanelSARD : The same model over three or more dates.

    Notes
    -----
    In the equation of Fiaschi, Parenti and Ricci, the density y changes as::

        ∂y/∂t = α + φ y                  common growth
              + γ_S div(y ∇s)            S: flow down the topography s
              + γ_A div(y ∇(K_A ∗ y))    A: aggregation, if γ_A < 0
              + γ_R div(y ∇(K_R ∗ y))    R: repulsion, if γ_R > 0
              + γ_D ∇²y                  D: diffusion

    K_A ∗ y and K_R ∗ y are weighted means of the density within the distances `h_a` and `h_r`.

    The method "relocation" is sardgeo's own extension, and suits real maps better. Each place has
    a cost c, and the quantity moves to cheaper places within the distance `h_m`::

        c = γ_S s + γ_A ln(K_A ∗ y) + γ_R ln(K_R ∗ y) + γ_D ln y + γ_C ln(1 + y / y*)

    The last term is crowding, where y* is the density at which the typical person lives. It stays
    a fixed multiple of the map's mean density, and the parameter `y_star` is that multiple. If
    moves reach anywhere, a place grows at the rate φ + (x − x̄)·β + c̄ − c. Here x holds the
    covariates, and a bar marks a mean that is weighted by the quantity.

    References
    ----------
    Davide Fiaschi, Angela Parenti and Cristiano Ricci (2024). The spatial evolution of economic
    activities: from theory to estimation. https://arxiv.org/abs/2407.14267

    Examples
    --------
    >>> import sardgeo as sg
    >>> towns = sg.load_example()
    >>> sg.SARD(towns, start="pop_2000", end="pop_2020", tau=20, values="total", id="code",
    ...         topography="alt_km", covariates="january_c", fixed_effects="region")
    <SARD: 1,200 units over 20 years>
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
        covariates: Covariates = None,
        fixed_effects: Columns = None,
        varying: Mapping[str, Hashable] | None = None,
        id: Hashable | None = None,
        name: Hashable | None = None,
        area: Hashable | None = None,
        conventions: str = "metric",
        forces: str | None = None,
        contiguity: Graph | W | None = None,
        max_order: int = 10,
        star_size: int = 20,
        focus: Hashable | None = None,
        earlier: Hashable | None = None,
        background: float | None = None,
    ) -> None:
        tau = positive_number("tau, the years between the dates,", tau)
        if isinstance(earlier, bool):
            raise SardError("With two dates, `earlier` names the column of a date before `start`.")
        for key, each in covariates.items() if isinstance(covariates, Mapping) else ():
            if isinstance(each, Mapping):
                raise SardError(
                    f"With two dates, the covariate {key!r} has one value: that at the start. Give "
                    "its column, or use PanelSARD."
                )
        options = Options(
            dates={0.0: start, tau: end},
            own_contiguity=contiguity is not None,
            values=values,
            topography=topography,
            covariates=covariates,
            fixed_effects=fixed_effects,
            varying=varying,
            id=id,
            name=name,
            area=area,
            conventions=conventions,
            forces=forces,
            max_order=max_order,
            star_size=star_size,
            focus=focus,
            earlier=earlier,
            background=background,
        )
        super().__init__(observe(gdf, options, contiguity))
