import os
import socket

import numpy as np
import pandas as pd
import pytest

import sardgeo as sg
from sardgeo.errors import SardError, SardWarning, warn
from sardgeo.runtime import parallel
from sardgeo.runtime.parallel import map_tasks, use_scheduler
from tests.maps import H, model_of


def workload(log, fatal=None):
    """A task and its shared data, local so that workers get them by value."""

    class Geometry:
        def __init__(self, matrix):
            self.matrix = matrix

        def __setstate__(self, state):
            self.__dict__ = state
            with log.open("a") as file:
                print(os.getpid(), file=file)

    def task(geometry, item):
        seed, _ballast = item
        if seed == 7 and fatal and not fatal.exists():
            fatal.touch()
            os._exit(1)
        return float(np.linalg.norm(geometry.matrix @ np.random.default_rng(seed).random(200)))

    items = [(seed, np.zeros(1000)) for seed in range(30)]
    return task, items, Geometry(np.random.default_rng(0).random((200, 200)))


@pytest.fixture(scope="module")
def cluster():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=50,
    ) as running:
        yield running


def test_results_come_in_order_and_only_when_asked_for():
    seen = []
    results = map_tasks(lambda log, item: log.append(item) or -item, range(3), shared=seen)
    assert (next(results), seen) == (0, [0])
    assert list(results) == [-1, -2]


@pytest.mark.parametrize("n_jobs", [0, 1.5, "all"])
def test_a_bad_number_of_workers_is_refused(n_jobs):
    with pytest.raises(SardError, match="number of workers"):
        map_tasks(max, [1], n_jobs=n_jobs)


@pytest.mark.slow
def test_local_workers_equal_serial_and_read_shared_data_once(tmp_path):
    task, items, geometry = workload(tmp_path / "log")
    serial = list(map_tasks(task, items, shared=geometry))
    assert list(map_tasks(task, items, shared=geometry, n_jobs=2)) == serial
    readers = (tmp_path / "log").read_text().split()
    assert len(readers) == len(set(readers)) > 0


@pytest.mark.parametrize("n_jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_warnings_and_errors_reach_the_caller(n_jobs):
    def refuse(_, item):
        raise SardError("cannot")

    with pytest.warns(SardWarning) as caught:
        list(map_tasks(lambda _, item: warn(item), "ab", n_jobs=n_jobs))
    assert [str(each.message) for each in caught] == ["a", "b"]
    with pytest.raises(SardError, match="cannot"):
        list(map_tasks(refuse, "ab", n_jobs=n_jobs))


@pytest.mark.slow
def test_a_cluster_equals_serial_and_gets_shared_data_once_a_worker(cluster, tmp_path):
    task, items, geometry = workload(tmp_path / "log")
    serial = list(map_tasks(task, items, shared=geometry))
    with use_scheduler(cluster.scheduler_address):
        assert list(map_tasks(task, items, shared=geometry)) == serial
    readers = (tmp_path / "log").read_text().split()
    assert len(readers) == len(set(readers)) > 0
    assert str(os.getpid()) not in readers


@pytest.mark.slow
def test_searches_bootstraps_backtests_and_monte_carlo_equal_serial_on_a_cluster(cluster, towns):
    model = model_of(towns.assign(c=towns["b"] ** 2 / towns["a"]))

    def tables():
        search = sg.search_bandwidths(model, [10, 15], [35, 50], "iv")
        return [
            search.table,
            search.best.decompose(),
            search.best.bootstrap(60, seed=1),
            sg.backtest(model, {5: "c"}, which=["naive", "ols", "slx"], **H),
            sg.monte_carlo(n=[144, 400], tau=0.1, methods=["ols"]),
        ]

    serial = tables()
    with use_scheduler(cluster.scheduler_address):
        for found, expected in zip(tables(), serial, strict=True):
            pd.testing.assert_frame_equal(found, expected, rtol=1e-9)


@pytest.mark.slow
def test_an_error_on_a_cluster_reaches_the_caller(cluster):
    def refuse(_, item):
        raise SardError("cannot")

    with use_scheduler(cluster.scheduler_address), pytest.raises(SardError, match="cannot"):
        list(map_tasks(refuse, "ab"))


@pytest.mark.slow
def test_a_lost_worker_changes_nothing(cluster, tmp_path):
    task, items, geometry = workload(tmp_path / "log", fatal=tmp_path / "died")
    with use_scheduler(cluster.scheduler_address):
        survived = list(map_tasks(task, items, shared=geometry))
    assert (tmp_path / "died").exists()
    assert survived == list(map_tasks(task, items, shared=geometry))


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(parallel, "CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(SardError, match="No Dask scheduler answers"), use_scheduler(address):
            pass
