import pickle

import numpy as np
import pandas as pd
import pytest

import sardgeo as sg
from benchmarks import no_forces
from sardgeo.model.methods import METHODS
from sardgeo.records.evidence.placebo import DRAWN, WithoutForces, with_placebo
from sardgeo.results.base import record_of
from tests.maps import H, model_of, on_earth

ANYWHERE = H | {"h_m": np.inf}


def drawn_growth(fit, draws):
    """A row for each draw: log growth over the first period, by unit."""
    null, rng = WithoutForces.of(record_of(fit)), np.random.default_rng(0)
    periods = [null.draw(rng).periods[0] for _ in range(draws)]
    return np.array([np.log(period.end / period.start) for period in periods])


def test_draws_keep_what_needs_no_force_and_the_size_of_the_noise(towns):
    rng = np.random.default_rng(1)
    towns["sun"] = rng.normal(size=len(towns))
    kept = 0.1 + 0.05 * towns["sun"] + 0.2 * (towns["side"] == "west")
    towns["b"] = towns["a"] * np.exp(kept + rng.normal(0, 0.01, len(towns)))
    fit = model_of(towns, covariates="sun", fixed_effects="side").fit("relocation", **ANYWHERE)
    left = drawn_growth(fit, 200) - kept.to_numpy()[record_of(fit).data.rows]
    assert np.abs(left.mean(axis=0)).max() < 0.008
    assert left.std(axis=1) == pytest.approx(0.01, rel=0.15)


def test_draws_keep_a_common_change_for_the_methods_that_have_one(towns):
    expected = 1.1 * towns["a"] + (towns["a"] / towns["km2"]).median() * 0.2 * towns["km2"]
    towns["b"] = expected * np.random.default_rng(1).lognormal(0, 0.002, len(towns))
    fit = model_of(towns).fit("naive", **H)
    kept = np.log(expected / towns["a"]).to_numpy()[record_of(fit).data.rows]
    assert kept.std() > 0.05
    assert np.abs(drawn_growth(fit, 20) - kept).max() < 0.01


def test_draws_lose_a_pattern_but_keep_its_correlation_among_neighbours(towns):
    wave = 0.05 * np.sin(towns.centroid.x / 12)
    fit = model_of(towns.assign(b=towns["a"] * np.exp(wave))).fit("relocation", **ANYWHERE)
    data, growth = record_of(fit).data, drawn_growth(fit, 100)
    growth -= growth.mean(axis=1, keepdims=True)
    i, j = data.space.neighbours.nonzero()
    assert np.mean(growth[:, i] * growth[:, j]) / growth.var() > 0.5
    assert growth.mean(axis=0).std() < 0.2 * wave.std()


def test_each_period_of_a_drawn_panel_starts_where_the_last_ended(still):
    still["c"] = still["b"] * np.random.default_rng(2).lognormal(0.1, 0.04, len(still))
    still.loc[3, "c"] = 0
    model = sg.PanelSARD(still, periods={0: "a", 5: "b", 10: "c"}, values="total")
    record = record_of(model.fit("naive", **H))
    first, second = WithoutForces.of(record).draw(np.random.default_rng(0)).periods
    assert np.array_equal(first.start, record.data.periods[0].start)
    assert not np.array_equal(first.end, record.data.periods[0].end)
    assert second.start == pytest.approx(first.end)
    assert (second.end == 0).sum() == 1


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_every_method_has_a_placebo_whose_p_value_is_a_rank(still, method):
    fit = model_of(still).fit(method, **(ANYWHERE if method == "relocation" else H))
    with pytest.warns(sg.SardWarning, match="no p-value can reach 0.05"):
        found = fit.placebo(2, seed=1)
    assert found.index.tolist() == [f"gamma_{label}" for label in fit.forces]
    for name, ts in found.attrs[DRAWN].items():
        beaten = sum(abs(t) >= abs(fit.tvalues[name]) for t in ts)
        assert found["p_value"][name] == (1 + beaten) / (1 + len(ts))


@pytest.mark.slow
@pytest.mark.parametrize("effects", ["time", "unit"])
def test_a_panel_under_the_papers_conventions_has_one_too(still, effects):
    still["c"] = still["b"] * np.random.default_rng(2).lognormal(0.1, 0.04, len(still))
    options = {"values": "total", "effects": effects, "conventions": "paper"}
    model = sg.PanelSARD(on_earth(still), periods={0: "a", 5: "b", 10: "c"}, **options)
    assert model.fit("ols", **H).placebo(3)["draws"].eq(3).all()


@pytest.mark.slow
def test_the_seed_alone_decides_the_draws(town_model):
    fit = town_model.fit("naive", **H)
    found = fit.placebo(19, seed=4)
    assert found.attrs == fit.placebo(19, seed=4, n_jobs=2).attrs != fit.placebo(19, seed=5).attrs


@pytest.mark.slow
def test_an_attached_placebo_reaches_the_summary_and_survives_pickling(town_model):
    fit = town_model.fit("ols", **H)
    found = fit.placebo(19)
    tested = pickle.loads(pickle.dumps(sg.SARDResults(with_placebo(record_of(fit), found))))
    assert "Placebo (19 draws)" in tested.summary()
    assert "Placebo (" not in fit.summary()
    pd.testing.assert_frame_equal(tested.verdict(), fit.verdict(found))


def test_bad_requests_are_refused(town_model, towns):
    fit = town_model.fit("naive", **H)
    for work, message in (
        (lambda: fit.placebo(0), "draws"),
        (lambda: fit.placebo(5, seed=-1), "seed"),
        (lambda: town_model.evaluate({"phi": 0.01}, **H).placebo(5), "were given"),
        (lambda: model_of(towns, forces="").fit("naive").placebo(5), "no forces"),
        (lambda: fit.verdict(99), "must be the table"),
        (lambda: town_model.fit("ols", **H).verdict(fit.placebo(2)), "of another fit"),
        (lambda: sg.plot_placebo(fit), "needs the table"),
    ):
        with pytest.raises(sg.SardError, match=message):
            work()


def test_the_picture_has_every_draw_and_the_real_t(town_model):
    found = town_model.fit("naive", **H).placebo(5)
    *draws, real = sg.plot_placebo(found).collections
    assert [len(each.get_offsets()) for each in draws] == [5] * 4
    assert real.get_offsets()[:, 0].tolist() == found["t"].abs().tolist()


@pytest.mark.slow
def test_mls_placebo_finds_the_strongest_force_of_the_sample(incomes):
    found = incomes().fit("ml", h_a=15, h_r=45).placebo(19, seed=0)
    assert found["p_value"][found["t"].abs().idxmax()] == 0.05


@pytest.mark.slow
def test_the_placebo_rejects_what_ols_finds_in_real_regions_with_no_forces(data_folder):
    found = no_forces.findings("ols", 3, placebos=19).mean()
    assert found["significant"] > 0.3
    assert found["placebo"] <= 0.15
