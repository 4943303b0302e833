"""A study as one web page that needs no network."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sardgeo.data.calendar import first_year
from sardgeo.errors import collect_warnings
from sardgeo.outputs.contents import Contents
from sardgeo.outputs.files.atomic import AnyPath, whole_file
from sardgeo.outputs.names import Fits, capitalised, displayed
from sardgeo.outputs.numerals import fixed, shortest
from sardgeo.outputs.pages import render
from sardgeo.outputs.record import Origin, libraries
from sardgeo.outputs.report import findings
from sardgeo.outputs.report.figures import Picture, draw_figures
from sardgeo.outputs.report.movers import movers
from sardgeo.outputs.report.recipe import python_recipe
from sardgeo.outputs.report.study_map import study_map
from sardgeo.outputs.report.tables import about_estimates, report_tables
from sardgeo.outputs.report.terms import terms
from sardgeo.outputs.report.web_map import MOST_UNITS
from sardgeo.outputs.request import Request
from sardgeo.outputs.tables.estimates import extension_note, setting_notes


def write_report(fits: Fits, path: AnyPath, **options: Any) -> Path:
    """Write a study's report as one web page that needs no network.

    Parameters
    ----------
    fits, **options
        As in `write_geopackage`.
    path
        Of the page. An old file is replaced.

    Returns
    -------
    Path

    Examples
    --------
    >>> import tempfile
    >>> import sardgeo as sg
    >>> model = sg.SARD(sg.load_example(), start="inc_2010", end="inc_2020", tau=10,
    ...                 values="total", forces="D")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sg.write_report(model.fit("naive"), f"{folder}/report.html", name="name").name
    'report.html'
    """
    with whole_file(path) as draft, collect_warnings() as notes:
        contents = Contents(fits, Request.of(options))
        origin = Origin(python_recipe(contents.record), {}, [], notes)
        draft.write_text(report_page(contents, draw_figures(contents), origin), encoding="utf-8")
    return Path(path)


def report_page(contents: Contents, pictures: Sequence[Picture], origin: Origin) -> str:
    zoomable = len(contents.frame) <= MOST_UNITS and contents.layers
    notes = _notes(contents, origin.warnings)
    return render(
        "study.html",
        title=contents.request.title or _title(contents),
        subtitle=_subtitle(contents),
        verdict=findings.verdict(contents, for_command=bool(origin.options)),
        forces=movers(contents),
        together=findings.together(contents),
        findings=list(findings.findings(contents)),
        cautions=findings.cautions(contents, len(notes)),
        outlook=list(findings.outlook(contents)),
        data=study_map(contents) if zoomable else None,
        comparison=contents.comparison.to_html(),
        about_estimates=about_estimates(contents),
        tables=list(report_tables(contents)),
        pictures=pictures,
        checks=contents.checks,
        notes=notes,
        terms=terms(contents),
        origin=origin,
        extension=extension_note(contents.fits),
        libraries=libraries(),
    )


def _title(contents: Contents) -> str:
    data, quantity = contents.data, contents.request.quantity
    subject = f"{capitalised(quantity)}, and why places grew" if quantity else "Why places grew"
    if (year := first_year(data)) is None:
        return f"{subject} over {shortest(data.span)} years"
    return f"{subject}: {year:g} to {year + data.span:g}"


def _subtitle(contents: Contents) -> str:
    data, unit, quantity = contents.data, contents.unit, contents.request.quantity
    first, *_, last = data.options.dates.values()
    start, end = data.totals_as_given.T
    growth = 100 * np.log(end / start).sum() / data.span
    total = "The total" + f" {quantity}" * bool(quantity) + f" ({unit})" * bool(unit)
    left_out = f" ({len(data.excluded):,} more were left out)" * bool(len(data.excluded))
    return (
        f"{total} of {len(data.space):,} places{left_out} {'shrank' if growth < 0 else 'grew'} by "
        f"{fixed(abs(growth), 2)}% a year for {shortest(data.span)} years, from {first} to {last}. "
        f"The model shown is {contents.labels[contents.key]}."
    ) + "".join(f" {note}" for note in setting_notes(data))


def _notes(contents: Contents, raised: Sequence[str]) -> list[str]:
    """Each warning once, unless it is among the checks; those of other fits with their names."""
    others: dict[str, list[str]] = {}
    for name, fit in contents.fits.items():
        for note in fit.notes:
            if note not in contents.main.notes:
                text = note.removeprefix(f"{fit.label}: ")
                others.setdefault(text, []).append(contents.labels[name])
    notes = [*contents.main.notes, *(note for note in raised if not note.endswith(tuple(others)))]
    checked = {check.finding for check in contents.checks}
    own = [displayed(note) for note in dict.fromkeys(notes) if note not in checked]
    return own + [f"{', '.join(models)}: {text}" for text, models in others.items()]
