"""A study as one web page that needs no network."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sardgeo.errors import collect_warnings
from sardgeo.outputs.atomic import AnyPath, whole_file
from sardgeo.outputs.contents import Contents
from sardgeo.outputs.numerals import shortest
from sardgeo.outputs.pages import render
from sardgeo.outputs.record import Origin, libraries
from sardgeo.outputs.report.figures import Picture, draw_figures
from sardgeo.outputs.report.findings import findings
from sardgeo.outputs.report.recipe import python_recipe
from sardgeo.outputs.report.tables import report_tables
from sardgeo.outputs.report.web_map import MOST_UNITS, web_map
from sardgeo.outputs.request import Request


def write_report(fits: Any, path: AnyPath, **options: Any) -> Path:
    """Write the report of a fit, or of a mapping of fits. The options are `write_geopackage`'s."""
    with whole_file(path) as draft, collect_warnings() as notes:
        contents = Contents(fits, Request(**options))
        origin = Origin(python_recipe(contents.record), {}, [], notes)
        draft.write_text(report_page(contents, draw_figures(contents), origin), encoding="utf-8")
    return Path(path)


def report_page(contents: Contents, pictures: Sequence[Picture], origin: Origin) -> str:
    zoomable = len(contents.frame) <= MOST_UNITS
    return render(
        "report.html",
        title=_title(contents.main.options),
        subtitle=_subtitle(contents),
        findings=findings(contents),
        map=web_map(contents.outlines, contents.layers, contents.unit_names) if zoomable else None,
        comparison=contents.comparison.to_html(),
        tables=report_tables(contents),
        pictures=pictures,
        checks=contents.checks.to_dict("records"),
        notes=_notes(contents, origin.warnings),
        recipe=origin.command,
        inputs=origin.inputs,
        libraries=libraries(),
    )


def _title(options: dict[str, Any]) -> str:
    first, *_, last = options.get("periods") or (options["start"], options["end"])
    return f"Why places grew: {first} to {last}"


def _subtitle(contents: Contents) -> str:
    fit, left_out = contents.main, len(contents.main.excluded)
    parts = [fit.label, f"{len(contents.frame) - left_out:,} units"]
    parts += [f"{left_out:,} more left out"] if left_out else []
    parts.append(f"{shortest(contents.years)} years")
    reaches = {"aggregation": fit.options.get("h_a"), "repulsion": fit.options.get("h_r")}
    parts += [f"{force} within {shortest(km)} km" for force, km in reaches.items() if km]
    return " · ".join([*parts, f"{fit.options['conventions']} conventions"])


def _notes(contents: Contents, raised: Sequence[str]) -> list[str]:
    """Each warning once, unless it is among the checks; those of other fits with their names."""
    others: dict[str, list[str]] = {}
    for name, fit in contents.fits.items():
        for note in fit.notes:
            if note not in contents.main.notes:
                text = note.removeprefix(f"{fit.label}: ")
                others.setdefault(text, []).append(contents.labels[name])
    notes = [*contents.main.notes, *(note for note in raised if not note.endswith(tuple(others)))]
    checked = set(contents.checks["finding"])
    own = [note for note in dict.fromkeys(notes) if note not in checked]
    return own + [f"{', '.join(models)}: {text}" for text, models in others.items()]
