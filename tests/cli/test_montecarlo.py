import pandas as pd
import pytest
from click.testing import CliRunner

from sardgeo import monte_carlo
from sardgeo.cli import main
from sardgeo.studies.experiments import PAPER_PARAMS


def run(folder, arguments):
    return CliRunner().invoke(main, ["montecarlo", *arguments.split(), "--out", str(folder)])


@pytest.mark.slow
def test_the_study_on_a_cluster_equals_the_serial_one(tmp_path):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        result = run(
            tmp_path,
            "--n 144,196 --tau 0.1 --method ols --method ml --param phi=0.02 "
            f"--scheduler {cluster.scheduler_address}",
        )
    assert result.exit_code == 0, result.output
    serial = monte_carlo([144, 196], 0.1, ["ols", "ml"], params=PAPER_PARAMS | {"phi": 0.02})
    written = pd.read_csv(tmp_path / "estimates.csv")
    pd.testing.assert_frame_equal(written, serial, check_exact=True)
    assert set(pd.read_csv(tmp_path / "rings.csv")["method"]) == {"ml"}
    assert {path.name for path in tmp_path.glob("*.png")} == {
        "estimates_by_n.png",
        "correlograms_by_n.png",
    }


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("--start income", 2, "--start needs BOUNDARIES"),
        ("towns.shp --n 144", 2, "Leave it out"),
        ("towns.shp", 2, "Missing --tau"),
        ("--n 150", 1, "such as 144"),
        ("--replications 9", 1, "Give noise"),
    ],
)
def test_a_bad_request_gives_one_message_and_no_files(tmp_path, arguments, code, message):
    result = run(tmp_path / "out", arguments)
    assert (result.exit_code, message in result.stderr) == (code, True)
    assert not list(tmp_path.iterdir())
