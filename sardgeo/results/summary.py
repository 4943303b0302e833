"""A fit on one page: as text, and as HTML in a notebook."""

import html
import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sardgeo.results.checks import CORRELATION, VARIANCE

_WIDTH = 88


class _Section(NamedTuple):
    title: str
    rows: list[list[str]]
    """The first is the heading."""
    lines: list[str]


class Summary(str):
    _html: str

    def __repr__(self) -> str:
        return str.__str__(self)

    def _repr_html_(self) -> str:
        return self._html


def summarise(fit: Any) -> Summary:
    sections = list(_sections(fit))
    summary = Summary("\n\n".join(map(_as_text, sections)))
    summary._html = "<div>\n" + "\n".join(map(_as_html, sections)) + "\n</div>"
    return summary


def _sections(fit: Any) -> Iterator[_Section]:
    checks = fit.diagnostics()
    failed = set(checks["check"][~checks["ok"]])
    yield _Section(fit.label, [], _facts(fit))
    yield _coefficients(fit, failed)
    if hasattr(fit, "structural"):
        theory = fit.signs["agrees"].map({True: "as expected", False: "opposite"})
        theory = theory.mask(fit.signs["found"] == 0, "")
        table = {"estimate": fit.structural, "std. error": fit.structural_bse}
        table["sign in theory"] = theory.reindex(fit.structural.index, fill_value="")
        if fit.method != "trajectory":
            title = f"Structural parameters (scale factor {fit.scale_factor:.4f})"
            yield _Section(title, _rows(pd.DataFrame(table)), [])
        else:
            yield _Section("Signs", _rows(theory.to_frame("in theory")), [])
    elif (impacts := fit.impacts) is not None:
        yield _Section("Impacts", _rows(impacts), [])
    findings = [f"{'ok' if c.ok else '!!'} {c.check}. {c.finding}" for c in checks.itertuples()]
    yield _Section("Checks", [], findings)
    if notes := [f"-- {note}" for note in fit.notes if note not in set(checks["finding"])]:
        yield _Section("Warnings", [], notes)


def _facts(fit: Any) -> list[str]:
    data = fit._data
    size = f"N = {fit.nobs:,}"
    if data.is_panel:
        size += f" ({len(data.space):,} units, {len(data.periods)} periods, "
        size += f"effects: {data.options['effects']})"
    if len(data.excluded):
        size += f", {len(data.excluded):,} left out"
    setting = [size, f"{data.span:g} years", f"{data.options['conventions']} conventions"]
    distances = {name: getattr(fit, name, None) for name in ("h_a", "h_r", "cutoff")}
    searched = [] if fit.search is None else [k for k, n in fit.search.nunique().items() if n > 1]
    choices = [
        f"{name} = {km:g} km{' (by AICc)' * (name in searched)}"
        for name, km in distances.items()
        if km
    ]
    names = {"scheme": "scheme", "engine": "engine", "logdet_method": "logdet"}
    choices += [
        f"{shown}: {value}" for name, shown in names.items() if (value := getattr(fit, name, None))
    ]
    powers = " * ".join(f"{name}^{power:.2f}" for name, power in fit.variance_powers.items())
    choices.append(f"variance: {powers or 'constant'}")
    measures = f"log-likelihood {fit.llf:,.2f}, AICc {fit.aicc:,.2f}, MSE {fit.mse:.4g}"
    return [", ".join(setting), ", ".join(choices), f"{measures}, pseudo-R2 {fit.prsquared:.4f}"]


def _coefficients(fit: Any, failed: set[str]) -> _Section:
    if fit._estimate.projection is None:
        return _Section("Coefficients, as given", _rows(fit.params.to_frame("value")), [])
    limits = fit.conf_int()
    table = {"estimate": fit.params, "std. error": fit.bse}
    table["t"], table["p"] = fit.tvalues.map("{:.2f}".format), fit.pvalues.map("{:.3f}".format)
    table |= {"2.5%": limits["lower"], "97.5%": limits["upper"]}
    lines = []
    if fit.cov_type == "classical" and failed & {VARIANCE, CORRELATION}:
        table["robust s.e."] = fit._errors_as("robust")
        lines = ["The classical errors are not credible here; robust ones stand beside them."]
    reach = f" within {fit.conley_km:.3g} km" if fit.conley_km else ""
    return _Section(
        f"Coefficients ({fit.cov_type} errors{reach})", _rows(pd.DataFrame(table)), lines
    )


def _rows(table: pd.DataFrame) -> list[list[str]]:
    def cell(value: Any) -> str:
        return value if isinstance(value, str) else "" if np.isnan(value) else f"{value:.4g}"

    return [["", *table.columns], *([str(name), *map(cell, row)] for name, row in table.iterrows())]


def _as_text(section: _Section) -> str:
    lines = [section.title, "-" * min(len(section.title), _WIDTH)]
    widths = [max(map(len, column)) for column in zip(*section.rows, strict=True)]
    for name, *cells in section.rows:
        padded = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        lines.append("  ".join([name.ljust(widths[0]), *padded]).rstrip())
    lines += [textwrap.fill(line, _WIDTH, subsequent_indent="   ") for line in section.lines]
    return "\n".join(lines)


def _as_html(section: _Section) -> str:
    parts = [f"<h4>{html.escape(section.title)}</h4>"]
    if section.rows:
        parts.append("<table>")
        for number, row in enumerate(section.rows):
            tag = "td" if number else "th"
            parts.append(
                f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in row)}</tr>"
            )
        parts.append("</table>")
    marks = {"ok ": "✓ ", "!! ": "⚠ ", "-- ": ""}
    for line in section.lines:
        parts.append(
            f"<p>{html.escape(marks[line[:3]] + line[3:] if line[:3] in marks else line)}</p>"
        )
    return "\n".join(parts)
