"""The small tables that stand behind a projection, for the workbook and the report."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from sardgeo.forecasting.cohorts.census import USUAL_BANDS, ages_in_words
from sardgeo.labels import as_text
from sardgeo.outputs.names import capitalised
from sardgeo.outputs.projections.contents import ProjectionContents, shares
from sardgeo.projections.plan import Plan
from sardgeo.projections.trial import Trial

"""The name of the group of places that have no value in a grouping."""
TOTALS_BY_AGE = "Totals by age, as given"
WHOLE, YEAR, PERCENT, TENTHS = "#,##0", "General", "0%", "0.0%"


@dataclass(frozen=True, eq=False)
class Table:
    title: str
    labels: pd.DataFrame
    figures: pd.DataFrame
    patterns: Sequence[str]
    """For each column of figures, a spreadsheet's format."""
    section: str = "assumptions"
    """Of the report. Without one, it is in the workbook alone."""
    keys: int = 1
    """On a sheet of its own, so many columns stay in view."""

    def texts(self) -> list[list[str]]:
        return [[as_text(cell) for cell in row] for row in self.labels.to_numpy(object)]


def supporting_tables(contents: ProjectionContents) -> Iterator[Table]:
    plan, whole = contents.plan, contents.whole_map.table()
    figures = whole[["year", "total", "lower", "upper"]]
    yield Table("The whole map", whole[["variant"]], figures, [YEAR, *[WHOLE] * 3], "sums")
    if (ages := contents.ages) is not None:
        rows = pd.concat(
            sums.table().assign(
                band=capitalised(band.label), share=shares(sums, contents.whole_map).ravel()
            )
            for band, sums in zip(ages.bands, ages.by_band[1], strict=True)
        )
        labels, patterns = rows[["band", "variant"]], [YEAR, *[WHOLE] * 3, TENTHS]
        yield Table("The whole map, by age", labels, rows[[*figures, "share"]], patterns, "")
    if (totals := plan.totals) is not None:
        yield _by_year("Totals, as given", totals)
    if (known := plan.developments) is not None:
        labels = known[["name", "kind", "variant"]].fillna({"variant": "all"})
        labels = labels.rename(columns={"name": "place"})
        yield Table("Developments", labels, known[["amount", "start", "year"]], [WHOLE, YEAR, YEAR])
    if (trial := plan.trial) is not None:
        scores, sizes = trial.table, trial.by_size
        test = f"The test from {trial.origin:g} to {trial.year:g}"
        headings = {"mape": "mean error", "median_ape": "median error", "misplaced": "misplaced"}
        figures = (scores[list(headings)] / 100).rename(columns=headings)
        labels = pd.DataFrame({"forecast": scores["model"].map(capitalised)})
        yield Table(test, labels, figures, [TENTHS] * 3, "test")
        errors = sizes.drop(columns=["places", "coverage"]) / 100
        figures = pd.concat(
            [sizes["places"], errors, sizes["coverage"].rename("intervals held")], axis=1
        )
        labels = pd.DataFrame({f"size in {trial.origin:g}": sizes.index.map(capitalised)})
        patterns = [WHOLE, *[TENTHS] * errors.shape[1], PERCENT]
        yield Table("Its median errors, by size of place", labels, figures, patterns, "test")
        if trial.has_ages:
            yield _test_of_ages(trial)
    # It comes last, as it may have thousands of rows.
    if (by_age := totals_by_age(plan)) is not None:
        yield _by_year(TOTALS_BY_AGE, _with_ages_in_words(by_age) if "age" in by_age else by_age)


def totals_by_age(plan: Plan) -> pd.DataFrame | None:
    """Those that were used, as `project` takes them."""
    if plan.ages is None or (rows := plan.ages.official).empty:
        return None
    table = rows[["variant", "year", "sex", "age", "total"]].dropna(axis=1, how="all")
    if not table["age"].any():  # They are by sex alone.
        table = table.drop(columns="age")
    if plan.by is not None:
        table.insert(0, plan.by, plan.places.regions(plan.by).names[rows["region"]])
    return table.reset_index(drop=True)


def _with_ages_in_words(totals: pd.DataFrame) -> pd.DataFrame:
    keys = [name for name in totals if name not in ("age", "total")]
    ends = totals.sort_values("age").groupby(keys, dropna=False)["age"].shift(-1)
    spans = zip(totals["age"], ends.sort_index(), strict=True)
    names = [ages_in_words(int(a), None if pd.isna(b) else int(b) - 1) for a, b in spans]
    return totals.assign(age=names)


def _by_year(title: str, totals: pd.DataFrame) -> Table:
    keys = [name for name in totals if name not in ("year", "total")]
    totals = totals.fillna({"variant": "all", "sex": "all"})
    wide = totals.pivot_table("total", keys, "year", aggfunc="first", sort=False)
    wide = wide.sort_index(axis=1).rename(columns="{:g}".format)
    labels = wide.index.to_frame(index=False).rename(columns=str)
    return Table(title, labels, wide, [WHOLE] * wide.shape[1])


def _test_of_ages(trial: Trial) -> Table:
    scores = trial.table.dropna(subset="age_error").sort_values("age_error")
    ages = {name: ages_in_words(*band) for name, band in USUAL_BANDS.items()}
    errors = {"error by five-year group": scores["age_error"] / 100}
    errors |= {f"mean error, {ages[name]}": scores[f"{name}_error"] / 100 for name in ages}
    held = {f"intervals held, {ages[name]}": scores[f"{name}_coverage"] for name in ages}
    labels = pd.DataFrame({"forecast": scores["model"].map(capitalised)})
    patterns = [TENTHS] * len(errors) + [PERCENT] * len(held)
    return Table("Its errors by age", labels, pd.DataFrame(errors | held), patterns, "test")
