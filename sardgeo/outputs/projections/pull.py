"""How the pull of dense places changes with age, as a picture and in words."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sardgeo.forecasting.cohorts.census import ages_in_words
from sardgeo.forecasting.cohorts.pull import DENSEST, THINNEST, pull_by_age
from sardgeo.outputs.maps.basemap import INK
from sardgeo.outputs.names import capitalised
from sardgeo.outputs.numerals import fixed
from sardgeo.outputs.report.figures import Picture, screen_chart
from sardgeo.projections.plan import Plan

_COLOUR = "#17558f"
# From here on, a gap in deaths may be as large as one in moves.
_FRAIL_AGE = 70
_OPEN_YEARS = 5


def pull_picture(plan: Plan) -> Picture | None:
    """Its title is the finding. There is none if no cohort is older than the last period."""
    ages = plan.require_ages()
    if (pull := pull_by_age(ages.cohorts, plan.level)).empty:
        return None
    end = ages.table.censuses[-1].year
    span = f"{end - ages.cohorts.periods[-1].years:g} to {end:g}"
    caption = (
        f"Each step is a cohort, at the age that it reached in {end:g}. It shows how much "
        f"faster its numbers grew from {span} in the densest {DENSEST:.0%} of places than in the "
        f"thinnest {THINNEST:.0%}. The shading is the {100 * plan.level:g}% interval. Among the "
        "old, a gap may come from longer lives as well as from moves."
    )
    picture = screen_chart(lambda ax: _draw(pull, f"Age in {end:g}", ax))
    return Picture("pull", "ages", finding(pull, span), caption, picture)


def finding(pull: pd.DataFrame, span: str) -> str:
    """It names only ages whose intervals leave zero out."""
    movers, texts = pull[pull["age"] < _FRAIL_AGE], []
    for sign, limit, places in ((1, "lower", "dense"), (-1, "upper", "thinly settled")):
        if len(clear := movers[sign * movers[limit] > 0]):
            row = clear.iloc[int(np.argmax(sign * clear["effect"]))]
            last = None if np.isnan(row["last_age"]) else int(row["last_age"])
            texts.append(
                f"{places} places pulled hardest on those who reached "
                f"{ages_in_words(int(row['age']), last)}, whose numbers grew "
                f"{_points(sign * row['effect'])} percentage points a year faster there"
            )
    if not texts:
        return f"From {span}, no age under {_FRAIL_AGE} clearly favoured or shunned dense places."
    return f"From {span}, {'. '.join([texts[0], *map(capitalised, texts[1:])])}."


def _points(effect: float) -> str:
    return fixed(100 * effect, 1 if effect >= 0.001 else 2)


def _draw(pull: pd.DataFrame, across: str, ax: Axes) -> None:
    edges = np.r_[pull["age"], pull["age"].iloc[-1] + _OPEN_YEARS]
    effect, lower, upper = (100 * pull[name].to_numpy() for name in ("effect", "lower", "upper"))
    ax.use_sticky_edges = False
    ax.stairs(upper, edges, baseline=lower, fill=True, color=_COLOUR, alpha=0.18, linewidth=0)
    ax.stairs(effect, edges, baseline=None, color=_COLOUR, linewidth=2)
    ax.axhline(0, color=INK, linewidth=0.7)
    ax.margins(0, 0.14)
    ticks = edges[:-1][:: -1 - (len(edges) > 11)][::-1]
    ax.set_xticks(ticks, [*map(str, ticks[:-1]), f"{ticks[-1]}+"])
    for text, height, side in (
        ("↑ Dense places gain", 1, "top"),
        ("↓ Thinly settled places gain", 0.01, "bottom"),
    ):
        ax.text(1, height, text, transform=ax.transAxes, ha="right", va=side, color=INK)
    ax.set_xlabel(across, color=INK)
    ax.set_ylabel("Percentage points a year", color=INK)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(colors=INK)
