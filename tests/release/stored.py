"""What the installed sardgeo forecasts from each stored study, as plain data, for every unit."""

import tempfile
from functools import cache, partial
from pathlib import Path

import numpy as np
import pyogrio
from click.testing import CliRunner

import sardgeo as sg
from sardgeo.cli import main
from tests.release.record import FROZEN, STORED

ASKED = {"local_growth": True, "level": 0.9}
FIGURES = ("total_forecast", "total_lower", "total_upper")
YEARS = 10


@cache
def chosen_fit(study):
    return next(iter(sg.load_study(FROZEN / study).values()))


def totals(study):
    """By region: each grows by another amount, so that no one factor meets them all."""
    last = chosen_fit(study).forecast_regions(1, "region")["total_end"]
    return (last * np.linspace(1.05, 1.25, len(last))).round()


def figures(table):
    return {name: [float(f"{value:.8g}") for value in table[name]] for name in FIGURES}


def in_python(study):
    fit, total = chosen_fit(study), totals(study)
    tables = {
        "units": fit.forecast(YEARS, **ASKED),
        "units, soon": fit.forecast(2, **ASKED),
        "units, with a half-life": fit.forecast(25, half_life=8, **ASKED),
        "units, without local growth": fit.forecast(YEARS, level=0.9),
        "units, held to one total": fit.forecast(YEARS, total=total.sum(), **ASKED),
        "units, held to regions": fit.forecast(YEARS, total=total, by="region", **ASKED),
        "regions": fit.forecast_regions(YEARS, "region", **ASKED),
        "regions, held to one total": fit.forecast_regions(
            YEARS, "region", total=total.sum(), **ASKED
        ),
        "regions, held to regions": fit.forecast_regions(YEARS, "region", total=total, **ASKED),
    }
    return {name: figures(table) for name, table in tables.items()}


def by_command(study):
    found, total = {}, totals(study)
    with tempfile.TemporaryDirectory() as folder:
        table, out = Path(folder, "totals.csv"), Path(folder, "forecast")
        total.rename("total").to_csv(table)
        words = f"--horizon {YEARS} --local-growth --level 0.9 --region region --overwrite".split()
        for name, more in {"free": [], "held": ["--total-table", str(table)]}.items():
            command = ["forecast", str(FROZEN / study), "--out", str(out), *words, *more]
            result = CliRunner().invoke(main, command)
            assert result.exit_code == 0, result.output
            for layer in ("units", "forecast_regions", "forecast_total"):
                written = pyogrio.read_dataframe(out / "forecast.gpkg", layer=layer)
                found[f"{layer}, {name}"] = figures(written)
    return found


CASES = {
    f"{study} {way}": partial(case, study)
    for study in STORED
    for way, case in {"in Python": in_python, "by command": by_command}.items()
}
