"""Which checks a fit gets."""

from sardgeo.errors import warn
from sardgeo.results.checks import forces, general
from sardgeo.results.checks.check import Check
from sardgeo.results.record import Record
from sardgeo.results.sard_record import SardRecord


def all_checks(fit: Record) -> list[Check]:
    """Those that failed come first."""

    def work() -> list[Check]:
        return sorted([*_cheap_checks(fit), *general.of_the_errors(fit)], key=lambda each: each.ok)

    return fit.remembered("checks", work)


def classical_errors_are_doubted(fit: Record) -> bool:
    failed = {check.name for check in all_checks(fit) if not check.ok}
    doubts = failed & {general.VARIANCE, general.CORRELATION}
    return fit.is_estimated and fit.errors.cov_type == "classical" and bool(doubts)


def warn_of_faults(fit: Record) -> None:
    for check in _cheap_checks(fit):
        if check.urgent and not check.ok:
            warn(check.finding)


def _cheap_checks(fit: Record) -> list[Check]:
    own = forces.of(fit) if isinstance(fit, SardRecord) else ()
    return [*general.of_the_estimate(fit), *own]
