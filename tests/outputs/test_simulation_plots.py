from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from sardgeo import SardError
from sardgeo.outputs.simulation_plots import (
    animate_cities,
    plot_cities,
    plot_correlograms,
    plot_estimates,
)
from sardgeo.studies.city_formation import CityFormation

RUN = CityFormation(0.3, np.array([0.0, 1, 2]), np.arange(48.0).reshape(3, 4, 4))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_each_panel_shows_the_time_that_it_names():
    ax = plot_cities([RUN], times=[0, 1.9]).axes[1]
    assert ax.get_title() == "t = 2, peak 47.0"
    assert np.array_equal(ax.images[0].get_array(), RUN.densities[2] / 47)


def test_the_animation_has_a_frame_for_each_time(tmp_path):
    with Image.open(animate_cities([RUN, RUN], tmp_path / "cities.gif")) as film:
        assert film.n_frames == 3
    with pytest.raises(SardError, match="GIF"):
        animate_cities([RUN], tmp_path / "cities.mp4")


@pytest.mark.parametrize(("against", "drawn"), [("n", [145, 401]), ("tau", [401, 402])])
def test_estimates_are_cut_at_the_finest_of_the_other_dimension(against, drawn):
    table = pd.DataFrame(product([400, 144], [1, 2]), columns=["n", "tau"])
    table = table.assign(
        method="ols", parameter="gamma_D", truth=7, se=1, bootstrap_se=np.nan, aicc=0
    )
    ax = plot_estimates(table.assign(mean=table["n"] + table["tau"]), against).axes[0]
    assert ax.get_title() == "γ_D"
    assert [list(line.get_ydata()) for line in ax.lines] == [drawn, [7, 7]]


def test_the_shared_scale_of_the_correlograms_holds_every_panel():
    table = pd.DataFrame({"n": [144, 144, 400, 400], "order": [1, 2] * 2, "I": [0, 0.1, 0.9, -0.4]})
    figure = plot_correlograms(table.assign(tau=1, method="ols", lower=-0.05, upper=0.05))
    ((low, high),) = {ax.get_ylim() for ax in figure.axes}
    assert (low < -0.4, high > 0.9) == (True, True)
