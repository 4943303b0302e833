# %% [markdown]
# # A first fit
#
# SARD splits the growth of each place into four forces: flow down a **surface** such as height
# (S), **aggregation** towards near neighbours (A), **repulsion** from crowded areas (R) and
# **diffusion** (D). It needs polygons and one quantity at two dates.
#
# The country here is synthetic. Its incomes were grown by the equation itself, so the estimates
# can be set beside the truth.

# %%
import geopandas as gpd
import pandas as pd

import sardgeo as sg

towns = gpd.read_file("../sample_shapefiles/municipalities.shp")
towns.drop(columns="geometry").head()

# %% [markdown]
# ## The model
#
# The columns hold each municipality's total income, so `values="total"` divides them by area.
# The bandwidths are the reach of aggregation and of repulsion in km, whatever the CRS. Leave
# them out and `fit` searches for them.

# %%
model = sg.SARD(
    towns, start="inc_2010", end="inc_2020", tau=10, values="total", topography="alt_km", id="code"
)
fit = model.fit(h_a=15, h_r=45)
fit.summary()

# %% [markdown]
# Read the checks before the coefficients: each says when a number should not be believed.
#
# ## Against the truth
#
# `structural` holds the equation's own parameters. The default estimator, the paper's, takes
# the ten years in one step. `"trajectory"` fits the equation run through them.

# %%
truth = {
    "alpha": 0.002,
    "phi": 0.012,
    "gamma_S": 0.6,
    "gamma_A": -0.2,
    "gamma_R": 1,
    "gamma_D": 0.3,
}
trajectory = model.fit("trajectory", h_a=15, h_r=45)
pd.DataFrame({"truth": truth, "ml": fit.structural, "trajectory": trajectory.structural}).round(4)

# %% [markdown]
# ## Why each place grew
#
# `to_frame` gives the input back with the results beside it. A force's contribution is the
# yearly growth that a place would lose without it.

# %%
results = trajectory.to_frame()
ax = sg.plot_map(results, "g_obs")

# %%
figure = sg.plot_comparison(results)

# %% [markdown]
# The five largest municipalities, in per cent a year:

# %%
(100 * trajectory.decompose(largest=5)).rename(towns.set_index("code")["name"]).round(2)

# %% [markdown]
# ## The next ten years

# %%
forecast = trajectory.forecast(10, level=0.9)
ax = sg.plot_map(forecast, "g_forecast")
forecast[["name", "y_lower", "y_forecast", "y_upper"]].head()
