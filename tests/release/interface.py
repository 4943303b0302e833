"""The public names, arguments and command options of the installed sardgeo, as plain data."""

import dataclasses
import inspect

import click
import numpy as np

import sardgeo as sg
from sardgeo.cli import main
from sardgeo.outputs.simulation_plots import plot_cities, plot_estimates
from sardgeo.studies.city_formation import compare_reaches
from tests.release.answers import H, small_model

SHOWN_IN_NOTEBOOKS = (plot_cities, plot_estimates, compare_reaches)


def public_objects():
    found = {name: getattr(sg, name) for name in sg.__all__}
    return found | {each.__name__: each for each in SHOWN_IN_NOTEBOOKS}


def arguments(function):
    """In order: each one's kind and default."""
    found = {}
    for name, each in inspect.signature(function).parameters.items():
        if name != "self" and not name.startswith("_"):
            required = each.default is each.empty
            found[name] = [each.kind.name, "required" if required else repr(each.default)]
    return found


def members(thing):
    """Each public member of a class or an object: its arguments, or None for an attribute."""
    kind = thing if inspect.isclass(thing) else type(thing)
    fields = (
        [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    found = {}
    for name in sorted({*dir(thing), *fields}):
        if not name.startswith("_"):
            member = inspect.getattr_static(kind, name, None)
            found[name] = arguments(member) if inspect.isfunction(member) else None
    return found


def signatures():
    """Of the functions, and of the classes that users construct."""
    made_for_users = (sg.SARDResults, sg.BenchmarkResults, sg.SardError, sg.SardWarning)
    objects = public_objects().items()
    return {name: arguments(each) for name, each in objects if each not in made_for_users}


def classes():
    """The members of the public classes, and of what public functions return."""
    model = small_model()
    fit = model.fit("ols", **H)
    steps = {"params": {"gamma_D": 0.1}, "times": [0.1], "cell_size": 1.0}
    returned = {
        "search_bandwidths()": sg.search_bandwidths(model, [15], [45], "ols"),
        "compare()": sg.compare({"ols": fit}),
        "summary()": fit.summary(),
        "simulate_agents()": sg.simulate_agents(np.ones((8, 8)), agents=50, **steps),
        "compare_reaches()": next(iter(compare_reaches([0.3], times=[0], cells=40))),
    }
    named = {
        name: getattr(sg, name) for name in ("SARD", "PanelSARD", "SARDResults", "BenchmarkResults")
    }
    found = {name: members(each) for name, each in (named | returned).items()}
    found["summary()"] = {k: v for k, v in found["summary()"].items() if k not in dir(str)}
    return found


def commands():
    context = click.Context(main)
    return {name: _options(main.get_command(context, name)) for name in main.list_commands(context)}


def _options(command):
    found = {}
    for option in command.params:
        info = option.to_info_dict()
        default = info["default"]
        for spelling in [*option.opts, *option.secondary_opts]:
            found[spelling] = {
                "type": info["type"]["param_type"],
                "choices": list(info["type"].get("choices", [])),
                "default": default if isinstance(default, str | int | float) else None,
                "required": option.required,
                "values": 0 if info.get("is_flag") else option.nargs,
                "repeatable": option.multiple,
            }
    return found
