from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sardgeo as sg
from benchmarks import searches
from sardgeo.model.search import candidates
from sardgeo.model.search import running as search
from sardgeo.model.search.candidates import default_distances
from sardgeo.model.search.edges import open_edges
from sardgeo.outputs.report.recipe import python_recipe
from sardgeo.records.checks.ties import ties_of
from sardgeo.results.base import record_of
from tests.maps import model_of, on_earth

GRID = {"h_a": [10, 15, 22], "h_r": [28, 35, 50]}


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ols", "ml-white", "ml", "trajectory"])
def test_screening_finds_the_pair_that_fitting_every_pair_finds(town_model, method):
    screened = sg.search_bandwidths(town_model, method=method, **GRID)
    full = sg.search_bandwidths(town_model, method=method, screen=False, **GRID)
    assert screened.best.aicc == full.table["aicc"].min() == screened.table["aicc"].min()
    assert not screened.table["exact"].all()
    direct = town_model.fit(method, h_a=full.best.h_a, h_r=full.best.h_r)
    assert direct.aicc == pytest.approx(full.best.aicc)


def test_the_table_says_which_pairs_tie_and_gives_their_own_coefficients(town_model):
    fit = town_model.fit("naive", **GRID)
    table, ties = fit.search, ties_of(record_of(fit))
    assert table["tied"].tolist() == (table["aicc"] <= fit.aicc + ties.margin).tolist()
    assert 1 <= len(ties.table) < len(table)
    worst = table.loc[table["aicc"].idxmax()]
    direct = town_model.fit("naive", h_a=worst["h_a"], h_r=worst["h_r"])
    assert worst["gamma_R"] == pytest.approx(direct.params["gamma_R"])


def test_a_sign_that_changes_among_the_ties_is_not_supported(town_model):
    fit = town_model.fit("trajectory", h_a=15, h_r=[34, 35])
    assert fit.verdict()["verdict"]["gamma_A"] == "supported"
    table = fit.search.assign(tied=True)
    table.loc[table["aicc"].idxmax(), "gamma_A"] *= -1
    found = sg.SARDResults(replace(record_of(fit), search=table))
    assert found.verdict()["verdict"]["gamma_A"] == "cannot tell"
    assert "The sign of gamma_A changes" in " ".join(found.summary().split())


@pytest.mark.parametrize("excuse", ["near zero", "alike bandwidths"])
def test_a_tie_whose_sign_means_nothing_overturns_none(town_model, excuse):
    fit = town_model.fit("trajectory", h_a=15, h_r=[34, 35])
    table, row = fit.search.assign(tied=True), fit.search["aicc"].idxmax()
    table.loc[row, "gamma_A"] *= -1
    if excuse == "near zero":
        table.loc[row, "gamma_A"] = fit.bse["gamma_A"] / 2
    else:
        table.loc[row, "h_a"] = 30
    found = sg.SARDResults(replace(record_of(fit), search=table))
    assert found.verdict()["verdict"]["gamma_A"] == "supported"
    assert "does not count" in " ".join(found.summary().split())


def test_a_screened_score_is_marked_and_never_leads_or_ties(town_model):
    table = town_model.fit("relocation", **GRID, h_m=[30, np.inf]).search
    screened = table[~table["exact"]]
    assert len(screened)
    assert screened["aicc"].min() > table["aicc"][table["exact"]].min()
    assert not screened["tied"].any()
    assert screened["gamma_A"].isna().all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["relocation", "trajectory"])
def test_round_a_dominant_city_the_default_search_finds_the_best_of_its_grid(
    data_folder, method, tmp_path
):
    found = searches.shortfall(("france", "department", "69", 1962, 1982), method, tmp_path)
    assert found["range"] > 20
    assert found["lost"] < 2


def test_a_failing_pair_and_an_edge_are_reported(town_model):
    with pytest.warns(sg.SardWarning) as caught:
        found = sg.search_bandwidths(town_model, [0.5, 15], [35, 60], "trajectory")
    assert (found.best.h_a, found.best.h_r) == (15, 35)
    assert found.table["error"].str.contains("no neighbour").tolist() == [True, True, False, False]
    messages = " ".join(str(each.message) for each in caught)
    assert "2 of 4 pairs" in messages
    assert "best h_r, 35 km, is on the edge" in messages


def test_a_search_in_which_every_pair_fails_says_why(town_model):
    with pytest.raises(sg.SardError, match="No pair.*no neighbour"):
        sg.search_bandwidths(town_model, [0.1, 0.2], [1, 2], "iv")


def test_the_default_grid_follows_the_scale_or_the_paper(towns):
    wide = model_of(towns.set_geometry(towns.scale(10, 10, origin=(0, 0))))._data
    for multiples in ((1, 2, 3, 4, 5, 7), range(5, 21)):
        assert default_distances(wide, multiples, ()) == [
            10 * d for d in default_distances(model_of(towns)._data, multiples, ())
        ]
    paper = sg.search_bandwidths(
        model_of(on_earth(towns), conventions="paper"), method="naive"
    ).table
    assert (len(paper), paper["h_a"].max(), paper["h_r"].min(), paper["h_r"].max()) == (
        64,
        20,
        25,
        100,
    )


def test_only_the_bandwidths_left_out_and_needed_are_searched(towns):
    fit = model_of(towns).fit("naive", h_a=15)
    assert set(fit.search["h_a"]) == {15}
    assert fit.search["h_r"].nunique() > 1
    assert model_of(towns, forces="AD").fit("naive").h_r is None
    assert model_of(towns, forces="SD").fit("naive").search is None


@pytest.mark.slow
def test_an_interrupted_search_resumes(town_model, tmp_path, monkeypatch):
    path, screen, seen = tmp_path / "search", search._screen, []
    expected = sg.search_bandwidths(town_model, method="iv", **GRID)

    def interrupted(shared, pairs):
        seen.append(pairs[0]["h_r"])
        if len(seen) == 3:
            raise KeyboardInterrupt
        return screen(shared, pairs)

    monkeypatch.setattr(search, "_screen", interrupted)
    with pytest.raises(KeyboardInterrupt):
        sg.search_bandwidths(town_model, method="iv", checkpoint=path, **GRID)
    path.write_bytes(path.read_bytes() + b'["cut')
    for _ in range(2):
        found = sg.search_bandwidths(town_model, method="iv", checkpoint=path, **GRID)
        pd.testing.assert_frame_equal(found.table, expected.table)
        assert found.best.aicc == expected.best.aicc
    assert seen == [28, 35, 50, 50]


def test_a_checkpoint_of_other_data_is_not_used_and_another_file_is_not_touched(
    town_model, towns, tmp_path
):
    path, other = tmp_path / "search", model_of(towns, tau=6)
    sg.search_bandwidths(town_model, method="naive", checkpoint=path, **GRID)
    found = sg.search_bandwidths(other, method="naive", checkpoint=path, **GRID)
    assert found.table.equals(sg.search_bandwidths(other, method="naive", **GRID).table)
    path.write_text("my notes")
    with pytest.raises(sg.SardError, match="not a checkpoint"):
        sg.search_bandwidths(other, method="naive", checkpoint=path, **GRID)
    assert path.read_text() == "my notes"


@pytest.mark.slow
def test_a_checkpoint_is_not_used_once_the_map_outside_the_focus_has_changed(towns, tmp_path):
    towns = towns.assign(west=towns.centroid.x < 60, hills=np.sin(towns.centroid.x / 9))
    raised = towns.assign(hills=towns["hills"] + 5 * ~towns["west"])
    first, other = (model_of(each, focus="west", topography="hills") for each in (towns, raised))
    options = {"method": "relocation", "h_a": [10, 15], "h_r": 35, "h_m": np.inf}
    sg.search_bandwidths(first, checkpoint=tmp_path / "search", **options)
    found = sg.search_bandwidths(other, checkpoint=tmp_path / "search", **options)
    assert found.table.equals(sg.search_bandwidths(other, **options).table)


def edge_warnings(fit):
    return [note for note in record_of(fit).notes if "on the edge" in note]


@pytest.mark.slow
def test_a_default_grid_goes_on_past_its_edge_and_the_recipe_repeats_it(towns, monkeypatch):
    monkeypatch.setattr(candidates, "default_grid", lambda *_: [7, 10])
    fit = model_of(towns).fit("trajectory", h_r=35)
    assert (fit.h_a, fit.search["h_a"].tolist()) == (15, [7, 10, 15, 22])
    assert not edge_warnings(fit)
    names = {"units": towns}
    exec(python_recipe(record_of(fit)), names)
    assert names["fit"].search.equals(fit.search)
    given = model_of(towns).fit("trajectory", h_a=[7, 15], h_r=35)
    assert given.search["h_a"].tolist() == [7, 15]
    assert "A larger one may fit better" in edge_warnings(given)[0]


@pytest.mark.parametrize(
    ("name", "best", "other", "gap", "is_open"),
    [
        ("h_r", 35, 60, 500, True),
        ("h_r", 35, 60, 1, False),
        ("h_r", 20, 60, 500, False),
        ("h_r", 90, 35, 500, False),
        ("h_a", 15, 10, 500, True),
        ("h_a", 25, 10, 500, False),
        ("h_a", 7, 15, 500, False),
    ],
)
def test_an_edge_is_warned_of_only_if_the_fit_improves_and_there_is_room(
    town_model, name, best, other, gap, is_open
):
    km = {"h_a": 15, "h_r": 35} | {name: best}
    fit = record_of(town_model.fit("naive", **km))
    table = pd.DataFrame([km, km | {name: other}]).assign(aicc=[fit.aicc, fit.aicc + gap])
    assert [e.name for e in open_edges(fit, table) if not e.is_tied] == [name] * is_open


def test_one_remote_unit_does_not_widen_the_grid(towns):
    remote = towns.iloc[:1].set_geometry(towns.iloc[:1].translate(8e6, 0)).assign(code="far")
    near, far = (
        model_of(each)._data for each in (towns, pd.concat([towns, remote], ignore_index=True))
    )
    assert far.space.points.full_extent > 7000
    assert candidates.widest(far) == pytest.approx(candidates.widest(near))


@pytest.mark.parametrize("stuck", [[35], [28, 35, 50]])
def test_a_fit_that_did_not_converge_is_not_ranked(town_model, monkeypatch, stuck):
    fit = search.fitting.fit

    def stopping(work, spec, notes):
        found = fit(work, spec, notes)
        converged = spec.bandwidths["h_r"] not in stuck
        return replace(found, estimate=replace(found.estimate, converged=converged))

    assert town_model.fit("naive", h_a=15, h_r=GRID["h_r"]).h_r == 35
    monkeypatch.setattr(search.fitting, "fit", stopping)
    found = town_model.fit("naive", h_a=15, h_r=GRID["h_r"])
    rows = found.search.set_index("h_r").loc[stuck]
    assert not rows["tied"].any()
    assert rows["error"].str.contains("did not converge").all()
    assert found.converged == (found.h_r != 35) == (len(stuck) == 1)
    assert ("found no best one" in " ".join(record_of(found).notes)) == (len(stuck) == 3)


def test_a_search_takes_the_tails_of_a_fit(town_model):
    choices = {"h_a": 15, "h_r": 35, "h_m": "anywhere", "tails": "normal"}
    best = sg.search_bandwidths(town_model, method="relocation", **choices).best
    assert best.aicc == pytest.approx(town_model.fit("relocation", **choices).aicc)
