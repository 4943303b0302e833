import numpy as np
import pandas as pd
import pytest

import sardgeo as sg


def test_the_heat_map_tells_fitted_from_screened_and_failed_pairs():
    table = pd.DataFrame({"h_a": [5, 5, 10, 10], "h_r": [20, 40, 20, 40]})
    table = table.assign(aicc=[-88, -100, np.nan, -97.5], exact=[False, True, False, True])
    ax = sg.plot_search(table[::-1])
    cells = {text.get_position(): (text.get_text(), text.get_style()) for text in ax.texts}
    assert cells == {
        (0, 0): ("≈12", "italic"),
        (1, 0): ("0", "normal"),
        (0, 1): ("–", "normal"),
        (1, 1): ("2.5", "normal"),
    }
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["20", "40"]
    assert [patch.get_xy() for patch in ax.patches] == [(0.5, -0.5)]


def test_a_screened_score_is_never_the_best_and_a_third_bandwidth_is_named():
    table = pd.DataFrame({"h_a": [5, 5, 5, 10], "h_r": [20, 20, 40, 40], "h_m": [30, np.inf] * 2})
    ax = sg.plot_search(table.assign(aicc=[-150, -100, -120, -90], exact=[False, True] * 2))
    assert {text.get_position(): text.get_text() for text in ax.texts} == {
        (0, 0): "0\n(anywhere)",
        (1, 0): "≈−20\n(30)",
        (1, 1): "10\n(anywhere)",
    }
    assert [patch.get_xy() for patch in ax.patches] == [(-0.5, -0.5)]
    assert np.ptp(ax.images[0].get_array()[0, 1, :3]) == 0


def test_a_search_of_one_bandwidth_is_a_single_row():
    ax = sg.plot_search(
        pd.DataFrame({"h_a": [5, 10], "h_r": np.nan, "aicc": [3.0, 1], "tied": True})
    )
    assert {p.get_x(): p.get_linestyle() for p in ax.patches} == {-0.5: "--", 0.5: "solid"}
    assert ax.get_xlabel() == "Reach of aggregation (km)"
    assert {t.get_position(): t.get_text() for t in ax.texts} == {(0, 0): "2.0", (1, 0): "0"}


def test_a_fit_with_given_bandwidths_has_no_heat_map(fits):
    with pytest.raises(sg.SardError, match="No bandwidths were searched"):
        sg.plot_search(fits["SARD"])


def test_only_correlations_outside_the_band_are_filled():
    table = pd.DataFrame({"I": [0.4, 0.01, -0.2], "lower": -0.05, "upper": 0.05}, [1, 2, 3])
    line, filled, *_ = sg.plot_correlogram(table).lines
    assert list(line.get_ydata()) == [0.4, 0.01, -0.2]
    assert list(filled.get_xdata()) == [1, 3]


@pytest.mark.parametrize(
    ("growth", "force", "names"),
    [
        (False, "A", ["Aggregation", "Diffusion"]),
        (True, "obs", ["Observed growth", "Fitted growth"]),
    ],
)
def test_convergence_curves_are_named_and_in_per_cent(fits, growth, force, names):
    table = fits["SARD"].convergence().query("force in ['obs', 'fit', 'A', 'D']")
    ax = sg.plot_convergence(table, growth=growth)
    curve = table[table["force"] == force]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == names
    expected = np.c_[np.exp(curve["log_density"]), 100 * curve["estimate"]]
    np.testing.assert_allclose(ax.lines[0].get_xydata(), expected)
