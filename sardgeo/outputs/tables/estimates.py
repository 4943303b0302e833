"""The table of estimates, as numbers and as cells of text with their notes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from sardgeo.core.equation.coefficients import Coefficient, Kind
from sardgeo.data.observations import Observations
from sardgeo.errors import in_a_list, warn
from sardgeo.outputs.names import Fit, titles
from sardgeo.outputs.numerals import numeral, shortest, stars
from sardgeo.outputs.rivals import same_data
from sardgeo.outputs.tables.meanings import meanings
from sardgeo.outputs.tables.rows import (
    MEASURES,
    Row,
    clusters_of,
    distance_names,
    measure_rows,
    method_rows,
    ordered_coefficients,
    set_name,
    symbol_of,
)
from sardgeo.outputs.tables.style import Style
from sardgeo.records.evidence.verdict import table_note
from sardgeo.records.sard_record import SardRecord
from sardgeo.results.base import record_of


@dataclass(frozen=True)
class Layout:
    headings: list[Row]
    blocks: list[list[Row]]
    """The coefficients, how each fit was made, and the measures of fit."""
    notes: list[str]
    meanings: dict[str, str]
    """What each row says, by its label."""

    @property
    def all_blocks(self) -> list[list[Row]]:
        return [self.headings, *self.blocks]


def coefficients(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """A row for each coefficient of each fit."""
    tables = {}
    for name, fit in fits.items():
        lower, upper = fit.conf_int().to_numpy().T
        columns = {"estimate": fit.params, "std_error": fit.bse, "p_value": fit.pvalues}
        tables[name] = pd.DataFrame(columns).assign(lower=lower, upper=upper)
    return pd.concat(tables, names=["model", "parameter"]).reset_index()


def numeric_table(fits: Mapping[str, Fit]) -> pd.DataFrame:
    by_suffix = {
        "": [fit.params for fit in fits.values()],
        "_se": [fit.bse for fit in fits.values()],
        "_p": [fit.pvalues for fit in fits.values()],
    }
    records = list(map(record_of, fits.values()))
    # A list, so that a group called "north_se" cannot overwrite the error of "north".
    rows = [
        (f"{parameter}{suffix}", [each.get(parameter) for each in series])
        for parameter in ordered_coefficients(records)
        for suffix, series in by_suffix.items()
    ]
    rows += _measures(fits).items()
    if any(clusters := list(map(clusters_of, records))):
        rows.append(("clusters", [each and each[1] for each in clusters]))
    rows.append(("converged", [fit.converged for fit in fits.values()]))
    names, values = zip(*rows, strict=True)
    return pd.DataFrame(np.array(values, float), list(names), list(fits))


def layout(fits: Mapping[str, Fit], style: Style) -> Layout:
    records = list(map(record_of, fits.values()))
    numbers = [f"({n}){'' if fit.converged else '†'}" for n, fit in enumerate(fits.values(), 1)]
    names = [_two_lines(title) for title in titles(fits).values()]
    headings = [Row("", line) for line in (*zip(*names, strict=True), numbers) if any(line)]
    known = ordered_coefficients(records)
    estimates, columns = list(_estimates(fits, known, style)), list[str]()

    def called(column: str) -> str:
        columns.append(column)
        return style.called(column)

    others = [list(method_rows(records, called)), list(measure_rows(_measures(fits)))]
    style.require_known(estimates, rest := [row for block in others for row in block])
    groups = [each.group for each in known.values() if each.group]
    style.warn_of_idle_labels([*(k for r in estimates + rest for k in r.keys), *columns, *groups])
    shown = style.chosen(estimates)
    _warn_of_lost_digits(shown)
    blocks = [[style.labelled(row, known[row.names[0]].group) for row in shown]]
    blocks += [[*map(style.labelled, style.chosen(block))] for block in others]
    notes = ["Standard errors in brackets. * p < 0.1, ** p < 0.05, *** p < 0.01."]
    notes += _notes_on_style(estimates, shown, known, style)
    return Layout(headings, blocks, notes + _notes(fits), meanings(known))


def _measures(fits: Mapping[str, Fit]) -> dict[str, list[Any]]:
    found = {name: list(map(attrgetter(name), fits.values())) for name in MEASURES}
    for name in distance_names():
        values = [record_of(fit).distances.get(name) for fit in fits.values()]
        if any(km is not None for km in values):
            found[name] = [np.nan if km is None else km for km in values]
    return found


def _estimates(
    fits: Mapping[str, Fit], known: Mapping[str, Coefficient], style: Style
) -> Iterator[Row]:
    tables = [pd.concat([fit.params, fit.bse, fit.pvalues], axis=1) for fit in fits.values()]
    numbers = np.stack([each.reindex(list(known)) for each in tables], axis=-1)
    for (name, each), (values, errors, p_values) in zip(known.items(), numbers, strict=True):
        factor, symbol = style.factor(names := [name, set_name(each)]), symbol_of(each)
        cells = [style.number(factor * v) + stars(p) for v, p in zip(values, p_values, strict=True)]
        below = ["" if np.isnan(e) else f"({style.number(factor * e)})" for e in errors]
        yield Row(name.removeprefix(symbol), cells, symbol, True, below, names)


def _warn_of_lost_digits(rows: Sequence[Row]) -> None:
    if lost := [r.label for r in rows if any(e and not e.strip("(0.)") for e in r.errors)]:
        warn(
            f"The standard errors of {in_a_list(lost)} are printed as zero. Give more `digits`, "
            "or a `scale` such as 100."
        )


def _notes_on_style(
    estimates: Sequence[Row], shown: Sequence[Row], known: Mapping[str, Coefficient], style: Style
) -> Iterator[str]:
    """What a reader could not otherwise tell: the scale, and what is fitted but not shown."""

    def in_words(rows: Sequence[Row], *, with_fits: bool = False) -> str:
        """A whole set is named once."""
        found: dict[str, set[int]] = {}
        for row in rows:
            each = known[row.names[0]]
            is_whole = all(r in rows for r in estimates if r.names[-1] == row.names[-1])
            name = row.names[-1 if is_whole else 0]
            title = name if each.is_lag else each.title if is_whole else each.title_in_group
            fits = found.setdefault(style.labels.get(name, title), set())
            fits |= {n for n, cell in enumerate(row.cells, 1) if cell}
        for title, fits in list(found.items()):
            if with_fits and len(fits) < len(rows[0].cells):
                del found[title]
                found[f"{title} ({', '.join(map(str, sorted(fits)))})"] = fits
        return "; ".join(found)

    for factor in dict.fromkeys(style.factor(row.names) for row in shown):
        rows = [row for row in shown if style.factor(row.names) == factor]
        if factor != 1:
            which = "" if len(rows) == len(shown) else f" for: {in_words(rows)}"
            yield f"Coefficients and standard errors are multiplied by {shortest(factor)}{which}."
    hidden = [r for r in estimates if r not in shown and known[r.names[0]].kind is not Kind.TIME]
    if hidden:
        yield f"Also fitted, but not shown: {in_words(hidden, with_fits=True)}."


def _notes(fits: Mapping[str, Fit]) -> list[str]:
    notes = []
    first, *others = fits.values()
    if not all(same_data(first, other) for other in others):
        notes.append("The fits are of different data, so their measures of fit cannot rank them.")
    if note := table_note({name: record_of(fit) for name, fit in fits.items()}):
        notes.append(note)
    records = [record_of(fit) for fit in fits.values()]
    if note := extension_note(fits):
        notes.append(note)
    notes += dict.fromkeys(note for each in records for note in setting_notes(each.data))
    if any(each.data.options.earlier is not None for each in records):
        notes.append("With instruments, the likelihood and AICc are given the earlier date.")
    if len({each.spec.form.relocates for each in records if isinstance(each, SardRecord)}) > 1:
        notes.append("Relocation has an equation of its own, so its gammas are on another scale.")
    if len({fit.variance for fit in fits.values()}) > 1:
        notes.append("The error variances differ, which alone moves AICc and pseudo-R².")
    if any(each.rsquared_growth < 0 for each in records):
        notes.append(
            "R² of growth is from the first date alone, and negative where one rate for all does "
            "better. A model of changes in density can fit those well, and growth rates badly."
        )
    if any(each.data.options.has_unit_effects for each in records):
        notes.append("R² of growth includes what the unit effects fit.")
    if any(record_of(fit).uncorrected_phi is not None for fit in fits.values()):
        notes.append("SARD's coefficients are jackknifed; its AICc and the benchmarks are not.")
    errors = enumerate((fit.llf_error for fit in fits.values()), 1)
    if rough := [f"({n}) {numeral(2 * error, 2)}" for n, error in errors if error > 0.5]:
        notes.append(f"These AICc come from random probes, with errors of: {', '.join(rough)}.")
    if not all(fit.converged for fit in fits.values()):
        notes.append("† This fit did not converge.")
    return notes


def extension_note(fits: Mapping[str, Fit]) -> str | None:
    """What must not be credited to the paper, if any of the fits has it."""
    records = map(record_of, fits.values())
    if not any(isinstance(each, SardRecord) and each.spec.form.relocates for each in records):
        return None
    return (
        "The relocation equation and crowding are sardgeo's extension, and are not in the paper "
        "of Fiaschi, Parenti and Ricci."
    )


def setting_notes(data: Observations) -> list[str]:
    """What a reader must know of a focus, of instruments and of a background."""
    options, notes = data.options, []
    if options.focus is not None:
        notes.append(
            f"The results are for the focus ({options.focus}); the other "
            f"{len(data.input) - len(data.frame):,} places count only as its surroundings."
        )
    if options.earlier is not None:
        date = "The date before each period" if data.is_panel else "An earlier date"
        notes.append(
            f"{date} ({'first ' * data.is_panel}{options.earlier}) serves as an instrument, so "
            "that noise in the starting level is not taken for a force."
        )
    if data.background:
        notes.append(
            f"A background of {shortest(data.background)} per km² is added at every date: the "
            "places' growth rates include it, and levels and totals do not."
        )
    return notes


def _two_lines(title: str) -> tuple[str, str]:
    """Broken before a bracket, or else as evenly as can be, to keep the columns narrow."""
    if " (" in title:
        first, second = title.split(" (", 1)
        return first, f"({second}"
    words = title.split(" ")
    splits = [(" ".join(words[:n]), " ".join(words[n:])) for n in range(len(words), 0, -1)]
    return splits[0] if len(title) <= 10 else min(splits, key=lambda lines: max(map(len, lines)))
