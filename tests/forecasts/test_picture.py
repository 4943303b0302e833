import numpy as np
import pytest
from matplotlib.figure import Figure

import sardgeo as sg
from tests.maps import H


def drawn(fit, years=8, **options):
    return sg.plot_forecast(fit, years, ax=Figure().add_subplot(), **options)


def test_a_units_picture_ends_at_its_forecast(fits, towns):
    options = {"local_growth": True, "total": 1.2 * towns["b"].sum(), "level": 0.8}
    ax = drawn(fits["relocation"], unit="0007", **options)
    expected = fits["relocation"].forecast(8, **options).loc[7]
    history, future = (line.get_xydata() for line in ax.lines)
    assert history == pytest.approx(np.array([[0, towns["a"][7]], [5, towns["b"][7]]]))
    assert future[0] == pytest.approx(history[-1])
    assert future[-1] == pytest.approx([13, expected["total_forecast"]])
    band = ax.collections[0].get_paths()[0].vertices
    assert np.unique(band[band[:, 0] == 13, 1]) == pytest.approx(
        [expected["total_lower"], expected["total_upper"]]
    )


def test_a_regions_picture_is_its_sum_and_a_benchmark_has_no_band(fits):
    ax = drawn(fits["slx"], region="west", by="side")
    expected = fits["slx"].forecast_regions(8, "side")["total_forecast"]["west"]
    assert ax.lines[1].get_ydata()[-1] == pytest.approx(expected)
    assert (ax.get_title(loc="left"), len(ax.collections)) == ("west", 0)


def test_names_find_units_and_columns_tell_the_years(towns):
    towns = towns.rename(columns={"a": "pop_2000", "b": "pop_2005"}).assign(name="$x_{")
    towns.loc[4, "name"] = "$Aa^{$"
    dates = {"start": "pop_2000", "end": "pop_2005", "tau": 5}
    fit = sg.SARD(towns, **dates, values="density", id="code", name="name").fit("naive", **H)
    ax = drawn(fit, unit="$Aa^{$")
    ax.figure.draw_without_rendering()
    assert ax.lines[0].get_xydata() == pytest.approx(
        np.array([[2000, towns["pop_2000"][4]], [2005, towns["pop_2005"][4]]])
    )
    with pytest.raises(sg.SardError, match="is the name of 219 units"):
        drawn(fit, unit="$x_{")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unit": "007"}, "Did you mean"),
        ({"region": "west"}, "with `by`"),
        ({"region": "wets", "by": "side"}, "Did you mean 'west'"),
        ({"unit": "0007", "region": "west"}, "not both"),
    ],
)
def test_a_place_that_cannot_be_found_is_refused(fits, options, message):
    with pytest.raises(sg.SardError, match=message):
        drawn(fits["ols"], **options)
