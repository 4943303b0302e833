"""Made-up people by age, whose true dynamics are known."""

import numpy as np
import pandas as pd

from benchmarks.ages import in_groups, leslie_matrix

PULL = 0.03
"""Of the log of density, on the yearly growth of the cohorts aged 18 to 24."""


def lived(frame, last=2030, pull=PULL, seed=0):
    """Single years by sex from 2000, with chance in every birth, death and move.

    The young move to dense towns, and each town has a lasting draw of its own for families.
    """
    rng, ages = np.random.default_rng(seed), np.arange(101)
    matrix, stable = leslie_matrix(0.004)
    sizes = frame["pop_2010"].to_numpy()
    dense = np.log(sizes / frame.area.to_numpy())
    families = np.exp(-0.5 * ((ages - 33) / 6) ** 2) + 0.7 * (ages < 10)
    moves = np.outer(pull * (dense - dense.mean()), (ages >= 18) & (ages <= 24))
    moves = (moves + np.outer(rng.normal(0, 0.012, len(frame)), families))[:, None]
    survival = np.r_[np.diag(matrix, -1), matrix[-1, -1]] ** np.array([[0.85], [1.2]])
    people, years = rng.poisson(sizes[:, None, None] * np.tile(stable / 2, (2, 1))), {}
    for year in range(1990, last + 1):
        years[year] = people
        stayed = rng.binomial(people, survival * 0.97 * np.exp(np.minimum(moves, 0)))
        alive = stayed + rng.poisson(people * survival * (0.03 + np.maximum(moves, 0)))
        born = rng.poisson(people[:, :1] @ matrix[0], (len(frame), 2))
        people = np.dstack([born, alive[..., :-2], alive[..., -2:].sum(axis=-1)])
    keys = [range(2000, last + 1), frame["code"], ["F", "M"], ages]
    index = pd.MultiIndex.from_product(keys, names=["year", "id", "sex", "age"])
    return index.to_frame(index=False).assign(people=np.ravel([years[each] for each in keys[0]]))


def at(people, *years, width=5, top=85):
    return in_groups(people[people["year"].isin(years)], width, top)


def with_totals(frame, people):
    totals = people.pivot_table("people", "id", "year", "sum").add_prefix("pop_")
    return frame.drop(columns=totals.columns, errors="ignore").join(totals, on="code")
