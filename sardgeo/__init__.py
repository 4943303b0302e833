"""Why places grow: the SARD spatial growth model, from polygons to maps.

Build a model with `SARD` for two dates, or with `PanelSARD` for more, and call its `fit`.
`help(sardgeo.SARD)` gives the equations and the paper to cite. The other names do these jobs:

- Read data: `read_boundaries`, `read_table`, `join_panel`, `reaggregate`, `from_raster`,
  `mean_elevation`, `distance_to`, `load_example` and `load_study`.
- Project the places to calendar years: `project`, and `write_projection` for its files.
- Test a fit: `search_bandwidths`, `fit_benchmarks`, `robustness`, `backtest`, `check_resolution`
  and `monte_carlo`.
- Run the equation forward: `simulate`, `simulate_grid` and `simulate_agents`.
- Show the results: `compare`, and the functions that begin with `plot_` or `write_`.

Examples
--------
>>> import sardgeo as sg
>>> towns = sg.load_example()
>>> model = sg.SARD(towns, start="pop_2010", end="pop_2020", tau=10, values="total",
...                 topography="alt_km", covariates="january_c")
>>> fit = model.fit("relocation", h_a=12, h_r=42, h_m="anywhere")
>>> fit.verdict().loc["gamma_A", "verdict"]
'supported'
"""

import lazy_loader

__version__ = "0.2.0"

# The public names are listed in __init__.pyi. They load on first use, so that `sardgeo --help`
# does not wait for the scientific libraries.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
