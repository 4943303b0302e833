# %% [markdown]
# # Running the model forward
#
# Given its parameters, the SARD equation says how a density moves. This notebook runs it on a
# grid, as a crowd of agents and on municipalities, and then uses it to test the estimators.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import sardgeo as sg
from sardgeo.outputs.simulation_plots import plot_cities, plot_estimates
from sardgeo.studies.city_formation import compare_reaches

# %% [markdown]
# ## One force at a time
#
# Two towns stand on a round island, 100 km across, that rises to the east. Each force only moves
# income about: the total stays as it was.

# %%
y, x = np.indices((100, 100)) - 49.5
island = np.hypot(x, y) < 50
start = (
    0.3
    + 4 * np.exp(-((x + 12) ** 2 + (y + 8) ** 2) / 160)
    + 3 * np.exp(-((x - 16) ** 2 + (y - 12) ** 2) / 100)
)
setting = {"cell_size": 1, "mask": island, "topography": x / 50, "h_a": 15, "h_r": 45, "times": 10}
forces = {"gamma_S": 5, "gamma_A": -0.6, "gamma_R": 5, "gamma_D": 0.8}

figure, axes = plt.subplots(1, 4, figsize=(11, 2.9), layout="constrained")
for ax, (name, value) in zip(axes, forces.items(), strict=True):
    (end,) = sg.simulate_grid(start, params={name: value}, **setting)
    image = ax.imshow(end - start, origin="lower", cmap="RdBu", vmin=-0.8, vmax=0.8)
    ax.set_title(f"{name} = {value}\ntotal × {np.nansum(end) / start[island].sum():.12f}", size=9)
    ax.set_axis_off()
figure.colorbar(image, ax=axes, label="Change of density in ten years", extend="both")
plt.show()

# %% [markdown]
# ## The agents behind the equation
#
# Each agent drifts downhill, towards near neighbours and away from crowds, and walks at random.
# The more of them there are, the nearer their density is to the equation's.

# %%
(exact,) = sg.simulate_grid(start, params=forces, **setting)
panels = {
    f"{count:,} agents": sg.simulate_agents(
        start, agents=count, params=forces, seed=1, **setting
    ).densities[0]
    for count in (3_000, 30_000, 300_000)
}

figure, axes = plt.subplots(1, 4, figsize=(11, 2.9), layout="constrained")
for ax, (title, density) in zip(axes, (panels | {"The equation": exact}).items(), strict=True):
    image = ax.imshow(density, origin="lower", cmap="magma_r", vmin=0, vmax=np.nanmax(exact))
    ax.set_title(title, size=9)
    ax.set_axis_off()
figure.colorbar(image, ax=axes, label="Density", extend="max")
plt.show()

# %% [markdown]
# ## One city or four
#
# Aggregation gathers a plateau into its corners. If it reaches far enough, the four clusters then
# merge. The paper's grid has 400 cells a side; 100 give the same outcome sooner.

# %%
runs = compare_reaches([0.4, 0.3], cells=100)
plot_cities(runs)
plt.show()
{run.h_a: run.clusters[-1] for run in runs}

# %% [markdown]
# ## On municipalities
#
# The sample country was grown from the parameters below. Here it runs on from 2020, as it is and
# with aggregation twice as strong.

# %%
towns = sg.load_example()
truth = {
    "alpha": 0.002,
    "phi": 0.012,
    "gamma_S": 0.6,
    "gamma_A": -0.2,
    "gamma_R": 1.0,
    "gamma_D": 0.3,
}
country = {"start": "inc_2020", "values": "total", "topography": "alt_km", "h_a": 15, "h_r": 45}
baseline = sg.simulate(towns, params=truth, times=[20], **country)
stronger = sg.simulate(towns, params=truth | {"gamma_A": -0.4}, times=[20], **country)
sg.plot_map(
    towns.assign(gain=100 * (stronger[20] / baseline[20] - 1)),
    "gain",
    title="Income in 2040 with twice the aggregation",
    unit="% above the baseline",
)
plt.show()

# %% [markdown]
# A fit answers such questions itself, with its own estimates. What if the richest municipality
# started a fifth richer?

# %%
model = sg.SARD(
    towns, start="inc_2010", end="inc_2020", tau=10, values="total", topography="alt_km", id="code"
)
fit = model.fit("trajectory", h_a=15, h_r=45)
richest = towns["inc_2020"].idxmax()
boom = fit.scenario(20, start_factor=pd.Series({richest: 1.2}))
breaks = [-0.01, -0.003, -0.001, 0.001, 0.003, 0.01]
sg.plot_map(boom, "y_difference", title="Income in 2040, minus the baseline", breaks=breaks)
plt.show()

# %% [markdown]
# Resampling the municipalities, alone or in blocks of 30 km, checks the standard errors.

# %%
errors = {"reported": fit.bse, "by unit": fit.bootstrap(200, seed=1).std()}
pd.DataFrame(errors | {"by block": fit.bootstrap(200, seed=1, block_km=30).std()})

# %% [markdown]
# ## Can the estimators find the truth?
#
# The paper's Monte Carlo study grows three peaks on a torus and estimates the parameters back.
# There is no noise: every error comes from seeing space in cells and time in one step.

# %%
study = sg.monte_carlo(n=[144, 400, 900], tau=0.1, methods=["naive", "ols", "iv"])
plot_estimates(study, against="n")
plt.show()

# %% [markdown]
# The question that matters is whether they work on *your* units. Give your polygons, plausible
# parameters and some noise. The table shows the bias as a percentage of the truth.

# %%
study = sg.monte_carlo(
    gdf=towns,
    tau=10,
    params=truth,
    methods=["naive", "trajectory"],
    noise=0.005,
    replications=3,
    **country,
)
percent = study.assign(bias=100 * study["bias"] / study["truth"])
percent.pivot_table("bias", "parameter", "method", sort=False).round(1)
