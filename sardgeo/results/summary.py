"""A fit on one page: as text, and as HTML in a notebook."""

import html
import textwrap
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from sardgeo.core.equation.bandwidths import in_words
from sardgeo.records.benchmark_record import BenchmarkRecord
from sardgeo.records.checks.check import Check
from sardgeo.records.checks.listing import all_checks, classical_errors_are_doubted
from sardgeo.records.equality import WEAK_TEST, Equality, equality, varying_sets, varying_together
from sardgeo.records.evidence.curve_words import curves_in_words
from sardgeo.records.evidence.verdict import (
    ForceVerdict,
    JointVerdict,
    force_verdicts,
    joint_verdicts,
    table_note,
)
from sardgeo.records.record import Record, rsquared
from sardgeo.records.sard_record import SardRecord

_WIDTH = 88
_MOST_LISTED = 20
_MOST_IN_BRIEF = 12


class _Section(NamedTuple):
    title: str
    rows: list[list[str]]
    """The first is the heading."""
    lines: list[str]


class Summary(str):
    """Text, which a notebook shows as HTML."""

    _html: str

    def __new__(cls, text: str, html: str = "") -> "Summary":
        summary = super().__new__(cls, text)
        summary._html = html
        return summary

    def __repr__(self) -> str:
        return str.__str__(self)

    def _repr_html_(self) -> str:
        return self._html


def summarise(fit: Record) -> Summary:
    sections = list(_sections(fit))
    page = "<div>\n" + "\n".join(map(_as_html, sections)) + "\n</div>"
    return Summary("\n\n".join(map(_as_text, sections)), page)


def in_brief(fit: Record) -> str:
    """For one screen: the setting, the first coefficients and the verdicts."""
    setting, choices, *_ = _facts(fit)
    facts = [f"{setting}, {choices}", f"R2 of growth {fit.rsquared_growth:.3f}"]
    facts[-1] += f", {fit.errors.in_words}"
    limits, alone, joint = fit.conf_int(), {}, []
    if isinstance(fit, SardRecord):
        alone = {each.coefficient.name: each for each in force_verdicts(fit)}
        joint = [f"{each.title.capitalize()}: {each.verdict}." for each in joint_verdicts(fit)]
    table = pd.DataFrame(
        {"estimate": fit.params, "2.5%": limits["lower"], "97.5%": limits["upper"]}
    )
    if alone:
        table["force"] = pd.Series({k: each.coefficient.title for k, each in alone.items()})
        table["verdict alone"] = pd.Series(
            {k: "against theory" if each.is_reversed else each.verdict for k, each in alone.items()}
        )
    rest = len(table) - _MOST_IN_BRIEF
    lines = [f"And {rest:,} more."] * (rest > 0) + [" ".join(joint)] * bool(joint)
    lines += filter(None, [table_note({fit.method: fit})])
    parts = [_Section(fit.label, [], facts), _Section("", _rows(table[:_MOST_IN_BRIEF]), lines)]
    return "\n".join(map(_as_text, parts))


def _sections(fit: Record) -> Iterator[_Section]:
    checks = all_checks(fit)
    yield _Section(fit.label, [], _facts(fit))
    if isinstance(fit, SardRecord):
        yield from _together(fit)
    yield from _differences(fit)
    yield _coefficients(fit)
    if isinstance(fit, SardRecord):
        yield from _equation(fit)
        yield from _evidence(fit)
    elif isinstance(fit, BenchmarkRecord) and (impacts := fit.impacts) is not None:
        yield _Section(
            "Impacts" + " (simulated errors, as rho is near one)" * fit.impacts_are_simulated,
            _rows(impacts),
            [],
        )
    yield _Section("Checks", [], [_line(check) for check in checks])
    findings = {check.finding for check in checks}
    if notes := [f"-- {note}" for note in fit.notes if note not in findings]:
        yield _Section("Warnings", [], notes)


def _line(check: Check) -> str:
    if not check.ok:
        return f"!! {check.name}. {check.headline}. {check.finding}"
    if check.is_allowed_for:
        return f"ok {check.headline}, which needs no action. {check.finding}"
    return f"{'ok' if check.applies else '--'} {check.name}. {check.finding}"


def _evidence(fit: SardRecord) -> Iterator[_Section]:
    if (placebo := fit.placebo) is not None:
        titles = {"t": "t", "critical_abs_t": "95% of placebos' |t| below", "p_value": "p"}
        table = placebo[list(titles)].rename(columns=titles)
        yield _Section(f"Placebo ({placebo['draws'].max()} draws)", _rows(table), [])
    if fit.is_estimated and (verdicts := force_verdicts(fit)):
        lines = [*map(_judged, verdicts)] if len(verdicts) <= _MOST_LISTED else _counted(verdicts)
        yield _Section("Verdict on each force alone", [], lines)


def _counted(verdicts: list[ForceVerdict]) -> list[str]:
    titles = pd.Series([each.coefficient.title for each in verdicts])
    counts = (
        pd.Series([each.verdict for each in verdicts]).groupby(titles, sort=False).value_counts()
    )
    return [
        f"{str(title).capitalize()}: {', '.join(f'{k} {n}' for k, n in counts[title].items())}."
        for title in titles.unique()
    ]


def _together(fit: SardRecord) -> Iterator[_Section]:
    if fit.is_estimated and (verdicts := joint_verdicts(fit)):
        lines = [
            f"{_judged(v)} {curves_in_words(fit, v.joint) if v.is_supported else ''}".strip()
            for v in verdicts
        ]
        yield _Section("Verdict", [], lines)


def _differences(fit: Record) -> Iterator[_Section]:
    if not fit.is_estimated or not (sets := varying_sets(fit)):
        return

    def p_of(found: Equality) -> str:
        return f"{'~ ' * found.is_weak}{found.pvalue:.3f}"

    rows = [["", "lowest", "in", "highest", "in", "p of equality"]]
    for (_, subject), together in varying_together(fit).items():
        if len(together) > 1:
            rows.append([subject.title, *[""] * 4, p_of(equality(fit, *together))])
    for name, names in sets.items():
        own = fit.params[names]
        ends = [
            (f"{own[k]:.4g}", str(fit.coefficients[k].group)) for k in (own.idxmin(), own.idxmax())
        ]
        rows.append([name, *ends[0], *ends[1], p_of(equality(fit, names))])
    yield _Section("Do they differ?", rows, [f"~ {WEAK_TEST}"] * any("~" in r[-1] for r in rows))


def _judged(found: ForceVerdict | JointVerdict) -> str:
    return f"{found.title[0].upper()}{found.title[1:]}: {found.verdict}. {found.reason}"


def _equation(fit: SardRecord) -> Iterator[_Section]:
    theory = fit.signs["agrees"].map({True: "as expected", False: "opposite"})
    theory = theory.mask(fit.signs["found"] == 0, "")
    titles = pd.Series({force.name: force.title for force in fit.forces}, dtype=object)
    if not fit.spec.form.integrated:
        table = {"estimate": fit.structural, "std. error": fit.structural_bse}
        table |= {"force": titles, "sign in theory": theory}
        title = f"Structural parameters (scale factor {fit.structure.factor.value:.4f})"
        yield _Section(title, _rows(pd.DataFrame(table, fit.structural.index)), [])
    elif 0 < len(fit.forces) <= _MOST_LISTED:
        yield _Section("Signs", _rows(pd.DataFrame({"force": titles, "in theory": theory})), [])


def _facts(fit: Record) -> list[str]:
    data = fit.data
    size = f"N = {fit.estimate.nobs:,}"
    if data.is_panel:
        size += f" ({len(data.space):,} units, {len(data.periods)} periods, "
        size += f"effects: {data.options.effects})"
    if len(data.excluded):
        size += f", {len(data.excluded):,} left out"
    setting = [size, f"{data.span:g} years", f"{data.conventions.name} conventions"]
    setting += [
        f"fixed effects for {len(each.names):,} of {each.names.name}"
        for each in data.group_sets
        if not each.are_units
    ]
    setting += [f"reference: {data.varying.reference}"] * bool(data.varying.reference)
    given = {"focus": data.options.focus, "earlier": data.options.earlier}
    setting += [f"{name}: {value}" for name, value in given.items() if value is not None]
    setting += [f"background: {data.background:g} per km2"] * bool(data.background)
    searched = [] if fit.search is None else [k for k, n in fit.search.nunique().items() if n > 1]
    choices = [
        f"{name} = {in_words(km)}{' (by AICc)' * (name in searched)}"
        for name, km in fit.distances.items()
        if km
    ]
    options = fit.options | {"logdet": fit.logdet_method}
    choices += [
        f"{name}: {options[name]}"
        for name in ("scheme", "engine", "logdet", "tails")
        if options.get(name)
    ]
    powers = " * ".join(f"{name}^{power:.2f}" for name, power in fit.variance_powers.items())
    choices.append(f"variance: {powers or 'constant'}")
    measures = f"log-likelihood {fit.estimate.llf:,.2f}, AICc {fit.aicc:,.2f}, MSE {fit.mse:.4g}"
    shares = f"pseudo-R2 {fit.prsquared:.4f}, R2 of growth {fit.rsquared_growth:.4f}"
    if (alone := np.logical_or.reduce([each.alone for each in data.group_sets])).any():
        observed, fitted, units = fit.compared_growth
        others = rsquared(observed[~alone[units]], fitted[~alone[units]])
        shares += f" ({others:.4f} without the {alone.sum():,} alone in a group)"
    return [", ".join(setting), ", ".join(choices), measures, shares]


def _coefficients(fit: Record) -> _Section:
    if not fit.is_estimated:
        return _Section("Coefficients, as given", _rows(fit.params.to_frame("value")), [])
    limits, errors = fit.conf_int(), fit.errors
    table = {"estimate": fit.params, "std. error": fit.bse}
    table["t"], table["p"] = fit.tvalues.map("{:.2f}".format), fit.pvalues.map("{:.3f}".format)
    table |= {"2.5%": limits["lower"], "97.5%": limits["upper"]}
    lines = []
    if classical_errors_are_doubted(fit):
        table["robust s.e."] = fit.errors_as("robust")
        lines = ["The classical errors are not credible here; robust ones stand beside them."]
    if (note := table_note({fit.method: fit})) is not None:
        lines.append(note)
    return _Section(f"Coefficients ({errors.in_words})", _rows(pd.DataFrame(table)), lines)


def _rows(table: pd.DataFrame) -> list[list[str]]:
    def cell(value: str | float) -> str:
        return value if isinstance(value, str) else "" if np.isnan(value) else f"{value:.4g}"

    return [["", *table.columns], *([str(name), *map(cell, row)] for name, row in table.iterrows())]


def _as_text(section: _Section) -> str:
    lines = [section.title, "-" * min(len(section.title), _WIDTH)] if section.title else []
    widths = [max(map(len, column)) for column in zip(*section.rows, strict=True)]
    for name, *cells in section.rows:
        padded = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        lines.append("  ".join([name.ljust(widths[0]), *padded]).rstrip())
    wrapper = textwrap.TextWrapper(_WIDTH, subsequent_indent="   ", break_on_hyphens=False)
    lines += map(wrapper.fill, section.lines)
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
