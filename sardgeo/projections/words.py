"""What a projection says and assumes, in sentences that every output shares."""

from sardgeo.data.observing import amount
from sardgeo.errors import in_a_list
from sardgeo.forecasting.cohorts.model import Cohorts, spaced
from sardgeo.projections.developments import ADD
from sardgeo.projections.plan import Plan, Sums

_MOST_LISTED = 5


def answer(plan: Plan, unit: str, whole_map: Sums | None = None) -> str:
    """The total now and in the last year, in each variant: as in those sums, or else exactly."""
    start, totals = (
        plan.start.sum(),
        [v.central[plan.shown[-1]].sum() for v in plan.variants.values()],
    )
    if whole_map is not None:
        start, totals = (
            whole_map.figures["total"][0, 0, 0],
            list(whole_map.figures["total"][:, -1, 0]),
        )
    ends = dict(sorted(zip(plan.variants, totals, strict=True), key=lambda pair: pair[1]))
    listed = [
        f"{amount(end)} ({end / start - 1:+.1%})" + f" in the variant {name}" * (len(ends) > 1)
        for name, end in ends.items()
    ]
    return (
        f"The {len(plan.places):,} places had {amount(start)} {unit} in {plan.base_year:g}. In "
        f"{plan.years[-1]:g} they have {in_a_list(listed)}."
    )


def about_the_total(plan: Plan) -> str:
    if plan.totals is not None:
        where = "the map" if plan.by is None else f"each {plan.by}"
        return (
            f"The places add up to the total that was given for {where}. Between the years given, "
            "totals change at a steady rate. The intervals take them as certain."
        ) + (plan.ages is not None and bool(plan.ages.paths)) * (
            " The ages add up to their totals too, and between the years given keep the rise and "
            "fall of the generations."
        )
    first, trial = plan.past_years[0], plan.trial
    text = (
        f"No official total was given, so the total is extrapolated from its growth since {first:g}"
        ". It knows nothing of births, deaths or migration to come. "
    )
    if plan.ages is not None:
        text = (
            "No official total was given, so the map's own cohorts set it. Births, deaths and net "
            "moves at each age follow the map's past. "
        )
        trial = trial if trial is not None and trial.has_ages else None
    text += "Every place's interval and chance of decline lean on that total. "
    if trial is None:
        return text + "With these dates there is no telling how well that has worked here."
    return text + (
        f"Projected in the same way from {trial.origin:g}, the total of {trial.year:g} would "
        f"have been {abs(trial.total_miss):.1%} too {'high' if trial.total_miss > 0 else 'low'}."
    )


def about_developments(plan: Plan) -> str:
    """Empty if there are none."""
    if (table := plan.developments) is None:
        return ""
    variants = table["variant"].map(lambda name: f" (variant {name})", na_action="ignore")
    named = (table["words"] + variants.fillna("")).tolist()
    rest = f"; and {len(named) - _MOST_LISTED:,} more" * (len(named) > _MOST_LISTED)
    text = f"These are taken as certain: {'; '.join(named[:_MOST_LISTED])}{rest}. "
    text += (
        "They change the total too."
        if plan.totals is None
        else "The other places under the same total make up the difference, in proportion."
    )
    return text + (table["kind"] == ADD).any().item() * (
        " A place's trend already holds its usual rate of building, so a scheme should be only "
        "what exceeds that."
    )


def about_the_test(plan: Plan) -> str:
    if (trial := plan.trial) is None:
        why = "failed" if plan.fit.data.is_panel else "needs three dates or more"
        return f"The projection has not been tested on the map's own past, as that {why}."
    tested, ahead = trial.year - trial.origin, plan.years[-1] - plan.base_year
    further = f" That was over {tested:g} years, so expect larger errors over {ahead:g}."
    return f"{trial.sentence}{further * bool(ahead > 1.25 * tested)} {trial.against_the_rules}"


def about_the_method(plan: Plan) -> str:
    years = [f"{each:g}" for each in plan.past_years]
    dates = f"{len(years)} dates from {years[0]} to {years[-1]}"
    return (
        f"Each place's growth blends its own trend, that of its surroundings, and how places "
        f"as densely settled have grown, over {dates}. The model is {plan.fit.label}. "
        "Large and steady places follow their own trend most. All trends fade. "
        "Each interval should hold the true figure "
        f"{100 * plan.level:g} times in 100, if the future is about as turbulent as the past."
    )


def about_ages(plan: Plan) -> str:
    """Empty if there are none."""
    if (ages := plan.ages) is None:
        return ""
    censuses = spaced(ages.table.censuses, ages.cohorts.how)
    dates = in_a_list([f"{each.year:g}" for each in censuses])
    texts = [
        ages.table.reading,
        "Groups are split smoothly into single years, and keep their sums."
        * any(len(each.firsts) <= each.top for each in censuses),
        "Each cohort is carried forward at the whole map's rates for its age, and at as much of "
        f"its own place's lead over them as is not chance. Both are learnt from {dates}. The "
        "cohorts have a say in each place's total, and its ages add up to that.",
        "" if ages.paths else _about_births_and_deaths(ages.cohorts),
        "The people of a scheme have the ages of those who move into the fastest growing places."
        * (plan.developments is not None and bool((plan.developments["kind"] == ADD).any())),
        "No census shows the plans of a college, a barracks or a new estate, so check such places.",
    ]
    return " ".join(filter(None, texts))


def _about_births_and_deaths(cohorts: Cohorts) -> str:
    deaths = "Death rates stay as they were, so if lives grow longer the old will be more."
    if (fall := cohorts.fall_in_deaths) >= 0.0005:
        deaths = f"The old's death rates go on falling by {fall:.1%} a year."
    return f"Births stay at the rate of the last few years. {deaths}"


def about_the_test_of_ages(plan: Plan) -> str:
    if plan.trial is not None and plan.trial.has_ages:
        return plan.trial.about_ages
    return (plan.ages is not None) * (
        "The ages have not been tested. That needs them at the model's last date, at one of its "
        "middle dates, and at some date before that."
    )


def assumptions(plan: Plan) -> dict[str, str]:
    """By heading."""
    found = {"The total": about_the_total(plan), "Developments": about_developments(plan)}
    found["Ages"] = about_ages(plan)
    found["The test on the past"] = f"{about_the_test(plan)} {about_the_test_of_ages(plan)}".strip()
    found["The method"] = about_the_method(plan)
    return {heading: text for heading, text in found.items() if text}
