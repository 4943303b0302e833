"""Run and time the paper's Monte Carlo study. Usage: python benchmarks/monte_carlo.py FOLDER

The folder gets the files of `sardgeo montecarlo`. The tables printed are this program's rows in
docs/validation/replication-monte-carlo.md.
"""

import sys
import time
from pathlib import Path

import pandas as pd

from sardgeo.outputs.simulation_files import write_study
from sardgeo.studies.experiments import on_torus
from sardgeo.studies.monte_carlo import Plan, Study, run_experiment

FINEST, COARSEST = "n == 2500 and tau == 0.1", "n == 144 and tau == 1"


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|")


def print_case(study: Study, case: str) -> None:
    print(f"\n{case}")
    for method, rows in study.estimates.query(case).groupby("method", sort=False):
        numbers = 1000 * rows[["mean", "bootstrap_se"]].to_numpy()
        cells = [f"{mean:.2f} ({error:.2f})" for mean, error in numbers]
        fit = rows.iloc[0]
        print_row(f"`{method}`", *cells, f"{fit['aicc']:.1f}", f"{fit['mse']:.5f}")
    rings = study.rings.query(case)
    numbers = [rings["lambda"].iloc[0], *rings["coefficient"].dropna()]
    print_row("rings", *(f"{value:.3f}" for value in numbers), f"{rings['kept'].sum()} kept")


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
    converged = fits["converged"].sum()
    print(f"{len(fits)} fits, {converged:.0f} converged: {wall:.0f} s, {cpu:.0f} s of CPU")
    print_case(study, FINEST)
    print_case(study, COARSEST)
    print_worst_errors(study.estimates)
