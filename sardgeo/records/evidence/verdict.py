"""The one verdict that every output gives: on each force, and on which fit to believe."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from sardgeo.core.equation.coefficients import Coefficient
from sardgeo.core.equation.table import ALL_FORCES, Joint
from sardgeo.core.equation.terms import Term
from sardgeo.errors import in_a_list
from sardgeo.records import thresholds
from sardgeo.records.checks import noise, outliers
from sardgeo.records.checks.check import Check
from sardgeo.records.checks.listing import all_checks, checks_of_the_whole
from sardgeo.records.evidence.placebo import checked, joint_column
from sardgeo.records.joint import in_any_group, joint_sets, p_in_words, stands
from sardgeo.records.record import Record
from sardgeo.records.sard_record import SardRecord

Answer: TypeAlias = Literal["supported", "not supported", "cannot tell"]
SUPPORTED: Answer = "supported"
NOT_SUPPORTED: Answer = "not supported"
CANNOT_TELL: Answer = "cannot tell"

NONE_ESTABLISHED = " It establishes none of the forces."
LAG_NOTE = (
    "The p-values and stars of the methods with lags (ols, iv, ml-white and ml) do not show that "
    "a force exists: the lags turn common growth into forces, so data with no forces get stars "
    "too. Only a placebo can tell."
)


@dataclass(frozen=True)
class ForceVerdict:
    coefficient: Coefficient
    verdict: Answer
    reason: str
    is_reversed: bool = False
    """The data do show an effect, but against theory, so the force as named is not supported."""

    @property
    def name(self) -> str:
        return self.coefficient.name

    @property
    def label(self) -> str:
        return self.coefficient.label

    @property
    def title(self) -> str:
        return self.coefficient.title_in_group

    @property
    def is_supported(self) -> bool:
        return self.verdict == SUPPORTED

    @property
    def has_effect(self) -> bool:
        """Whether the estimate is more than chance, whatever its sign."""
        return self.is_supported or self.is_reversed


@dataclass(frozen=True)
class JointVerdict:
    joint: Joint
    names: list[str]
    """Of its coefficients."""
    verdict: Answer
    reason: str
    p_value: float

    @property
    def title(self) -> str:
        return self.joint.title

    @property
    def is_supported(self) -> bool:
        return self.verdict == SUPPORTED


@dataclass(frozen=True)
class Belief:
    name: str | None
    """Of the fit to believe. None if none can be."""
    reason: str
    """In plain words. It names no option."""
    options: Mapping[str, str | int] = field(default_factory=dict)
    """What to ask for if the chosen method fails, such as {"method": "relocation"}."""

    @property
    def option(self) -> str | None:
        """The `options` as the command takes them."""
        return " ".join(f"--{key} {value}" for key, value in self.options.items()) or None


def table_note(fits: Mapping[str, Record]) -> str | None:
    """What a table of these fits' coefficients must say, if anything."""
    return LAG_NOTE if any(map(_has_lags, fits.values())) else None


def force_verdicts(fit: Record, placebo: pd.DataFrame | None = None) -> list[ForceVerdict]:
    """One for each force; none for a benchmark. Without a `placebo`, the record's own is used."""
    if not isinstance(fit, SardRecord):
        return []
    placebo = fit.placebo if placebo is None else checked(fit, placebo)
    return [_verdict(fit, force, placebo) for force in fit.forces]


def verdict_table(fit: Record, placebo: pd.DataFrame | None = None) -> pd.DataFrame:
    found = force_verdicts(fit, placebo)
    return pd.DataFrame(
        [(each.title, each.verdict, each.reason) for each in found],
        pd.Index([each.name for each in found], name="parameter", dtype=str),
        ["force", "verdict", "reason"],
    )


def joint_verdicts(fit: Record, placebo: pd.DataFrame | None = None) -> list[JointVerdict]:
    """For the surroundings, own density and all forces. A set holds if a part of it does."""
    if not isinstance(fit, SardRecord):
        return []
    placebo = fit.placebo if placebo is None else checked(fit, placebo)
    singles = [each for each in force_verdicts(fit, placebo) if each.has_effect]
    found: list[JointVerdict] = []
    for joint, names in joint_sets(fit).items():
        answer, reason = _weigh(fit, names, placebo, joint if len(names) > 1 else None)
        parts = [each.title for each in found if each.is_supported and joint == ALL_FORCES]
        alone = [each.coefficient.title for each in singles if each.name in names]
        parts = parts or list(dict.fromkeys(alone))
        if parts and answer != SUPPORTED:
            answer, reason = SUPPORTED, f"The effect of {in_a_list(parts)} is beyond chance."
        found.append(JointVerdict(joint, names, answer, reason, in_any_group(fit, names).pvalue))
    return found


def joint_table(fit: Record, placebo: pd.DataFrame | None = None) -> pd.DataFrame:
    found = joint_verdicts(fit, placebo)
    return pd.DataFrame(
        [(each.verdict, each.reason, each.p_value) for each in found],
        pd.Index([each.title for each in found], name="forces", dtype=str),
        ["verdict", "reason", "p_value"],
    )


def which_to_believe(fits: Mapping[str, Record]) -> Belief:
    """Of the fits that pass the decisive checks, that which explains most growth.

    The first is the chosen one. A benchmark is believed only if no fit of SARD can be.
    """
    first, chosen = next(iter(fits.items()))
    doubts = {name: _doubt(fit) for name, fit in fits.items()}
    sound = {name: fit.rsquared_growth for name, fit in fits.items() if doubts[name] is None}
    sard = {name: share for name, share in sound.items() if isinstance(fits[name], SardRecord)}
    against = "" if doubts[first] is None else f"Do not rely on {chosen.label}: {doubts[first]}. "
    if not sound:
        others = "No other fit passes its checks either." if len(fits) > 1 else ""
        return Belief(None, (against + others).strip(), _options(chosen, fits, None))
    pool = sard or sound
    best = max(
        pool, key=lambda name: pool[name] + thresholds.CLEARLY_MORE_EXPLAINED * (name == first)
    )
    verdicts = joint_verdicts(fits[best])
    is_established = any(each.is_supported for each in verdicts)
    # There is nothing to believe in the chosen fit if it finds nothing.
    is_empty = best == first and bool(verdicts) and not is_established
    subject = chosen.label if is_empty else f"Believe {fits[best].label}, which"
    reason = (
        f"{against}{subject} explains {_share(sound[best])} of the differences in growth "
        "between places"
    )
    is_beaten = best != first and first in sound
    reason += f", against {_share(sound[first])} for {chosen.label}." if is_beaten else "."
    if fits[best].data.options.has_unit_effects:
        reason += " That includes what each place's own rate fits."
    if not is_established:
        reason += NONE_ESTABLISHED
    rival = max(sound, key=lambda name: sound[name])
    if sound[rival] > sound[best] + thresholds.CLEARLY_MORE_EXPLAINED:
        reason += f" The benchmark {fits[rival].label} explains more: {_share(sound[rival])}."
    return Belief(best, reason, {} if best == first else _options(chosen, fits, fits[best]))


def _verdict(fit: SardRecord, term: Term, placebo: pd.DataFrame | None) -> ForceVerdict:
    answer, reason = _weigh(fit, [term.name], placebo)
    is_opposite = fit.params[term.name] * term.force.expected_sign < 0
    if is_reversed := bool(answer == SUPPORTED and is_opposite):
        answer = NOT_SUPPORTED
        reason = f"The data show the opposite of what theory expects. {reason}"
    elif answer == SUPPORTED and term.force.diffuses:
        # A unit counted too high at the start seems to lose to its neighbours.
        if not _relocates(fit):
            reason += " Noise in the starting level would push it the same way."
        elif (share := noise.share_of_noise(fit, term.name)) >= 0.01:
            reason += f" Noise in the starting level could make up {share:.0%} of it."
    return ForceVerdict(term.coefficient, answer, reason, is_reversed)


def _weigh(
    fit: SardRecord, names: list[str], placebo: pd.DataFrame | None, joint: Joint | None = None
) -> tuple[Answer, str]:
    """Whether a coefficient, or a `joint` set of them, differs from zero, whatever the signs."""
    one = "estimate" if joint is None else "joint effect"
    if not fit.is_estimated:
        return CANNOT_TELL, "The coefficients were given, not estimated."
    faults = [check for check in all_checks(fit) if _bears_on(fit, check, names, joint)]
    p, instead = in_any_group(fit, names).pvalue, _instead(fit)
    # These can hide a force as well as make one up.
    if not fit.converged or any(check.name == outliers.NAME for check in faults):
        return CANNOT_TELL, _listed(faults) + instead
    if np.isnan(p):
        return CANNOT_TELL, f"The {one} has no standard error.{instead}"
    if p >= thresholds.LEVEL and len({fit.coefficients[name].group for name in names} - {None}) > 1:
        return CANNOT_TELL, (
            f"Taken one by one, no period or group shows it beyond chance ({p_in_words(p)}). That "
            "is a weak test: to test the whole, fit the model again with nothing that varies."
        )
    if p >= thresholds.LEVEL:
        article = "an" if joint is None else "a"
        return NOT_SUPPORTED, f"Chance could give {article} {one} of this size ({p_in_words(p)})."
    evidence, column = f"The {one} is beyond chance ({p_in_words(p)})", "p_value"
    column = column if joint is None else joint_column(joint)
    draws = 0 if placebo is None or column not in placebo else int(placebo["draws"].max())
    if placebo is not None and draws >= thresholds.FEWEST_DRAWS:
        rank = f"{p_in_words(placebo[column][names[0]])} among {draws} placebos"
        if not placebo[column][names[0]] <= thresholds.LEVEL:
            return NOT_SUPPORTED, f"Data with no forces give as strong a result ({rank})."
        evidence += f", and beyond what data with no forces give ({rank})"
    elif fit.spec.form.lagged:
        return CANNOT_TELL, (
            "This method finds forces even where there are none. Run a placebo of "
            f"{thresholds.FEWEST_DRAWS} draws or more, or use {_as_arguments(fit)}."
        )
    elif fit.errors.cov_type in ("classical", "robust"):
        conley = fit.remembered("conley", lambda: fit.covariance_as("conley"))
        if not (p := in_any_group(fit, names, conley=conley).pvalue) < thresholds.LEVEL:
            return (
                CANNOT_TELL,
                f"It is not significant once errors may be alike nearby ({p_in_words(p)}).",
            )
    if faults:
        return CANNOT_TELL, _listed(faults) + instead
    has_reach = any(term.force.bandwidth for term in fit.forces if term.name in names)
    tries = thresholds.TRIES_OF_A_BANDWIDTH if has_reach else thresholds.TRIES_OF_A_SEARCH
    tries = tries if _was_searched(fit) else 1
    if not tries * (_adjusted_p(fit)[names[0]] if joint is None else p) < thresholds.LEVEL:
        tried = ["forces"] * (joint is None) + ["bandwidths"] * _was_searched(fit)
        among = f"Among so many {' and '.join(tried)}"
        alone = f"{p_in_words(p)} if it were the only one tried"
        return CANNOT_TELL, f"{among}, chance could give one such result ({alone})."
    return SUPPORTED, f"{evidence}."


def _bears_on(fit: SardRecord, check: Check, names: list[str], joint: Joint | None) -> bool:
    """A fault in one force leaves a set standing, if the set is significant without it too."""
    if check.ok or not check.decisive or not set(names) & set(check.coefficients or names):
        return False
    if joint is None or not check.otherwise:
        return True
    return stands(fit, names, [fit.params]) != stands(fit, names, check.otherwise)


def _adjusted_p(fit: SardRecord) -> pd.Series:
    """By Holm's method, for all the forces tested."""
    p = fit.pvalues[[force.name for force in fit.forces]].fillna(1).sort_values()
    return (p * np.arange(len(p), 0, -1)).cummax()


def _was_searched(fit: SardRecord) -> bool:
    return fit.search is not None and len(fit.search) > 1


def _doubt(fit: Record) -> str | None:
    """Why the fit as a whole is not to be believed, if it is not."""
    if not fit.is_estimated:
        return "its coefficients were given, not estimated"
    if faults := _whole_faults(fit):
        return " and ".join(check.headline[0].lower() + check.headline[1:] for check in faults)
    if isinstance(fit, SardRecord) and _has_lags(fit):
        if fit.placebo is None or fit.placebo["draws"].max() < thresholds.FEWEST_DRAWS:
            return "it finds forces even where there are none, and no placebo has tested it"
        if not any(each.is_supported for each in joint_verdicts(fit)):
            return "none of its forces passes both the placebo and the checks"
    return None


def _options(
    chosen: Record, fits: Mapping[str, Record], believed: Record | None
) -> dict[str, str | int]:
    if isinstance(believed, SardRecord):
        return {"method": believed.method}
    if any(map(_relocates, fits.values())):
        untested = isinstance(chosen, SardRecord) and _has_lags(chosen) and chosen.placebo is None
        return {"placebo": 99} if untested and not _whole_faults(chosen) else {}
    return dict(_for_relocation(chosen))


def _whole_faults(fit: Record) -> list[Check]:
    return [c for c in checks_of_the_whole(fit) if c.decisive and not c.ok and not c.coefficients]


def _for_relocation(fit: Record) -> dict[str, str]:
    options = {"method": "relocation"}
    if not fit.data.conventions.is_physical:
        options["conventions"] = "metric"
    if fit.data.options.has_unit_effects:  # They would bias its forces.
        options["effects"] = "time"
    return options


def _instead(fit: SardRecord) -> str:
    return "" if _relocates(fit) else f" Use {_as_arguments(fit)}."


def _as_arguments(fit: SardRecord) -> str:
    return " with ".join(f"{key}={value!r}" for key, value in _for_relocation(fit).items())


def _has_lags(fit: Record) -> bool:
    return isinstance(fit, SardRecord) and fit.spec.form.lagged and bool(fit.forces)


def _relocates(fit: Record) -> bool:
    return isinstance(fit, SardRecord) and fit.spec.form.relocates


def _listed(faults: list[Check]) -> str:
    return " ".join(f"{check.headline}." for check in faults)


def _share(value: float) -> str:
    return f"{max(value, 0):.0%}" if not 0 < value < 0.095 else f"{value:.1%}"
