"""What every command has: help by topic, and messages that speak of its own options."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import click

from sardgeo.cli.advice import in_terms_of
from sardgeo.errors import reworded

TOPICS = {
    "Dates": "start end tau period effects base-year",
    "The model": "values topography covariate fixed-effects forces focus earlier background area "
    "conventions",
    "Reach of the forces": "h-a h-r h-m",
    "Differences and policies": "varying reference tails move placebo seed",
    "Estimation and errors": "method benchmarks scheme variance cov-type conley-km cluster "
    "max-order logdet",
    "Forecast": "horizon level local-growth half-life later",
    "What you know of the future": "total total-table total-option by developments "
    "developments-option",
    "Ages": "ages ages-option band",
    "Report and files": "name region place unit quantity title export figures out overwrite",
    "Reading the map": "id layer select crs dissolve correspondence totals merge encoding "
    "boundary-encoding elevation elevation-band nodata",
    "Reading a table": "table table-id code-part long sheet where columns decimal missing replace "
    "separator header",
    "Cores": "jobs scheduler",
}
"""A command's options that are in no topic stand with its first ones."""
_TOPIC_OF = {f"--{name}": topic for topic, names in TOPICS.items() for name in names.split()}
_ONLY_IN_PYTHON = "cutoff cutoffs engine contiguity bounds coarsen fill"
_KNOWN = {*_TOPIC_OF, *(f"--{name}" for name in _ONLY_IN_PYTHON.split())}
_FIRST = "Main options"
_MOST_IN_ONE_LIST = 20


class Subcommand(click.Command):
    """`first` names the options that lead the help, and `spellings` gives the flag of each of the
    library's arguments that the command calls otherwise."""

    def __init__(
        self, *args: Any, first: str = "", spellings: Mapping[str, str] | None = None, **more: Any
    ) -> None:
        super().__init__(*args, **more)
        self.first: Sequence[str] = [f"--{name}" for name in first.split()]
        self.spellings = spellings or {}

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [k for k in self.get_params(ctx) if isinstance(k, click.Option) and not k.hidden]
        if len(options) <= _MOST_IN_ONE_LIST:
            super().format_options(ctx, formatter)
            return
        order = [*self.first, *_TOPIC_OF]
        sections: dict[str, list[Any]] = {topic: [] for topic in (_FIRST, *TOPICS)}
        places = {each: [order.index(k) for k in each.opts if k in order] for each in options}
        for option in sorted(options, key=lambda each: min(places[each], default=len(order))):
            at = min(places[option], default=-1)
            topic = _FIRST if at < len(self.first) else _TOPIC_OF[order[at]]
            sections[topic].append(option.get_help_record(ctx))
        for topic, rows in sections.items():
            if rows:
                with formatter.section(topic):
                    formatter.write_dl(rows, col_max=24)

    def invoke(self, ctx: click.Context) -> Any:
        options = [each for each in self.params if isinstance(each, click.Option)]
        spellings = {str(each.name): each.opts[0] for each in options} | dict(self.spellings)
        own = {flag for each in options for flag in (*each.opts, *each.secondary_opts)}
        with reworded(partial(in_terms_of, spellings=spellings, own=own, known=_KNOWN)):
            return super().invoke(ctx)
