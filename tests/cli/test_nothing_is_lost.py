import json
import resource
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pyogrio
import pytest
from matplotlib.figure import Figure

import sardgeo as sg
from sardgeo.outputs.files.scratch import files_in
from sardgeo.outputs.folder import claim_folder
from sardgeo.outputs.gis.export import export_frame
from tests.cli.running import run

DATES = "--start inc_2010 --end inc_2020 --tau 10 --values total"
MODEL = f"{DATES} --forces D --method naive --no-benchmarks --horizon 0 --overwrite"
FIT = f"fit towns.parquet {MODEL}"
SIMULATE = "--start inc_2020 --values total --times 1 --param phi=0.01 --out run --overwrite"


@pytest.fixture(scope="module")
def towns():
    towns = sg.load_example()
    return towns.loc[towns.distance(towns.geometry[600]).nsmallest(60).index].reset_index(drop=True)


@pytest.fixture(autouse=True)
def folder(towns, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sardgeo.outputs.report.figures._figures", lambda _: iter(()))
    towns.to_parquet("towns.parquet")


def everything(folder=Path()):
    return {name: (folder / name).read_bytes() for name in files_in(folder)}


@pytest.fixture
def refused(monkeypatch):
    """The message of a command that stops before it fits, having changed nothing."""

    def message(words):
        before = everything()
        with monkeypatch.context() as patch:
            patch.setattr("sardgeo.space.building.require_memory", lambda *_: pytest.fail("Late"))
            stderr = run(words, status=1).stderr
        assert everything() == before
        return stderr

    return message


def execute(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["study/results.parquet", "study/results.shp", "study", "link"])
def test_a_study_does_not_replace_its_own_input(source, refused):
    run(f"{FIT} --export parquet --export shp --out study")
    Path("link").symlink_to("study/results.gpkg")
    assert "would replace the input" in refused(f"fit {source} {MODEL} --out study")


def test_nor_do_the_other_commands(refused):
    run(f"simulate towns.parquet {SIMULATE}")
    Path("t.csv").write_text("code,x\n1,2\n")
    backtest = f"backtest towns.parquet {DATES} --later 5=x --id code --table t.csv --overwrite"
    assert "the input" in refused(f"simulate run/simulation.gpkg --layer units {SIMULATE}")
    assert "the input" in refused(f"{backtest} --out t.csv")


@pytest.mark.slow
@pytest.mark.parametrize("first_release", [False, True])
def test_a_layer_added_to_the_results_stops_an_overwrite(first_release, towns, refused):
    run(f"{FIT} --out study")
    if first_release:
        released = Path(__file__).parents[1] / "release/frozen/95cedef/two_dates/results.gpkg"
        shutil.copy(released, "study")
        run(f"{FIT} --out study")
        shutil.copy(released, "study")
    towns.head(3).to_file("study/results.gpkg", layer="map_of_mine")
    assert "the layer 'map_of_mine', which you added" in refused(f"{FIT} --out study")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("ALTER TABLE units ADD COLUMN note TEXT", "the column 'note' of 'units'"),
        ("INSERT INTO layer_styles (f_table_name, styleName) VALUES ('units', 'a')", "style 'a'"),
        ("INSERT INTO qgis_projects (name) VALUES ('Mine')", "the project 'Mine'"),
    ],
)
def test_so_does_other_work_saved_in_them(change, named, refused):
    run(f"{FIT} --out study")
    execute("study/results.gpkg", change)
    assert named in refused(f"{FIT} --out study")


def test_a_single_layer_does_not_replace_a_file_of_several(towns, refused):
    for layer in ("units", "roads"):
        towns.to_file("mine.gpkg", layer=layer)
    assert "all would be lost" in refused("check towns.parquet --out mine.gpkg --overwrite")


@pytest.mark.slow
def test_the_library_keeps_a_package_with_an_added_layer_aside(towns):
    model = sg.SARD(towns, start="inc_2010", end="inc_2020", tau=10, values="total", forces="D")
    fit = model.fit("naive")
    sg.write_geopackage(fit, "a.gpkg")
    sg.write_geopackage(fit, "a.gpkg")
    towns.head(3).to_file("a.gpkg", layer="mine")
    with pytest.warns(sg.SardWarning, match="kept as a-1.gpkg"):
        sg.write_geopackage(fit, "a.gpkg")
    assert len(pyogrio.read_dataframe("a-1.gpkg", layer="mine")) == 3


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["text", "plot", "copy"])
def test_simulate_removes_only_the_scenario_that_it_drew(kind, refused):
    scenario, simulate = Path("run/scenario.png"), f"simulate towns.parquet {SIMULATE}"
    run(f"{simulate} --what-if phi=0.02")
    run(simulate)
    assert not scenario.exists()
    {
        "text": lambda: scenario.write_text("mine"),
        "plot": lambda: Figure().savefig(scenario),
        "copy": lambda: shutil.copy("run/simulation.png", scenario),
    }[kind]()
    mine = scenario.read_bytes()
    run(simulate)
    assert scenario.read_bytes() == mine
    assert "did not write" in refused(f"{simulate} --what-if phi=0.02")


def test_a_replaced_shapefile_shows_all_its_units_in_a_window(towns):
    pyogrio.write_dataframe(towns.head(20), "a.shp", layer_options={"SPATIAL_INDEX": "YES"})
    for name in ("a.sbn", "a.SBX", "a.code.atx", "a.qml", "a.b.qix"):
        Path(name).touch()
    export_frame(towns, "a.shp")
    window = tuple(towns.total_bounds + [1, 1, -1, -1])  # noqa: RUF005
    assert len(pyogrio.read_dataframe("a.shp", bbox=window)) == len(towns)
    left = {path.name.removeprefix("a.") for path in Path().glob("a.*")}
    assert left == {"shp", "shx", "dbf", "prj", "cpg", "fields.csv", "qml", "b.qix"}


@pytest.mark.slow
def test_a_folder_with_an_exclamation_mark_is_written_and_replaced(refused):
    for _ in range(2):
        run(f"{FIT} --export shp --out 'a!b/new!'")
    listed = json.loads(Path("a!b/new!/run.json").read_text(encoding="utf-8"))["files"]
    assert set(everything()) == {"towns.parquet", *(f"a!b/new!/{name}" for name in listed)}
    assert "misread the '!'" in refused("check towns.parquet --out 'a!.gpkg'")


@pytest.mark.slow
@pytest.mark.parametrize("sign", ["results.gpkg-wal", "~$results.csv", ".~lock.results.csv#"])
def test_a_file_that_is_open_is_found_before_the_fit(sign, refused):
    run(f"{FIT} --export csv --out study")
    Path("study", sign).touch()
    assert "open in another program" in refused(f"{FIT} --out study")


@pytest.mark.slow
def test_a_file_opened_during_the_fit_costs_neither_study(monkeypatch):
    def open_in_qgis(_):
        Path("study/results.gpkg-wal").touch()
        return iter(())

    run(f"{FIT} --out study")
    before = everything(Path("study"))
    monkeypatch.setattr("sardgeo.outputs.report.figures._figures", open_in_qgis)
    stderr = run(f"{FIT} --method ols --out study", status=1).stderr
    kept = Path(stderr.split("are kept in ")[1].strip().removesuffix("."))
    assert json.loads((kept / "run.json").read_text(encoding="utf-8"))["method"] == "ols"
    assert set(files_in(kept)) == set(before)
    assert before.items() <= everything(Path("study")).items()


@pytest.mark.slow
@pytest.mark.parametrize("room", [1_000, 100_000, 250_000])
def test_a_write_that_finds_no_room_gives_a_message(room):
    run(f"{FIT} --out study")
    before, limits = everything(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        stderr = run(f"{FIT} --out study", status=1).stderr
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "Nothing was replaced" in stderr
    assert everything() == before


def test_a_disk_that_is_full_already_is_found_before_the_fit(monkeypatch, refused):
    usage = shutil.disk_usage(".")._replace(free=0)
    monkeypatch.setattr("shutil.disk_usage", lambda _: usage)
    assert "is full" in refused(f"{FIT} --out study")


@pytest.mark.slow
def test_a_search_runs_under_a_read_only_parent_and_is_refused_in_it(unprivileged, tmp_path):
    def fit(out):
        words = f"fit ../towns.parquet {MODEL} --forces AD --h-a 10 --h-a 15 --out {out}"
        command = [*unprivileged, sys.executable, "-m", "sardgeo", *words.split()]
        return subprocess.run(command, cwd="mine", capture_output=True, text=True)

    Path("mine").mkdir()
    tmp_path.chmod(0o555)
    assert fit("../other").stderr.startswith("Error: Cannot write in")
    assert (done := fit(".")).returncode == 0, done.stderr
    listed = json.loads(Path("mine/run.json").read_text(encoding="utf-8"))["files"]
    assert files_in(Path("mine")) == listed


@pytest.mark.slow
@pytest.mark.parametrize("earlier", [True, False])
def test_after_a_kill_at_any_step_the_next_run_finds_a_whole_study(earlier):
    if earlier:
        run(f"{FIT} --export parquet --out study")
        Path("study/mine.txt").write_text("mine")
    old, words = everything(Path("study")), f"{FIT} --method ols --export csv --out study"
    killer = Path(__file__).with_name("kill_at_each_step.py")
    subprocess.run([sys.executable, killer, *words.split()], check=True)
    new = everything(Path("finished")) | ({"mine.txt": b"mine"} if earlier else {})
    found, broken = [], None
    for place in sorted(Path("killed").iterdir(), key=lambda path: int(path.name)):
        study = place / "study"
        visible = {name: data for name, data in everything(study).items() if name[0] != "."}
        if visible not in (old, new):
            broken = shutil.copytree(study, "broken", dirs_exist_ok=True)
        claim_folder(study, ["csv"], overwrite=True)
        found.append([old, new].index(everything(study)))
        assert not list(place.rglob(".sardgeo-*"))
    assert found == sorted(found)
    assert set(found) == {0, 1}
    if earlier:
        assert "was killed" in run(f"{FIT} --out {broken}").stderr
