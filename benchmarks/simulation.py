"""Time the forward runs. Usage: python benchmarks/simulation.py [JOB ...]

Each job runs in a fresh process, so that its peak memory is its own. The job `italy` reads
italy/italy.parquet in the folder that SARDGEO_DATA names, and is skipped without it.
"""

import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import geopandas as gpd

import sardgeo as sg
from sardgeo.studies.city_formation import PARAMS, SIDE, city_formation, plateau


def cities(h_a: float) -> str:
    return f"400 × 400 to t = 20; clusters: {city_formation(h_a).clusters[-1]}"


def agents(count: int) -> str:
    sg.simulate_agents(
        plateau(400), agents=count, params=PARAMS, h_a=0.3, times=[0, 1, 2], cell_size=SIDE / 400
    )
    return f"{count:,} agents on 400 × 400 to t = 2"


def italy() -> str:
    if "SARDGEO_DATA" not in os.environ:
        return "skipped: set SARDGEO_DATA"
    units = gpd.read_parquet(Path(os.environ["SARDGEO_DATA"], "italy", "italy.parquet"))
    sg.simulate(
        units,
        start="inc_2019",
        values="total",
        topography="alt_km",
        params={"phi": 0.01, "gamma_S": 0.05, "gamma_A": -0.005, "gamma_R": 0.05, "gamma_D": 0.02},
        h_a=10,
        h_r=45,
        times=[50],
    )
    return f"{len(units):,} municipalities for 50 years"


JOBS = {
    "one-city": partial(cities, 0.4),
    "four-cities": partial(cities, 0.3),
    "agents-1e5": partial(agents, 100_000),
    "agents-1e6": partial(agents, 1_000_000),
    "italy": italy,
}


def measure(name: str) -> str:
    wall, cpu = time.perf_counter(), time.process_time()
    what = JOBS[name]()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    return f"| {name} | {what} | {wall:.1f} | {cpu:.1f} | {gigabytes:.2f} |"


if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(JOBS):
        sys.exit(f"Choose from {', '.join(JOBS)}.")
    print("| Job | What | Seconds | CPU seconds | Peak GB |\n|---|---|---:|---:|---:|")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for row in pool.map(measure, sys.argv[1:] or JOBS):
            print(row, flush=True)
