"""The report's smaller tables, as cells of text."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sardgeo.core.equation.forces import TREND, Y_STAR
from sardgeo.outputs.budget import paired_forces, parts
from sardgeo.outputs.contents import Contents
from sardgeo.outputs.names import capitalised
from sardgeo.outputs.numerals import fixed, numeral, shortest
from sardgeo.outputs.report.parts import Table
from sardgeo.outputs.report.terms import part_titles
from sardgeo.outputs.rivals import same_likelihood
from sardgeo.records.checks.listing import classical_errors_are_doubted
from sardgeo.records.sard_record import SardRecord


def report_tables(contents: Contents) -> Iterator[Table]:
    for tables in (_budgets, _forecasts, _backtest, _moved_placebo, _parameters, _impacts):
        yield from tables(contents)


def about_estimates(contents: Contents) -> str:
    """Why the measures of fit may rank the models differently."""
    text = "The stars are each estimator's own, and are not the verdict at the top of this page."
    measures = contents.comparison.table.rename(columns=contents.labels)
    if len(contents.fits) == 1 or measures.loc[["aicc", "mse"]].isna().all(axis=1).any():
        return text
    if not all(same_likelihood(contents.main, fit) for fit in contents.fits.values()):
        return f"{text} The fits rest on different observations, so AICc cannot rank them."
    probable, closest = measures.loc["aicc"].idxmin(), measures.loc["mse"].idxmin()
    if probable == closest:
        return f"{text} {probable} has both the lowest AICc and the lowest MSE."
    return (
        f"{text} {probable} has the lowest AICc, and {closest} the lowest MSE. They disagree "
        "because AICc also rewards a good account of how large and how alike the errors are, "
        "while MSE follows the few densest places and favours models that are told how the "
        "neighbours changed. R² of growth compares all the models on equal terms."
    )


def _budgets(contents: Contents) -> Iterator[Table]:
    if (places := contents.place_table) is None:
        return
    shown, titles = [*parts(contents.record, joint=True), "obs"], part_titles(contents.record)
    paired = [label for labels in paired_forces(contents.record).values() for label in labels]
    title = "Chosen places" if contents.request.rows_of_places(contents.data) else "Largest places"
    listed = [(title, "Place", contents.names_of(np.array(contents.place_rows)), places)]
    if (regions := contents.region_table) is not None:
        listed.append(("Regions", "Region", _texts(regions["region"]), regions))
    years, unit = shortest(contents.data.span), contents.unit or "the units of the input"
    for title, key, names, table in listed:
        rates = {titles[part]: _numbers(100 * table[f"g_{part}"], 2) for part in shown}
        caption = "In % a year. The parts add up to the observed growth, in the last column."
        yield Table.of("tables", f"{title}: growth", caption, key, names, rates)
        amounts = table[[f"change_{part}" for part in shown]]
        decimals = _decimals(amounts.iloc[:, -1])
        cells = [_numbers(column, decimals) for _, column in amounts.items()]
        caption = f"The same parts in {unit}, over all {years} years."
        columns = dict(zip(rates, cells, strict=False))
        yield Table.of("tables", f"{title}: gains and losses", caption, key, names, columns)
        if paired:
            columns = {titles[label]: _numbers(100 * table[f"g_{label}"], 2) for label in paired}
            caption = "In % a year. A pair adds up to its net part above only roughly."
            yield Table.of("tables", f"{title}: each force alone", caption, key, names, columns)


def _forecasts(contents: Contents) -> Iterator[Table]:
    if (whole := contents.forecasts.sums(None)) is None:
        return
    places = contents.forecasts.of_rows(contents.place_rows)
    sums = whole.set_axis([-1] * len(whole))
    is_whole = "units_left_out" not in whole
    everywhere = "The whole map" if contents.data.whole is None else "The whole focus"
    names = [
        everywhere if is_whole else "All places with a forecast",
        *contents.names_of(places.index.unique()),
    ]
    listed = [("Places", "Place", names, pd.concat([sums, places]))]
    if (regions := contents.region_forecasts) is not None:
        regions = regions.set_index("region")
        listed.append(("Regions", "Region", _texts(regions.index.unique().to_series()), regions))
    caption, level = f"In {contents.unit or 'the units of the input'}.", contents.request.level
    if level is not None:
        caption += f" In brackets are {shortest(100 * level)}% intervals. Those of sums allow for "
        caption += "neighbours erring together, and a total that was given is taken as certain."
    for title, key, names, table in listed:
        decimals = _decimals(table["total_end"])
        columns = {
            "At the last date": _numbers(
                table["total_end"].groupby(level=0, sort=False).first(), decimals
            )
        }
        if not is_whole:
            first = table.groupby(level=0, sort=False).first()
            counts, amounts = first["units_left_out"], _numbers(first["total_left_out"], decimals)
            columns["Left out of the sum"] = [
                f"{amount or 'no figure'} ({count:,.0f} of its places)" if count > 0 else ""
                for count, amount in zip(counts, amounts, strict=True)
            ]
        for years, part in table.groupby("years"):
            cells = _numbers(part["total_forecast"], decimals)
            if "total_lower" in part:
                limits = (_numbers(part[f"total_{side}"], decimals) for side in ("lower", "upper"))
                cells = [
                    middle if low == high else f"{middle} ({low} to {high})"
                    for middle, low, high in zip(cells, *limits, strict=True)
                ]
            columns[f"In {years:g} years"] = cells
        yield Table.of("forecast", title, caption, key, names, columns)


def _backtest(contents: Contents) -> Iterator[Table]:
    if (tested := contents.track_record) is None:
        return
    caption = (
        "The best first. Errors are in per cent of each place's true level, and the share "
        "misplaced is all the errors in per cent of the total. CSP keeps every place's share; "
        "LIN/EXP, MEX and CSP-MEX are demographers' rules that carry on each place's trend."
    )
    for years, table in tested.table.groupby("years"):
        names = [
            capitalised(contents.labels.get(model, model)) + ", with local growth" * bool(local)
            for model, local in zip(table["model"], table["local_growth"], strict=True)
        ]
        columns = {
            "Mean error": _numbers(table["mape"], 2),
            "Median error": _numbers(table["median_ape"], 2),
            "Share misplaced": _numbers(table["misplaced"], 2),
            "90% intervals held (%)": _numbers(100 * table["coverage"], 0),
        }
        title = f"Test on the data of {years:g} years later"
        yield Table.of("forecast", title, caption, "Forecast", names, columns)


def _moved_placebo(contents: Contents) -> Iterator[Table]:
    if (table := contents.moved_placebo) is None:
        return
    caption = (
        "In points of growth a year, for each unit of the covariate. The p-value is the rank of "
        f"the effect's size among those of {table['draws'].max()} copies of the treated sites, but "
        "no less than the largest site's share of the map's units. The limits are those of 95%. "
        "Where few places are treated, use these and not the stars."
    )
    titles = {"estimate": "Effect", "lower": "Lower limit", "upper": "Upper limit"}
    columns = {
        title: [numeral(100 * each) if np.isfinite(each) else "none" for each in table[name]]
        for name, title in titles.items()
    }
    columns["p-value"] = _numbers(table["p_value"], 3)
    if table["covariate"].duplicated().any():
        columns["Joint p-value"] = _numbers(table["joint_p_value"], 3)
    names = list(table.index)
    yield Table.of("estimates", "The moved placebo", caption, "Coefficient", names, columns)


def _parameters(contents: Contents) -> Iterator[Table]:
    fit = contents.record
    if classical_errors_are_doubted(fit):
        caption = (
            "The checks find the classical errors not credible here. Robust ones allow for "
            "unequal variance; only Conley's allow for spatial correlation too."
        )
        both = {"Estimate": fit.params, "Classical": fit.bse, "Robust": fit.errors_as("robust")}
        columns = {name: list(map(numeral, values)) for name, values in both.items()}
        title = "Classical and robust standard errors"
        yield Table.of("estimates", title, caption, "Coefficient", fit.names, columns)
    if isinstance(fit, SardRecord) and (fit.spec.form.relocates or not fit.spec.form.integrated):
        yield _structural(fit, contents.unit)


def _structural(fit: SardRecord, unit: str | None) -> Table:
    titles = {term.name: f"Rate of {term.coefficient.title_in_group}" for term in fit.terms}
    titles |= {TREND: "Rate of the trend", Y_STAR: "y*, as a multiple of the mean density"}
    if fit.spec.form.relocates:
        data, last = fit.data, fit.data.periods[-1]
        density = float(data.as_given(np.array(data.typical_density(last, "end"))))
        caption = (
            "These are all that a run from the last date needs"
            f"{'' if not data.group_sets else ', apart from the group effects'}. The typical "
            "density y* is given as a multiple of the map's mean density, which is the total over "
            "the land area. The multiple is worked out from the data and not estimated, and it "
            f"holds at every date. At the last date y* comes to {numeral(density)} "
            f"{f'{unit} ' if unit else ''}per km²"
            f"{', once the background is taken off' if data.background else ''}."
        )
    else:
        caption = (
            "A regression's coefficients, above, include the compounding of growth over the "
            "period. These rates have it taken out, by a factor of "
            f"{fit.structure.factor.value:.3f}"
            " for the forces, and are what the contributions and the forecast use."
        )
    errors = fit.structural_bse.mask(fit.structural.index == Y_STAR)
    both = {"In the equation": fit.structural, "Standard error": errors}
    names = [titles[name] for name in fit.structural.index]
    columns = {name: list(map(numeral, values)) for name, values in both.items()}
    return Table.of("estimates", "The equation's own rates", caption, "Term", names, columns)


def _impacts(contents: Contents) -> Iterator[Table]:
    if (impacts := contents.impacts) is None:
        return
    caption = (
        "What a rise of one in a variable (y is the density) does to the yearly change of that "
        "place (direct) and of all the others (indirect), on average, with standard errors."
    )
    columns = {"Variable": _texts(impacts["variable"])}
    for name, values in impacts.drop(columns=["model", "variable"]).items():
        columns[capitalised(str(name).replace("_se", " s.e."))] = list(map(numeral, values))
    names = [contents.labels[name] for name in impacts["model"]]
    yield Table.of(
        "estimates", "Impacts in the spatial benchmarks", caption, "Model", names, columns
    )


def _decimals(amounts: pd.Series) -> int:
    """Enough for three digits of a typical amount."""
    typical = amounts.abs()[amounts.abs() > 0].median()
    return int(np.clip(2 - np.floor(np.log10(typical)), 0, 9)) if np.isfinite(typical) else 0


def _numbers(values: pd.Series, decimals: int) -> list[str]:
    return [fixed(value, decimals) for value in values]


def _texts(values: pd.Series) -> list[str]:
    return ["" if pd.isna(value) else str(value) for value in values]
