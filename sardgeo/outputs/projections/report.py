"""A projection as one web page that needs no network."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sardgeo.outputs.maps.basemap import Basemap
from sardgeo.outputs.names import capitalised
from sardgeo.outputs.numerals import fixed
from sardgeo.outputs.pages import render
from sardgeo.outputs.projections import tables
from sardgeo.outputs.projections.answers import Answer
from sardgeo.outputs.projections.areas import Areas, interval_name
from sardgeo.outputs.projections.columns import CHANGE, SHARE, map_classes, map_layers
from sardgeo.outputs.projections.contents import ProjectionContents
from sardgeo.outputs.record import Origin, libraries
from sardgeo.outputs.report.figures import screen_map
from sardgeo.outputs.report.parts import Table
from sardgeo.outputs.report.web_map import MOST_UNITS
from sardgeo.projections import words
from sardgeo.projections.plan import CHANCE
from sardgeo.projections.trial import OURS, Trial
from sardgeo.studies.backtest.scores import LEVEL

# One test's share of intervals that held may fall this far below their level by luck.
_COVERAGE_SLACK = 0.1
_FORMATS = {
    tables.WHOLE: lambda value: fixed(value, 0),
    tables.YEAR: "{:g}".format,
    tables.PERCENT: "{:.0%}".format,
    tables.ERROR: "{:.1%}".format,
}


def projection_page(contents: ProjectionContents, origin: Origin) -> str:
    plan, areas, picture = contents.plan, Areas(contents), map_layers(contents)[0]
    years, test = [f"{each:g}" for each in plan.calendar], words.about_the_test(plan)
    measures = {
        CHANGE: f"Change in {contents.unit}",
        SHARE: "Change in per cent",
        CHANCE: "Chance of decline",
    }
    return render(
        "projection.html",
        title=f"Projection from {years[0]} to {years[-1]}",
        subtitle=f"For {len(plan.places):,} places, from their figures since "
        f"{plan.past_years[0]:g}.",
        variants=contents.variants,
        years=years,
        lead=contents.lead,
        answers=[
            Answer(areas, variant, year)
            for variant in range(len(contents.variants))
            for year in range(1, len(years))
        ],
        cautions=_cautions(contents, len(origin.warnings)),
        data=areas.page_data(),
        measures={kind: measures[kind] for kind in measures if kind in map_classes(contents)},
        picture=screen_map(Basemap.of(contents.outlines, regions=areas.borders), picture),
        picture_title=picture.variable.title,
        most_units=f"{MOST_UNITS:,}",
        assumptions={k: text for k, text in words.assumptions(plan).items() if text != test},
        test=test,
        tables=list(_supporting_tables(contents)),
        notes=origin.warnings,
        terms=_terms(contents),
        origin=origin,
        libraries=libraries(),
    )


def _cautions(contents: ProjectionContents, warnings: int) -> dict[str, str]:
    """What a reader must know before quoting a figure, and the section that says more."""
    plan, found = contents.plan, {}
    if plan.totals is None:
        found["The total is extrapolated, not official."] = "assumptions"
    if plan.trial is None:
        found["It has not been tested on the past."] = "test"
    else:
        found |= dict.fromkeys(_faults(plan.trial), "test")
    if lost := len(contents.data.frame) - len(plan.places):
        who = "One place has" if lost == 1 else f"{lost:,} places have"
        found[f"{who} no projection."] = "warnings"
    if warnings:
        count = "is one warning" if warnings == 1 else f"are {warnings:,} warnings"
        found[f"There {count}."] = "warnings"
    return found


def _faults(trial: Trial) -> Iterator[str]:
    scores = trial.table.set_index("model")
    ours, best = (f"{error:.1f}%" for error in (scores["mape"][OURS], scores["mape"].min()))
    # A lead that the table of the test cannot show is a tie.
    if trial.is_beaten and ours != best:
        yield f"A simple rule did better on the past, with a mean error of {best} against {ours}."
    if (held := scores["coverage"][OURS]) < LEVEL - _COVERAGE_SLACK:
        yield f"On the past, its {LEVEL:.0%} intervals held for only {held:.0%} of places."


def _supporting_tables(contents: ProjectionContents) -> Iterator[Table]:
    """The workbook's. The whole map comes first, and those with errors belong to the test."""
    whole_map, *others = tables.supporting_tables(contents)
    limits = f"Lower and upper are the limits of the {interval_name(contents)}."
    yield replace(_in_words(whole_map, "sums"), caption=f"In {contents.unit}. {limits}")
    for table in others:
        yield _in_words(table, "test" if tables.ERROR in table.patterns else "assumptions")


def _in_words(table: tables.Table, section: str) -> Table:
    formats = [_FORMATS[each] for each in table.patterns]
    rows = [
        texts + ["" if np.isnan(x) else show(x) for x, show in zip(numbers, formats, strict=True)]
        for texts, numbers in zip(table.texts(), table.figures.to_numpy(float), strict=True)
    ]
    headings = [capitalised(name) for name in (*table.labels, *table.figures)]
    return Table(section, table.title, "", headings, rows, labels=table.labels.shape[1])


def _terms(contents: ProjectionContents) -> dict[str, str]:
    plan = contents.plan
    terms = {
        "Projection": "What follows if past trends go on and the assumptions hold. It knows "
        "nothing of a plan or an event that it was not told of.",
        interval_name(contents): f"The range that should hold the true figure {100 * plan.level:g} "
        "times in 100. A sum's interval is not the sum of its places' intervals, because their "
        "errors partly cancel.",
        "Chance of decline": "The share of many simulated futures in which the figure is lower "
        f"than in {plan.base_year:g}.",
    }
    if len(plan.variants) > 1:
        terms["Variant"] = (
            "One set of assumptions. Intervals and chances hold within a variant, and do not say "
            "which variant is likely."
        )
    if plan.developments is not None:
        terms["Development"] = (
            "Something known of a place. An “add” is built evenly and then stays, a “cap” is a "
            "ceiling from its year on, and a “fix” is the figure in its year."
        )
    if plan.trial is not None:
        terms["Error"] = (
            "How far a place's projected figure was from the true one, in per cent. Half of the "
            "places are within the median error. “Misplaced” is the sum of all the errors, as a "
            "share of the total, so large places count for more."
        )
        terms["The demographers' rules"] = (
            "Simple ways to project small places. With constant shares (CSP), all places under a "
            "total grow alike. LIN/EXP extends a place's past gain in a straight line, and its "
            "loss at the same rate. MEX extends its past rate, but slows it near a ceiling or a "
            "floor. CSP-MEX is the mean of CSP and MEX."
        )
    return terms
