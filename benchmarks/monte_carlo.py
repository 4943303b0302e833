"""Run and time the paper's Monte Carlo study. Usage: python benchmarks/monte_carlo.py FOLDER

The folder gets the files of `sardgeo montecarlo`. The tables printed are this program's rows in
docs/replication-monte-carlo.md.
"""

import sys
import time
from pathlib import Path

import pandas as pd

from sardgeo.outputs.simulation_files import write_study
from sardgeo.studies.experiments import on_torus
from sardgeo.studies.monte_carlo import Plan, Study, run_experiment

FINEST, COARSEST = "n == 2500 and tau == 0.1", "n == 144 and tau == 1"
STATISTICS = ("mean", "bias", "se", "bootstrap_se")


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|")


def print_case(study: Study, case: str) -> None:
    print(f"\n{case}")
    for method, rows in study.estimates.query(case).groupby("method", sort=False):
        for name in STATISTICS:
            fit = [f"{rows['aicc'].iloc[0]:.1f}", f"{rows['mse'].iloc[0]:.5f}"]
            numbers = [f"{value:.5f}" for value in rows[name]]
            print_row(method, name, *numbers, *(fit if name == "mean" else ["", ""]))
    rings = study.rings.query(case)
    for name, spatial in (("coefficient", "lambda"), ("std_error", "lambda_se")):
        print_row(name, *(f"{value:.3f}" for value in [rings[spatial].iloc[0], *rings[name]]))
    print(f"Rings kept: {rings['kept'].sum()}")


def print_worst_errors(estimates: pd.DataFrame) -> None:
    print("\nThe largest error of a gamma, in %, by tau")
    gammas = estimates[estimates["parameter"].str.startswith("gamma")]
    errors = gammas.assign(error=100 * (gammas["bias"] / gammas["truth"]).abs())
    worst = errors.pivot_table("error", ["n", "method"], "tau", "max", sort=False)
    for n, rows in worst.groupby("n"):
        print_row(n, *(" / ".join(f"{error:.0f}" for error in rows[tau]) for tau in rows))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    wall, cpu = time.perf_counter(), time.process_time()
    study = run_experiment(on_torus(), Plan(bootstrap=1000))
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    write_study(study, Path(sys.argv[1]))
    fits = study.estimates.drop_duplicates(["n", "tau", "method"])
    print(
        f"{len(fits)} fits, {fits['converged'].sum():.0f} converged: {wall:.0f} s, {cpu:.0f} s of CPU"
    )
    print_case(study, FINEST)
    print_case(study, COARSEST)
    print_worst_errors(study.estimates)
