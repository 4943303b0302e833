"""The small tables that stand behind a projection, for the workbook and the report."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from sardgeo.outputs.names import capitalised
from sardgeo.outputs.projections.contents import ProjectionContents

BLANK = "(none)"
"""The name of the group of places that have no value in a grouping."""
WHOLE, YEAR, PERCENT, ERROR = "#,##0", "General", "0%", "0.0%"


@dataclass(frozen=True, eq=False)
class Table:
    title: str
    labels: pd.DataFrame
    figures: pd.DataFrame
    patterns: Sequence[str]
    """For each column of figures, a spreadsheet's format."""

    def texts(self) -> list[list[str]]:
        return [[_text(cell) for cell in row] for row in self.labels.to_numpy(object)]


def supporting_tables(contents: ProjectionContents) -> Iterator[Table]:
    plan, whole = contents.plan, contents.whole_map.table()
    figures = whole[["year", "total", "lower", "upper"]]
    yield Table("The whole map", whole[["variant"]], figures, [YEAR, *[WHOLE] * 3])
    if (totals := plan.totals) is not None:
        keys = [name for name in totals if name not in ("year", "total")]
        wide = totals.fillna({"variant": "all"}).pivot_table(
            "total", keys, "year", aggfunc="first", sort=False
        )
        wide = wide.sort_index(axis=1).rename(columns="{:g}".format)
        labels = wide.index.to_frame(index=False).rename(columns=str)
        yield Table("Totals, as given", labels, wide, [WHOLE] * wide.shape[1])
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
        yield Table(test, labels, figures, [ERROR] * 3)
        errors = sizes.drop(columns=["places", "coverage"]) / 100
        figures = pd.concat(
            [sizes["places"], errors, sizes["coverage"].rename("intervals held")], axis=1
        )
        labels = pd.DataFrame({f"size in {trial.origin:g}": sizes.index.map(capitalised)})
        patterns = [WHOLE, *[ERROR] * errors.shape[1], PERCENT]
        yield Table("Its median errors, by size of place", labels, figures, patterns)


def _text(cell: object) -> str:
    """A code that was read as a number gains no decimals."""
    if pd.isna(cell):
        return ""
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
