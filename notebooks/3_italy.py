# %% [markdown]
# # The paper's study of Italy
#
# Fiaschi, Parenti and Ricci (arXiv 2407.14267) fit SARD to the income of Italy's municipalities
# from 2008 to 2019. This repeats their study under their conventions. `docs/replication.md`
# sets their figures beside ours.
#
# It needs `pip install "sardgeo[examples]"`, downloads 36 MB once, and takes several minutes.
# With the environment variable `SARDGEO_QUICK` set, it tries two pairs of bandwidths with a
# simpler estimator, and two benchmarks at one cut-off.

# %%
import os

import sardgeo as sg

if os.environ.get("SARDGEO_QUICK"):
    grid = {"method": "iv", "h_a": 10, "h_r": [40, 45]}
    rivals = {"which": ["income_lag", "durbin"], "cutoffs": 25}
else:
    grid, rivals = {"method": "ml"}, {}

italy = sg.load_example("italy")
print(italy.attrs["credit"])

# %% [markdown]
# ## The model and its bandwidths
#
# `conventions="paper"` does as the authors' code does, down to leaving out remote islands. Its
# default grid is the paper's 64 pairs, among which the paper chooses 10 and 45 km.

# %%
model = sg.SARD(
    italy,
    start="inc_2008",
    end="inc_2019",
    tau=11,
    values="total",
    area="km2",
    topography="alt_km",
    id="id",
    conventions="paper",
)
search = sg.search_bandwidths(model, **grid)
ax = sg.plot_search(search)

# %%
fit = search.best
fit.summary()

# %% [markdown]
# The paper reports classical standard errors. A few cities hold most of the squared error, so
# the summary puts robust ones beside them.
#
# ## Against the benchmarks

# %%
fits = {"SARD": fit, **sg.fit_benchmarks(model, **rivals)}
sg.compare(fits)

# %%
ax = sg.plot_correlogram({name: fits[name] for name in ("SARD", "income_lag", "durbin")})

# %% [markdown]
# ## The forces

# %%
figure = sg.plot_comparison(fit)

# %%
ax = sg.plot_convergence(fit, unit="million euro")

# %% [markdown]
# Growth and contributions in the largest cities, in per cent a year:

# %%
(100 * fit.decompose(largest=14)).rename(italy.set_index("id")["name"]).round(2)

# %% [markdown]
# ## Fifty years on
#
# As in the paper, this carries the fitted equation forward unchanged. `sg.backtest` shows how
# such forecasts do on dates that were held back.

# %%
forecast = fit.forecast(50)
ax = sg.plot_map(forecast, "g_forecast")
growth = forecast["g_forecast"].dropna()
print(f"Median growth {growth.median():.2%} a year; {(growth < 0).sum()} municipalities shrink.")
