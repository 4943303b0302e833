"""The rows of the table of estimates, as numbers and as cells of text."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from operator import attrgetter

import numpy as np
import pandas as pd

from sardgeo.core.equation.coefficients import Coefficient, Kind
from sardgeo.core.equation.forces import every_bandwidth
from sardgeo.data.observations import Observations
from sardgeo.outputs.names import Fit, heading, titles
from sardgeo.outputs.numerals import fixed, numeral, shortest, stars
from sardgeo.records.evidence.verdict import table_note
from sardgeo.records.sard_record import SardRecord
from sardgeo.results.base import record_of

Rows = list[list[str]]
# Coefficients go by family, in the paper's order, and within a family as the fits have them.
_FAMILIES = (
    Kind.SOURCE,
    Kind.GROWTH,
    Kind.FORCE,
    Kind.COVARIATE,
    "neighbours' terms",
    Kind.NEIGHBOURS_CHANGE,
    Kind.SPATIAL_ERROR,
)
_MEASURES: dict[str, tuple[str, Callable[[float], str]]] = {
    "nobs": ("N", partial(fixed, decimals=0)),
    "llf": ("Log-likelihood", partial(fixed, decimals=1)),
    "aicc": ("AICc", partial(fixed, decimals=1)),
    "mse": ("MSE", numeral),
    "prsquared": ("Pseudo-R²", partial(fixed, decimals=4)),
    "rsquared_growth": ("R² of growth", partial(fixed, decimals=4)),
}


@dataclass(frozen=True)
class Layout:
    headings: Rows
    blocks: list[Rows]
    notes: list[str]
    meanings: dict[str, str]
    """The title of each coefficient that has one."""

    @property
    def all_blocks(self) -> list[Rows]:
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
    rows = {
        f"{parameter}{suffix}": [each.get(parameter) for each in series]
        for parameter in _parameters(fits)
        for suffix, series in by_suffix.items()
    }
    rows |= {name: list(map(attrgetter(name), fits.values())) for name in _MEASURES}
    for name in _distances():
        values = [record_of(fit).distances.get(name) for fit in fits.values()]
        if any(value is not None for value in values):
            rows[name] = values
    rows["converged"] = [fit.converged for fit in fits.values()]
    return pd.DataFrame(np.array(list(rows.values()), float), list(rows), list(fits))


def layout(fits: Mapping[str, Fit]) -> Layout:
    table = numeric_table(fits)
    numbers = [f"({n}){'' if fit.converged else '†'}" for n, fit in enumerate(fits.values(), 1)]
    names = [_two_lines(title) for title in titles(fits).values()]
    headings = [["", *line] for line in (*zip(*names, strict=True), numbers) if any(line)]
    estimates = []
    for name in _parameters(fits):
        values, errors, p_values = table.loc[[name, f"{name}_se", f"{name}_p"]].to_numpy()
        estimates.append(
            [name, *(numeral(v) + stars(p) for v, p in zip(values, p_values, strict=True))]
        )
        estimates.append(["", *("" if np.isnan(e) else f"({numeral(e)})" for e in errors)])
    measures = [
        [label, *map(show, table.loc[measure])]
        for measure, (label, show) in (_MEASURES | _distances()).items()
        if measure in table.index
    ]
    measures.append(["Standard errors", *(record_of(fit).errors.title for fit in fits.values())])
    if any(fit.variance != "constant" for fit in fits.values()):
        measures.append(["Error variance", *(fit.variance for fit in fits.values())])
    notes = ["Standard errors in brackets. * p < 0.1, ** p < 0.05, *** p < 0.01."]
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
    if any(record_of(fit).uncorrected_phi is not None for fit in fits.values()):
        notes.append("SARD's coefficients are jackknifed; its AICc and the benchmarks are not.")
    errors = enumerate((fit.llf_error for fit in fits.values()), 1)
    if rough := [f"({n}) {numeral(2 * error, 2)}" for n, error in errors if error > 0.5]:
        notes.append(f"These AICc come from random probes, with errors of: {', '.join(rough)}.")
    if not all(fit.converged for fit in fits.values()):
        notes.append("† This fit did not converge.")
    return Layout(headings, [estimates, measures], notes, meanings(fits))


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


def meanings(fits: Mapping[str, Fit]) -> dict[str, str]:
    """The title of each term of the fits' equations, by the name of its coefficient."""
    records = [record_of(fit) for fit in fits.values()]
    return {
        term.name: heading(term.coefficient)
        for record in records
        if isinstance(record, SardRecord)
        for term in record.terms
    }


def _distances() -> dict[str, tuple[str, Callable[[float], str]]]:
    def show(km: float) -> str:
        return "anywhere" if km == np.inf else shortest(km)

    labels = {name: each.symbol for name, each in every_bandwidth().items()} | {"cutoff": "Cut-off"}
    return {name: (f"{label} (km)", show) for name, label in labels.items()}


def _parameters(fits: Mapping[str, Fit]) -> list[str]:
    known = {k: each for fit in fits.values() for k, each in record_of(fit).coefficients.items()}
    return sorted(known, key=lambda name: _family(known[name]))


def _family(coefficient: Coefficient) -> int:
    kind: Kind | str = coefficient.kind
    if coefficient.is_lag:
        kind = Kind.NEIGHBOURS_CHANGE if kind is Kind.FORCE else "neighbours' terms"
    return _FAMILIES.index(kind if kind in _FAMILIES else Kind.GROWTH)


def _two_lines(title: str) -> tuple[str, str]:
    """Broken before a bracket, or else as evenly as can be, to keep the columns narrow."""
    if " (" in title:
        first, second = title.split(" (", 1)
        return first, f"({second}"
    words = title.split(" ")
    splits = [(" ".join(words[:n]), " ".join(words[n:])) for n in range(len(words), 0, -1)]
    return splits[0] if len(title) <= 10 else min(splits, key=lambda lines: max(map(len, lines)))
