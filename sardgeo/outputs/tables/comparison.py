"""Several fits side by side, as in the paper's table."""

import textwrap
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import chain

import geopandas as gpd
import numpy as np
import pandas as pd

from sardgeo.errors import SardError, warn
from sardgeo.outputs.names import Fit, Fits, free_name, named_fits
from sardgeo.outputs.pages import render
from sardgeo.outputs.rivals import is_on_the_map_of, same_data
from sardgeo.outputs.tables import latex
from sardgeo.outputs.tables.estimates import Layout, layout, numeric_table
from sardgeo.outputs.tables.rows import Row
from sardgeo.outputs.tables.style import Style

_NOTE_WIDTH = 88

_TEXT_WIDTH = 118


def compare(fits: Fits) -> "Comparison":
    """Set fits of the same data side by side.

    Parameters
    ----------
    fits
        A mapping of names to fits, a list of fits, or one fit.

    Returns
    -------
    Comparison
        It prints as a table, with each fit's fixed effects and clusters, and has `table`,
        `to_html()`, `to_frame()` and `to_latex(standalone=, labels=, digits=, scale=, rows=)`.

    Examples
    --------
    >>> import sardgeo as sg
    >>> model = sg.SARD(sg.load_example(), start="inc_2010", end="inc_2020", tau=10,
    ...                 values="total", forces="D")
    >>> list(sg.compare([model.fit("naive"), model.fit("ols")]).table.columns)
    ['naive', 'ols']
    """
    return Comparison(named_fits(fits))


class Comparison:
    """Prints as text, and shows as HTML in a notebook."""

    def __init__(self, fits: Mapping[str, Fit]) -> None:
        self._fits = dict(fits)
        first, *others = self._fits.values()
        if not all(same_data(first, other) for other in others):
            warn(
                "The fits are not of the same units and dates, or not of one quantity, so their "
                "measures of fit cannot be compared. To rank them, fit them all from one model."
            )

    @property
    def table(self) -> pd.DataFrame:
        """A column per fit: each coefficient, its `_se` and `_p`, then the measures of fit."""
        return numeric_table(self._fits)

    def to_frame(self) -> gpd.GeoDataFrame:
        """The first fit's frame, with `resid_<name>` and `moran_1_<name>`, … of the others."""
        (_, first), *others = self._fits.items()
        for name, fit in others:
            if not is_on_the_map_of(first, fit):
                raise SardError(f"The fit {name!r} has other units than the first. Map it apart.")
        return frame_of(self._fits)

    def to_html(self) -> str:
        """A `<table>`, in which each coefficient shares a cell with its standard error."""
        return render("comparison.html", **vars(self._layout))

    def to_latex(
        self,
        *,
        standalone: bool = False,
        labels: Mapping[str, str] | None = None,
        digits: int | None = None,
        scale: float | Mapping[str, float] = 1,
        rows: str | Sequence[str] | None = None,
    ) -> str:
        """Give a tabular that needs no package.

        A row is named as it is printed, or as in `table`. The name of a coefficient that varies,
        such as "gamma_A", stands for all of its groups or periods.

        Parameters
        ----------
        standalone
            Whether it also compiles by itself.
        labels
            The text to print for a row, or for a column of fixed effects or clusters. It is never
            read as LaTeX.
        digits
            The decimals of coefficients and errors. By default each has three significant figures.
        scale
            What coefficients and errors are multiplied by: one number, or one for each coefficient
            that is named. A note says so.
        rows
            The rows to show, in this order. The table has three blocks: the coefficients, how each
            fit was made, and the measures of fit. A block of which you name no row is shown whole.
            A note lists the coefficients that are left out.

        Examples
        --------
        >>> import sardgeo as sg
        >>> model = sg.SARD(sg.load_example(), start="pop_2010", end="pop_2020", tau=10,
        ...                 values="total", covariates="january_c", forces="")
        >>> table = sg.compare(sg.fit_benchmarks(model, which="growth")).to_latex(
        ...     labels={"beta[january_c]": "January, °C", "nobs": "Towns"},
        ...     rows=["beta[january_c]", "nobs"], scale=100, digits=3)
        >>> "Towns & $1{,}200$" in table
        True
        """
        table = layout(self._fits, Style.of(labels, digits, scale, rows))
        blocks = [[*chain(*map(latex.lines_of, block))] for block in table.all_blocks]
        body = latex.tabular(blocks, "l" + "c" * len(self._fits), [*map(latex.escape, table.notes)])
        return latex.document(body) if standalone else body

    def __str__(self) -> str:
        """Models that do not fit beside the others follow below them."""
        blocks = [[*chain(*map(_lines_of, block))] for block in self._layout.all_blocks]
        columns = zip(*(row for rows in blocks for row in rows), strict=True)
        first, *widths = (max(map(len, column)) for column in columns)
        panels: list[list[int]] = [[]]
        for k, width in enumerate(widths):
            if panels[-1] and first + sum(widths[j] + 2 for j in panels[-1]) + width > _TEXT_WIDTH:
                panels.append([])
            panels[-1].append(k)
        lines = []
        for panel in panels:
            lines.append(rule := "-" * (first + sum(widths[k] + 2 for k in panel)))
            for rows in blocks:
                shown = [
                    (name, [cells[k].center(widths[k]) for k in panel]) for name, *cells in rows
                ]
                filled = [(name, cells) for name, cells in shown if "".join(cells).strip()]
                lines += ["  ".join([name.ljust(first), *cells]).rstrip() for name, cells in filled]
                lines.append(rule)
            lines.append("")
        lines.pop()
        # Plain signs, which any console can print and any program can read.
        return "\n".join([*lines, *self._note_lines]).replace("−", "-")

    __repr__ = __str__
    _repr_html_ = to_html

    @property
    def _note_lines(self) -> list[str]:
        wrapper = textwrap.TextWrapper(_NOTE_WIDTH, break_on_hyphens=False)
        return [line for note in self._layout.notes for line in wrapper.wrap(note)]

    @cached_property
    def _layout(self) -> Layout:
        return layout(self._fits, Style())


def _lines_of(row: Row) -> list[list[str]]:
    return [[row.label, *row.cells], *[["", *row.errors]] * bool(row.errors)]


def frame_of(fits: Mapping[str, Fit]) -> gpd.GeoDataFrame:
    """The first fit's frame, with the residuals of those others that are on its map."""
    (_, first), *others = fits.items()
    frame = first.to_frame()
    added: dict[str, np.ndarray] = {}
    for name, fit in others:
        if is_on_the_map_of(first, fit):
            columns = pd.concat([fit.resid.rename("resid"), fit.local_moran()], axis=1)
            if not columns.index.equals(frame.index):
                columns = columns.reindex(frame.index)
            added |= {f"{column}_{name}": values.to_numpy() for column, values in columns.items()}
    return with_columns(frame, added)


def with_columns(frame: gpd.GeoDataFrame, added: Mapping[str, np.ndarray]) -> gpd.GeoDataFrame:
    """A new frame. A column that has one of the new names is kept under a suffix."""
    taken = [*map(str, frame.columns), *added]
    kept = {name: free_name(f"{name}_input", taken) for name in added if name in frame.columns}
    for old, new in kept.items():
        warn(f"The column {old!r} has the name of a result, and is kept as {new!r}.")
    return pd.concat([frame.rename(columns=kept), pd.DataFrame(added, frame.index)], axis=1)
