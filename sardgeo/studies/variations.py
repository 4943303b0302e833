"""A model's data with further controls, on a sample of its units, or for one period."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from itertools import pairwise, product
from typing import Any, NamedTuple

from sardgeo.data.covariates import varies
from sardgeo.data.focus import rows_in_focus
from sardgeo.data.observations import Observations
from sardgeo.data.observing import observe
from sardgeo.data.options import Options
from sardgeo.errors import SardError, collect_warnings, require_choice, reworded, warn
from sardgeo.space.columns import listed_columns, unit_ids
from sardgeo.space.graphs import to_graph


class Part(NamedTuple):
    """The defaults name the model as it was given."""

    controls: str = "none"
    sample: str = "all"
    period: str = "all"


def varied(data: Observations, controls: object, samples: object) -> dict[Part, Observations]:
    """Each set of controls on each sample. The first is `data` itself."""
    given = Part()
    added = _named("controls", controls, given.controls, "{'climate': ['rain', 'january_c']}")
    chosen = _named("samples", samples, given.sample, "{'South': 'region=South'}")
    found, said = {given: data}, set(data.notes)
    for part in [Part(*names) for names in product(added, chosen)][1:]:
        where = f"With the controls {part.controls!r} and the sample {part.sample!r}:"
        try:
            with collect_warnings(silent=True) as notes, reworded(of_samples):
                found[part] = _observed(data, added[part.controls], chosen[part.sample])
        except SardError as error:
            raise SardError(f"{where} {error}") from error
        for note in notes:
            if note not in said:
                said.add(note)
                warn(f"{where} {note}")
    return found


def periods_alone(data: Observations) -> dict[str, Observations]:
    """Each period of a panel as a model of two dates, on the same geometry."""
    if not data.is_panel:
        return {}
    found = {}
    for period, ((begins, start), (ends, end)) in zip(
        data.periods, pairwise(data.options.dates.items()), strict=True
    ):
        # A treatment that has not begun is the same everywhere, and has no coefficient yet.
        own = {k: x for k, x in data.covariates_in(period).items() if varies(x[period.units])}
        found[f"{begins:g}-{ends:g}"] = replace(
            data,
            periods=[replace(period, begins=0.0, compounding=1.0, lag_scale=1.0)],
            options=replace(data.options, dates={0.0: start, period.tau: end}, effects=None),
            covariates=own,
            changing={name: dated for name, dated in data.changing.items() if name in own},
        )
    return found


def _named(argument: str, given: object, own: str, example: str) -> dict[str, Any]:
    if not isinstance(given := {} if given is None else given, Mapping):
        raise SardError(f"`{argument}` maps a name to each choice, as in {example}.")
    if own in given:
        raise SardError(
            f"The model as it is given is always fitted, and is called {own!r}. Leave that name "
            f"out of `{argument}`."
        )
    return {own: None} | {str(name): each for name, each in given.items()}


def _observed(data: Observations, controls: object, sample: Hashable | None) -> Observations:
    frame, options = data.input, _with_controls(data.options, controls)
    if sample is not None:
        ids, focus = unit_ids(frame, options.id), replace(options, focus=sample).focus
        rows = rows_in_focus(frame, focus, ids) & rows_in_focus(frame, options.focus, ids)
        if not rows.any():
            raise SardError("None of its units is in the model's own focus. Choose another sample.")
        name = "_" * max(len(str(each)) for each in frame.columns) + "sample"
        frame, options = frame.assign(**{name: rows}), replace(options, focus=name)
    links = data.space.given_neighbours
    return observe(frame, options, None if links is None else to_graph(links, data.rows, data.ids))


def _with_controls(options: Options, controls: object) -> Options:
    added = controls if isinstance(controls, Mapping) else {"covariates": controls}
    for key in added:
        require_choice("A key of the controls", key, ("covariates", "fixed_effects"))
    own, new = (
        options.covariate_columns,
        replace(options, covariates=added.get("covariates")).covariate_columns,
    )
    if twice := [name for name in new if name in own]:
        raise SardError(
            f"The model already has the covariate {twice[0]!r}, and controls are added to its own. "
            "To see the fit without it, leave it out of the model."
        )
    sets = [
        name
        for each in (options.fixed_effects, added.get("fixed_effects"))
        for name in listed_columns(each, "fixed_effects")
    ]
    return replace(options, covariates=own | new, fixed_effects=sets)


def of_samples(message: str) -> str:
    """Each of the `samples` is fitted as a focus."""
    return message.replace("`focus`", "`samples`")
