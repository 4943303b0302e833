import hashlib
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import sardgeo as sg
from sardgeo.cli import main
from sardgeo.cli.project import _conclude, command

REACH = "--h-a 15 --h-r 30 --h-m anywhere"
FILES = f"towns.parquet --id code {REACH} --out plan"
TWO = f"{FILES} --period pop_2010 --period pop_2020"
STUDY = "towns.parquet --id code --start pop_2010 --end pop_2020 --tau 10 --values total"


@pytest.fixture(scope="module")
def towns():
    """The 200 units of the sample that are nearest to its highest one, in two coded halves."""
    towns = sg.load_example()
    peak = towns.geometry[towns["alt_km"].idxmax()]
    towns = towns.loc[towns.distance(peak).nsmallest(200).index].reset_index(drop=True)
    x = towns.centroid.x
    return towns.assign(half=np.where(x < x.median(), "01", "02"), then=towns["pop_2010"])


@pytest.fixture(autouse=True)
def folder(towns, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sardgeo.outputs.report.figures._figures", lambda _: iter(()))
    towns.to_parquet("towns.parquet")


@pytest.fixture
def unfitted(monkeypatch):
    def fail(*_, **__):
        pytest.fail("The model was fitted.")

    return lambda: monkeypatch.setattr("sardgeo.studies.study.run_study", fail)


def run(words, status=0, name="project"):
    result = CliRunner().invoke(main, [name, *shlex.split(words)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    if name == "project":
        flags = {"--help", *(flag for option in command.params for flag in option.opts)}
        assert set(re.findall(r"--[a-z][a-z-]*[a-z]", result.stderr)) <= flags
        assert not re.search(r"`(totals?|by|base_year|developments|ages)`(?! \(--)", result.output)
    return result


def figures():
    return pd.read_csv("plan/projection.csv", dtype={"id": str})


def record():
    return json.loads(Path("plan/projection.json").read_text(encoding="utf-8"))


def assert_same(table, plan):
    """The files hold whole people."""
    expected = plan.table()
    assert table[["id", "variant", "year"]].values.tolist() == expected.iloc[:, :3].values.tolist()
    np.testing.assert_allclose(table.iloc[:, 3:], expected.iloc[:, 3:], atol=1, rtol=0)


def two_dates(towns):
    model = sg.SARD(towns, start="pop_2010", end="pop_2020", tau=10, values="total", id="code")
    return model.fit("relocation", h_a=15, h_r=30, h_m="anywhere")


@pytest.mark.slow
def test_the_command_gives_the_librarys_projection_and_its_record_repeats_it(towns):
    sums = towns.groupby("half")["pop_2020"].sum()
    totals = pd.concat({"Low": sums.round(), "High": (1.2 * sums).round()}, names=["variant"])
    totals = totals.rename("total").reset_index().assign(year=2040)
    wide = totals.pivot(index=["year", "variant"], columns="half", values="total")[::-1]
    Path("totals.csv").write_text(f"Official totals\n\n{wide.to_csv(sep=';')}Source: the office\n")
    plans = pd.DataFrame({"id": towns["code"][:2], "kind": ["add", "fix"], "amount": [3000, 900]})
    (plans := plans.assign(year=2035)).to_excel("plans.xlsx", index=False)
    words = "--period pop_2000..pop_2020 --years 2030,2035 --year 2040 --level 0.8 --region region"
    result = run(f"{FILES} {words} --total-table totals.csv --by half --developments plans.xlsx")

    periods = {int(name[4:]): name for name in towns if re.fullmatch(r"pop_20([01].|20)", name)}
    model = sg.PanelSARD(towns, periods=periods, values="total", id="code")
    fit = model.fit("relocation", h_a=15, h_r=30, h_m="anywhere")
    known = {"totals": totals, "by": "half", "developments": plans, "level": 0.8}
    assert_same(first := figures(), sg.project(fit, [2030, 2035, 2040], **known))
    said = " ".join(result.stdout.split())
    assert f"{totals['total'][2:].sum():,.0f} (+20.0%) in the variant High" in said
    assert "typically have been off" in said
    assert len(result.stdout.splitlines()) < 24
    saved = record()
    assert saved["region"] == ["half", "region"]
    assert {each["path"]: each["sha256"] for each in saved["inputs"]} == {
        name: hashlib.sha256(Path(name).read_bytes()).hexdigest()
        for name in ("towns.parquet", "totals.csv", "plans.xlsx")
    }
    assert "--period 2000=pop_2000" in saved["command"]
    again = saved["command"].removeprefix("sardgeo project")
    assert "--overwrite" in run(again, status=1).stderr
    run(f"{again} --overwrite")
    pd.testing.assert_frame_equal(figures(), first)


@pytest.mark.slow
@pytest.mark.parametrize(
    "dates",
    [
        "--period 2010=then --period pop_2020",
        "--start then --end pop_2020 --tau 10 --base-year 2020",
    ],
)
def test_two_dates_will_do(towns, dates):
    result = run(f"{FILES} {dates} --year 2032")
    assert_same(figures(), sg.project(two_dates(towns), 2032))
    assert "extrapolated" in result.stdout


@pytest.mark.slow
def test_ages_give_the_librarys_bands_and_the_record_repeats_them(towns, monkeypatch):
    written = []
    monkeypatch.setattr(
        "sardgeo.cli.project._conclude", lambda *x: written.append(x[0]) or _conclude(*x)
    )
    ages = sg.load_example("ages")
    ages = ages[ages["id"].isin(towns["code"]) & ages["year"].isin([2010, 2020])]
    for year, rows in ages.groupby("year"):
        wide = rows.pivot_table("people", "id", ["sex", "age"], aggfunc="sum")
        wide.columns = [f"{s} {a}-{a + 4}" if a < 85 else f"{s} 85+" for s, a in wide.columns]
        wide.to_csv(f"ages_{year}.csv", sep=";")
    files = "--ages ages_2010.csv --ages ages_2020.csv --ages-option decimal=,"
    result = run(f"{TWO} --year 2035 {files} --band primary=5-9 --band 'very old=75-'")
    assert "groups 0–4, 5–9, …, 80–84 and 85+" in " ".join(result.stdout.split())

    plan = sg.project(two_dates(towns), 2035, ages=ages)
    assert_same(figures(), plan)
    bands = {"primary": (5, 9), "very old": (75, None)}
    sg.write_projection(plan, "same", ages=bands)
    bands_written = [(band.name, (band.first, band.last)) for band in written[0].ages.bands]
    assert dict(bands_written) == bands
    expected = Path("same/projection_ages.csv").read_bytes()
    assert Path("plan/projection_ages.csv").read_bytes() == expected
    assert [each["path"] for each in record()["inputs"]][1:] == ["ages_2010.csv", "ages_2020.csv"]
    run(record()["command"].removeprefix("sardgeo project") + " --overwrite")
    assert Path("plan/projection_ages.csv").read_bytes() == expected


@pytest.mark.slow
@pytest.mark.parametrize("method", ["relocation", "naive"])
def test_a_study_gives_its_fit_or_else_its_model(towns, method, unfitted):
    more = "--no-benchmarks --horizon 0 --region half --unit homes --out study"
    run(f"{STUDY} {REACH} --method {method} {more}", name="fit")
    assert (
        "Leave --tau, --select out"
        in run("study --year 2032 --out plan --select half=01 --tau 5", status=2).stderr
    )
    if method == "relocation":
        assert "--h-a" in run(f"study --year 2032 --out plan {REACH}", status=2).stderr
        unfitted()
    result = run(f"study --year 2032 --out plan {REACH * (method == 'naive')}")
    assert_same(figures(), sg.project(two_dates(towns), 2032))
    assert "homes" in result.stdout
    assert record()["region"] == ["half"]
    assert [Path(each["path"]).name for each in record()["inputs"]] == ["results.gpkg", "run.json"]


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (f"{TWO} --year 20", 1, "calendar years"),
        (f"{TWO} --year soon", 2, "2030,2035,2040"),
        (f"{TWO} --year 2015", 1, "after 2020"),
        (f"{TWO} --year 2040 --base-year 2021", 1, "Leave --base-year out"),
        (f"{FILES} --year 2040", 2, "not the folder of a study"),
        (f"{FILES} --year 2040 --period pop_2020", 1, "two or more"),
        (f"{FILES} --year 2040 --start then --end pop_2020 --tau 10", 1, "as --base-year"),
        (f"{TWO} --year 2040 --region halv", 1, r"\(--region\). Did you mean 'half'"),
        (f"{TWO} --year 2040 --by half", 2, "--total-table"),
        (f"{TWO} --year 2040 --total-option sheet=2", 2, "needs --total-table"),
        (f"{TWO} --year 2040 --developments-option sheet=2", 2, "needs --developments"),
        (f"{TWO} --year 2040 --ages-option sheet=2", 2, "needs --ages"),
        (f"{TWO} --year 2040 --band old=75+", 2, "--band needs --ages"),
        (f"{TWO} --year 2040 --ages totals.csv --band a=9-5", 2, "such as primary=5-9"),
        (f"{TWO} --year 2040 --ages totals.csv --band a=5 --band a=6", 2, "two bands"),
        (f"{TWO} --year 2040 --ages totals.csv", 1, "no column 'code'.*--ages-option id="),
        (f"{TWO} --year 2040 --total-table totals.csv", 1, "differ in 'half'.*--by"),
        (f"{TWO} --year 2040 --total-table totals.csv --by half", 1, "end in 2030"),
        (f"{TWO} --year 2040 --developments plans.csv", 1, "of --developments.*'raze'"),
        (f"{TWO.replace('--id code', '')} --year 2040 --developments plans.csv", 1, "need --id"),
        (f"{TWO} --year 2040 --out towns.parquet", 1, "towns.parquet"),
    ],
)
def test_a_wrong_request_is_refused_before_the_fit(towns, unfitted, words, status, message):
    Path("totals.csv").write_text("half,2030\n01,300000\n02,300000\n")
    Path("plans.csv").write_text(f"id,kind,amount,year\n{towns['code'][0]},raze,5,2030\n")
    unfitted()
    assert re.search(message, run(words, status).stderr)
    assert not Path("plan").exists()
