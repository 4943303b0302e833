# %% [markdown]
# # Compare models, and take the maps to QGIS
#
# This sets SARD beside the usual spatial regressions on the synthetic sample, and saves the
# results as a styled GeoPackage and a report. `sardgeo fit` does the same in one command.

# %%
from pathlib import Path

import sardgeo as sg

towns = sg.load_example()
model = sg.SARD(
    towns, start="inc_2010", end="inc_2020", tau=10, values="total", topography="alt_km", id="code"
)

# %% [markdown]
# ## Choose the bandwidths
#
# The sample was made with 15 and 45 km.

# %%
search = sg.search_bandwidths(model, h_a=[10, 15, 20], h_r=[35, 45, 55], method="ml-white")
ax = sg.plot_search(search)

# %% [markdown]
# ## The benchmarks
#
# They use the same units and the same AICc, by which the spatial ones choose one shared cut-off.

# %%
benchmarks = sg.fit_benchmarks(
    model, which=["income_lag", "slx", "durbin"], cutoffs=[5, 6, 9, 15], cov_type="robust"
)
fits = {"SARD": search.best, **benchmarks}
sg.compare(fits)

# %% [markdown]
# With a spatial lag, a coefficient is not an effect. The impacts give that, with standard errors.

# %%
fits["durbin"].impacts.round(4)

# %% [markdown]
# ## What each model leaves unexplained
#
# The maps share one scale. Patches of one colour are patterns that a model has missed, and the
# correlogram measures how far they reach.

# %%
figure = sg.plot_comparison(fits, "resid", unit="million")

# %%
ax = sg.plot_correlogram(fits)

# %% [markdown]
# ## Which forces help thin places to catch up
#
# Those whose curve falls.

# %%
ax = sg.plot_convergence(search.best, unit="million")

# %% [markdown]
# ## Save it all

# %%
folder = Path("output")
options = {"name": "name", "region": "region", "unit": "million", "horizon": 10}
sg.write_geopackage(fits, folder / "sample.gpkg", **options)
sg.write_report(fits, folder / "sample.html", **options)
sg.write_units(fits, folder / "sample.parquet")
(folder / "sample.tex").write_text(sg.compare(fits).to_latex(standalone=True), encoding="utf-8")
sorted(path.name for path in folder.iterdir())

# %% [markdown]
# In QGIS, drag `sample.gpkg` onto the canvas and choose layers: each `map_…` comes with its own
# style. Or expand the file in the Browser panel and open the project **SARD study**, where
# every map is one tick away. `sample.html` opens in any browser, with no network.
