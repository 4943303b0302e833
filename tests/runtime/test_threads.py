import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import sardgeo as sg
from sardgeo.runtime import parallel, threads
from tests.maps import H, model_of


def blas():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize(
    ("heavy", "busy", "expected"), [(False, 0, 1), (True, 0, 2), (True, 90, 1)]
)
def test_only_heavy_work_on_idle_cores_gets_threads(monkeypatch, heavy, busy, expected):
    monkeypatch.setattr(threads.psutil, "cpu_percent", lambda interval: busy)
    monkeypatch.setattr(threads.psutil, "cpu_count", lambda: 4)
    monkeypatch.setattr(threads.joblib, "cpu_count", lambda: 4)
    with threadpool_limits(2, "blas"):
        with threads.blas_threads(heavy=heavy):
            assert blas() == {expected}
        assert blas() == {2}


@pytest.mark.parametrize(("free", "expected"), [(1e12, 8), (3.5e9, 3), (1e8, 1)])
def test_workers_are_as_many_as_cores_and_memory_allow(monkeypatch, free, expected):
    monkeypatch.setattr(parallel.joblib, "cpu_count", lambda: 8)
    monkeypatch.setattr(parallel, "available_bytes", lambda: free)
    assert parallel.affordable_jobs(1e9) == expected


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ml-white", "trajectory"])
def test_a_kernel_that_would_not_fit_in_memory_is_applied_on_a_grid(towns, monkeypatch, method):
    exact = model_of(towns).fit(method, **H)
    monkeypatch.setattr("sardgeo.core.operators.distances.available_bytes", lambda: 5e5)
    with pytest.warns(sg.SardWarning, match="exact kernel of 35 km would not fit") as caught:
        gridded = model_of(towns).fit(method, **H)
    assert not any("of 15 km" in str(each.message) for each in caught)
    assert 0 < np.abs((gridded.params - exact.params) / exact.bse).max() < 0.5
