import numpy as np
import pandas as pd
import pytest

import sardgeo as sg
from tests.maps import H, on_earth, towns

DATES = {2010: "pop_2010", 2015: "pop_2015", 2020: "pop_2020"}


def census():
    """120 towns in whole people, in two `side`s and four `strip`s that cut across them."""
    frame, rng = towns(120), np.random.default_rng(0)
    scale = 3000 / frame["a"].median()
    later = frame["b"] * (frame["b"] / frame["a"]) ** 0.7 * rng.lognormal(0, 0.02, len(frame))
    people = dict(zip(DATES.values(), (frame["a"], frame["b"], later), strict=True))
    frame = frame.assign(**{name: (scale * each).round() for name, each in people.items()})
    frame = frame.assign(strip=(frame.centroid.y // 25).astype(int), name="Town " + frame["code"])
    return on_earth(frame.drop(columns=["a", "b", "km2"]))


def fit_of(frame, **options):
    model = sg.PanelSARD(frame, periods=DATES, values="total", id="code", name="name", **options)
    return model.fit("relocation", h_m=np.inf, **H)


def official(frame, rates=None):
    """By side, for 2030 and 2040."""
    rows = [
        (
            side,
            variant,
            year,
            round(people * (1 + rate + 0.004 * (side == "east")) ** (year - 2020)),
        )
        for side, people in frame.groupby("side")["pop_2020"].sum().items()
        for variant, rate in (rates or {"low": -0.005, "high": 0.01}).items()
        for year in (2030, 2040)
    ]
    return pd.DataFrame(rows, columns=["side", "variant", "year", "total"])


def known(*rows):
    columns = ["id", "kind", "amount", "year", "start", "variant"]
    return pd.DataFrame([dict(zip(columns, row, strict=False)) for row in rows])


@pytest.fixture(scope="package")
def _frame():
    return census()


@pytest.fixture
def frame(_frame):
    return _frame.copy()


@pytest.fixture(scope="package")
def fit(_frame):
    return fit_of(_frame)
