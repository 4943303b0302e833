"""A projection as one web page that needs no network."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sardgeo.forecasting.cohorts.census import USUAL_BANDS, ages_in_words
from sardgeo.forecasting.cohorts.rules import HP, HP_MEX
from sardgeo.outputs.maps.basemap import Basemap
from sardgeo.outputs.names import capitalised
from sardgeo.outputs.numerals import fixed
from sardgeo.outputs.pages import render
from sardgeo.outputs.projections import tables
from sardgeo.outputs.projections.answers import Answer
from sardgeo.outputs.projections.areas import Areas, interval_name
from sardgeo.outputs.projections.columns import CHANGE, RELATIVE, SHARE, map_classes, map_layers
from sardgeo.outputs.projections.contents import ProjectionContents
from sardgeo.outputs.projections.pull import pull_picture
from sardgeo.outputs.record import Origin, libraries
from sardgeo.outputs.report.figures import screen_map
from sardgeo.outputs.report.parts import MOST_ROWS, Table, warnings_caution
from sardgeo.outputs.report.web_map import MOST_UNITS
from sardgeo.projections import words
from sardgeo.projections.plan import CHANCE
from sardgeo.projections.trial import OURS, Trial
from sardgeo.studies.backtest.scores import LEVEL
from sardgeo.studies.backtest.trust import LEAST_COVERAGE

_FORMATS = {
    tables.WHOLE: lambda value: fixed(value, 0),
    tables.YEAR: "{:g}".format,
    tables.PERCENT: "{:.0%}".format,
    tables.TENTHS: "{:.1%}".format,
}


def projection_page(contents: ProjectionContents, origin: Origin) -> str:
    plan, areas, picture = contents.plan, Areas(contents), map_layers(contents)[0]
    years, assumptions = [f"{each:g}" for each in plan.calendar], words.assumptions(plan)
    test, scales = assumptions.pop("The test on the past"), map_classes(contents.places)
    measures = {
        CHANGE: f"Change in {contents.unit}",
        RELATIVE: "Change in per cent",
        CHANCE: "Chance of decline",
    }
    measures = {kind: name for kind, name in measures.items() if kind in scales}
    measures |= {} if contents.ages is None else {SHARE: "Share of all ages"}
    subject = f" of {contents.quantity}" if contents.quantity else ""
    return render(
        "projection.html",
        title=contents.title or f"Projection{subject} from {years[0]} to {years[-1]}",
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
        measures=measures,
        bands=[] if contents.ages is None else [capitalised(b.label) for b in contents.ages.bands],
        pull=contents.ages and pull_picture(plan),
        picture=screen_map(Basemap.of(contents.outlines, regions=areas.borders), picture),
        picture_title=picture.variable.title,
        most_units=f"{MOST_UNITS:,}",
        assumptions=assumptions,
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
        whence = "is extrapolated" if plan.ages is None else "is the cohorts' own"
        found[f"The total {whence}, not official."] = "assumptions"
    if plan.ages is not None and not plan.ages.paths and len(plan.ages.cohorts.periods) < 2:
        found["Its ages cannot show lives growing longer, so the old may be too few."] = (
            "assumptions"
        )
    if plan.trial is None:
        found["It has not been tested on the past."] = "test"
    else:
        found |= dict.fromkeys(_faults(plan.trial), "test")
        if plan.ages is not None and not plan.trial.has_ages:
            found["Its ages have not been tested on the past."] = "test"
    if lost := len(contents.data.frame) - len(plan.places):
        who = "One place has" if lost == 1 else f"{lost:,} places have"
        found[f"{who} no projection."] = "warnings"
    return found | warnings_caution(warnings)


def _faults(trial: Trial) -> Iterator[str]:
    scores = trial.table.set_index("model")
    ours, best = (f"{error:.1f}%" for error in (scores["mape"][OURS], scores["mape"].min()))
    # A lead that the table of the test cannot show is a tie.
    if trial.is_beaten and ours != best:
        yield f"A simple rule did better on the past, with a mean error of {best} against {ours}."
    if (held := scores["coverage"][OURS]) < LEAST_COVERAGE:
        yield f"On the past, its {LEVEL:.0%} intervals held for only {held:.0%} of places."
    if not trial.has_ages:
        return
    ours, best = (f"{x:.1f}%" for x in (scores["age_error"][OURS], scores["age_error"].min()))
    if ours != best:
        yield f"A simple rule did better on past ages, with an error of {best} against {ours}."
    for name, band in USUAL_BANDS.items():
        if (held := scores[f"{name}_coverage"][OURS]) < LEAST_COVERAGE:
            yield (
                f"On the past, its intervals for the ages {ages_in_words(*band)} held for only "
                f"{held:.0%} of places."
            )


def _supporting_tables(contents: ProjectionContents) -> Iterator[Table]:
    """The workbook's. The whole map comes first."""
    whole_map, *others = tables.supporting_tables(contents)
    limits = f"Lower and upper are the limits of the {interval_name(contents)}."
    yield replace(_in_words(whole_map), caption=f"In {contents.unit}. {limits}")
    for table in (_in_words(each) for each in others if each.section):
        if table.title == tables.TOTALS_BY_AGE and len(table.rows) > MOST_ROWS:
            caption = (
                f"These are the first {MOST_ROWS} of {len(table.rows):,}; the workbook has all."
            )
            table = replace(table, caption=caption, rows=table.rows[:MOST_ROWS])
        yield table


def _in_words(table: tables.Table) -> Table:
    formats = [_FORMATS[each] for each in table.patterns]
    rows = [
        texts + ["" if np.isnan(x) else show(x) for x, show in zip(numbers, formats, strict=True)]
        for texts, numbers in zip(table.texts(), table.figures.to_numpy(float), strict=True)
    ]
    headings = [capitalised(name) for name in (*table.labels, *table.figures)]
    return Table(table.section, table.title, "", headings, rows, labels=table.labels.shape[1])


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
    if plan.ages is not None:
        terms["Chance of decline"] += " For a band of ages, it is read off the interval."
        terms["Cohort"] = (
            "A place's people who were born in the same years. It grows or shrinks as it ages, "
            "through moves and deaths."
        )
    if plan.trial is not None and plan.trial.has_ages:
        terms[f"{HP} and {HP_MEX}"] = (
            "Hamilton and Perry's method, the usual one for ages in small places: each cohort "
            f"changes as the one before it did there. {HP_MEX} holds it to the totals of MEX."
        )
        terms["Error by five-year group"] = (
            "The errors of a place's groups of ages, added up, in per cent of its people."
        )
    return terms
