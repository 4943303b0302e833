import geopandas as gpd
import numpy as np
import pytest

import sardgeo as sg
from benchmarks import policy
from sardgeo.core.estimation.added_columns import AddedColumns
from sardgeo.records.checks.sites import NAME
from sardgeo.records.evidence.moved import EFFECTS
from sardgeo.results.base import record_of
from sardgeo.space.sites import Sites, site_numbers
from tests.maps import PLANE, space_of, squares

SIDE = 24
ROW, COLUMN = np.divmod(np.arange(SIDE**2), SIDE)
SITE = (abs(ROW - 8) <= 1) & (abs(COLUMN - 9.5) <= 1)
DATES = {year: f"pop_{year}" for year in (0, 1, 2, 3)}
MEAN = {"tails": "normal", "variance": "constant"}


@pytest.fixture(scope="module")
def frame():
    """A site gains 3 points a year from date 1, and the ring within 16 km of it loses 1."""
    rng = np.random.default_rng(0)
    frame = gpd.GeoDataFrame({"hit": SITE * 1.0}, geometry=squares(SIDE, 10), crs=PLANE)
    km = sg.distance_to(frame, frame[SITE])
    frame["near"], frame["far"] = (~SITE & (km <= 16)) * 1.0, km.between(16, 30) * 1.0
    frame["sun"], frame["none"] = rng.normal(size=len(frame)), 0.0
    frame["dose"], frame["port"] = SITE * (COLUMN - 7.0), (ROW > 19) * (COLUMN < 3) * 1.0
    frame["state"], frame["belt"] = ROW // 6 * 4 + COLUMN // 6, COLUMN % 3
    frame["pop_0"] = rng.lognormal(8, 0.5, len(frame))
    for year in (1, 2, 3):
        growth = 0.002 * frame["sun"] + 0.004 * rng.standard_t(4, len(frame))
        growth += (year > 1) * (0.03 * frame["hit"] - 0.01 * frame["near"])
        frame[f"pop_{year}"] = frame[f"pop_{year - 1}"] * np.exp(growth)
    return frame


def model_of(frame, covariates="hit", **options):
    dates = {"start": "pop_1", "end": "pop_2", "tau": 1}
    return sg.SARD(frame, **dates, values="total", covariates=covariates, forces="", **options)


def fit_of(model, method="relocation", **options):
    if method == "relocation":
        return model.fit(method, **options)
    return sg.fit_benchmarks(model, which=method, cutoffs=15, engine="sparse", **options)[method]


def test_copies_keep_the_count_the_shape_and_the_kind_of_place():
    space, _ = space_of(squares(60))
    x, y = (space.xy - space.xy.min(axis=0)).T
    line = np.flatnonzero((abs(y - 30) < 0.5) & (abs(x - 10) < 2.5))
    pair = np.r_[line, np.flatnonzero(np.hypot(x - 10, y - 34) < 0.5)]
    sites, ring = Sites(space, np.sort(pair)), np.hypot(x - 10, y - 31) < 4.1
    draws = list(sites.copies(40, x[:, None], ring, np.random.default_rng(0)))
    for sources, copies in draws:
        assert len(set(copies)) == len(copies) == ring.sum()
        assert not set(copies) & set(pair)
        own = space.xy[copies[np.isin(sources, line)]]
        assert np.linalg.svd(own - own.mean(axis=0))[1][1] < 1.5  # A square of four has 1 each way.
        assert np.ptp(own, axis=0).max() >= 2
        assert np.ptp(space.xy[copies], axis=0).max() < 16
    assert np.mean([site_numbers(space, copies[:6]).max() == 1 for _, copies in draws]) > 0.8
    firsts = [copies[0] for _, copies in draws]
    assert x[firsts].max() < 22
    assert y[firsts].std() > 12


EVENT = {"varying": {"hit": "period"}, "reference": 1, "effects": "both"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "options", "panel", "tolerance"),
    [
        ("relocation", MEAN, {"fixed_effects": ["state:period", "belt"]}, 1e-5),
        ("relocation", MEAN, EVENT | {"fixed_effects": "state:period"}, 1e-5),
        ("growth", {}, EVENT, 1e-5),
        ("growth", {}, {"varying": {"hit": "belt"}, "fixed_effects": "belt"}, 1e-5),
        # These refits also move the scale, the weights or ρ a little.
        ("relocation", {}, {"fixed_effects": "state"}, 0.1),
        ("growth", {"variance": "power"}, {}, 0.1),
        ("growth_durbin", {}, {}, 0.1),
    ],
)
def test_a_copy_has_the_effect_that_a_whole_refit_gives_it(
    frame, method, options, panel, tolerance, monkeypatch
):
    def fitted(table, stems):
        covariates, varying = {"sun": "sun"}, {}
        for stem in stems:
            own = {0: "none", 1: f"{stem}_dose", 2: f"{stem}_hit"}
            covariates[stem] = f"{stem}_dose" if "varying" in panel else own
            covariates[f"{stem}_ring"] = {0: "none", 1: "none", 2: f"{stem}_near"}
            if "varying" in panel:
                varying[stem] = panel["varying"]["hit"]
        own = panel | {"covariates": covariates, "varying": varying or None}
        model = sg.PanelSARD(table, periods=DATES, values="total", forces="", **own)
        return fit_of(model, method, **options)

    table = frame.assign(**{f"hit_{k}": frame[k] for k in ("hit", "dose", "near")})
    fit, seen, found = fitted(table, ["hit"]), [], []
    rows, add = record_of(fit).data.rows, AddedColumns.fit

    def shifted(*_):
        """By whole belts, so that each unit keeps its group."""
        sources = np.flatnonzero((frame["hit"] + frame["near"]).to_numpy()[rows])
        seen.append(np.argsort(rows)[rows[sources] + 9 * SIDE + 6])
        yield sources, seen[0]

    monkeypatch.setattr(Sites, "copies", shifted)
    monkeypatch.setattr(AddedColumns, "fit", lambda *both: found.append(add(*both)) or found[0])
    names = fit.placebo(1, move="hit").index
    copied = {f"copy_{k}": np.roll(frame[k], 9 * SIDE + 6) for k in ("hit", "dose", "near")}
    refit = fitted(table.assign(**copied), ["hit", "copy"])
    wanted = names.str.replace("hit", "copy")
    assert set(wanted) == set(refit.params.filter(like="copy").index)
    errors = record_of(refit).errors_as("classical")[wanted].to_numpy()
    assert np.abs((found[0][0] - refit.params[wanted]) / errors).max() < tolerance
    ratios = found[0][1] / errors
    assert ratios == pytest.approx(ratios[0], rel=tolerance)


@pytest.mark.slow
def test_rings_move_with_the_site_and_a_planted_spillover_comes_back(frame):
    fit = fit_of(model_of(frame, ["sun", "far", "port", "hit", "near"]))
    table = fit.placebo(39, move="hit")
    assert table["covariate"].tolist() == ["hit", "far", "near"]
    truth = np.array([0.03, 0, -0.01])
    assert ((table["lower"] < truth) & (truth < table["upper"])).all()
    assert (table["p_value"] <= 0.05).tolist() == [True, False, True]
    assert table["joint_p_value"].tolist() == pytest.approx(table["p_value"].tolist())
    assert table["estimate"].equals(fit.params[table.index].rename_axis("parameter"))
    assert table.equals(fit.placebo(39, move="hit"))
    assert fit.placebo(19, move=["hit"]).index.tolist() == ["beta[hit]"]
    assert (fit.placebo(19, move=["hit", "port"])["draws"] == 19).all()
    ax = sg.plot_placebo(table)
    copies, *_, real = (each.get_offsets()[:, 0].tolist() for each in ax.collections)
    assert copies == [100 * each for each in table.attrs[EFFECTS]["beta[hit]"]]
    assert real == (100 * table["estimate"]).tolist()


@pytest.mark.slow
def test_the_interval_holds_the_effects_that_the_test_does_not_reject(frame):
    def tested(effect):
        table = frame.assign(pop_2=frame["pop_2"] * np.exp(-effect * frame["dose"]))
        return fit_of(model_of(table, "dose"), "growth").placebo(59, move="dose").iloc[0]

    low, high = tested(0)[["lower", "upper"]]
    limits = [low - 1e-7, low + 1e-7, high - 1e-7, high + 1e-7]
    assert [tested(each)["p_value"] <= 0.05 for each in limits] == [True, False, False, True]


@pytest.mark.slow
def test_an_event_study_has_a_row_for_each_period_and_a_joint_test(frame):
    options = {"values": "total", "forces": "", "covariates": "hit", "varying": {"hit": "period"}}
    table = fit_of(sg.PanelSARD(frame, periods=DATES, **options)).placebo(39, move="hit")
    assert table.index.tolist() == ["beta[hit]:1", "beta[hit]:2", "beta[hit]:3"]
    assert (table["p_value"] <= 0.05).tolist() == [False, True, True]
    assert (table["joint_p_value"] == 1 / 40).all()


@pytest.mark.slow
def test_a_covariate_that_varies_by_period_is_drawn_over_time(frame):
    options = {"covariates": ["hit", "near", "far"], "varying": {"hit": "period", "far": "belt"}}
    model = sg.PanelSARD(frame, periods=DATES, values="total", forces="", reference=1, **options)
    table = fit_of(model).placebo(19, move="hit")
    over_time, in_rows = sg.plot_placebo(table).figure.axes
    own = table[table["covariate"] == "hit"]
    expected = np.c_[[2, 3], 100 * own["estimate"]]
    assert over_time.collections[-1].get_offsets().tolist() == expected.tolist()
    tops = [bar.get_y() + bar.get_height() for bar in over_time.patches]
    assert tops == pytest.approx((100 * (own["upper"] - own["estimate"])).tolist())
    assert [each.get_text() for each in in_rows.get_yticklabels()] == list(table.index[2:])


@pytest.mark.slow
def test_a_geopackage_takes_the_moved_table_of_its_own_fit(frame, tmp_path):
    fit, path = fit_of(model_of(frame), "growth"), tmp_path / "a.gpkg"
    table = fit.placebo(19, move="hit")
    saved = gpd.read_file(sg.write_geopackage(fit, path, placebo=table), layer="moved_placebo")
    assert saved.set_index("parameter").equals(table)
    with pytest.raises(sg.SardError, match="of another fit"):
        sg.write_geopackage(fit_of(model_of(frame)), path, placebo=table)
    with pytest.raises(sg.SardError, match="not both"):
        sg.write_geopackage(fit, path, placebo=table, move="hit")


@pytest.mark.slow
def test_it_holds_its_level_on_real_growth_where_the_classical_errors_do_not(data_folder):
    found = policy.rates("us", 40, method="growth").iloc[0]
    # At a true 5%, six of 40 has a chance of 1.4%.
    assert found["rejects"] < 6 / 40 < found["own errors reject"]


def test_what_cannot_be_moved_is_refused(frame):
    model = model_of(frame, ["hit", "sun"])
    fit = fit_of(model, "growth")
    for move, message in (
        ("sun", "576 of 576 units"),
        (["hit", "sun"], "cannot be moved"),
        ("hot", "no covariate of this fit"),
        ([], "lists no covariate"),
    ):
        with pytest.raises(sg.SardError, match=message):
            fit.placebo(19, move=move)
    for other in (model.fit("naive"), fit_of(model, "slx")):
        with pytest.raises(sg.SardError, match="Use method='relocation'"):
            other.placebo(19, move="hit")


def test_too_few_draws_or_too_little_room_give_an_interval_with_no_ends(frame):
    with pytest.warns(sg.SardWarning, match="With 9 placebos"):
        assert fit_of(model_of(frame), "growth").placebo(9, move="hit")["upper"].item() == np.inf
    large = model_of(frame.assign(hit=(ROW < 8) * (COLUMN < 9) * 1.0))
    with pytest.warns(sg.SardWarning, match="room for only 8 sites"):
        found = fit_of(large, "growth").placebo(39, move="hit").iloc[0]
    assert found["p_value"] >= 1 / 8
    assert found["lower"] == -np.inf


def test_few_sites_or_few_clusters_are_warned_of(frame):
    def passes(fit):
        return fit.diagnostics().set_index("check")["ok"]

    with pytest.warns(sg.SardWarning, match=r"'hit' marks 1 site\..*move='hit'"):
        assert not passes(fit_of(model_of(frame)))[NAME]
    scattered = model_of(frame.assign(hit=(ROW % 3 == 0) * (COLUMN % 3 == 0) * 1.0))
    assert passes(fit_of(scattered, "growth"))[NAME]
    with pytest.warns(sg.SardWarning, match="'hit' marks 16 clusters"):
        fit_of(scattered, "growth", cluster="state")
    nine = model_of(frame.assign(hit=(ROW % 8 == 3) * (COLUMN % 8 == 3) * 1.0))
    assert passes(fit_of(nine, cov_type="conley"))[NAME]
    with pytest.warns(sg.SardWarning, match="'hit' marks 9 sites. With fewer than 20"):
        fit_of(nine, cov_type="robust")
    uneven = frame.assign(hit=((ROW % 3 == 0) & (COLUMN % 3 == 0) | (ROW < 2)) * 1.0)
    with pytest.warns(sg.SardWarning, match="57 sites, so unequal that they count as 4"):
        fit_of(model_of(uneven), "growth")
    assert NAME not in passes(fit_of(model_of(frame, "sun"), "growth"))
