"""Which checks a fit gets."""

from dataclasses import replace

from sardgeo.errors import as_worded, warn
from sardgeo.records.checks import (
    clusters,
    forces,
    general,
    growth,
    noise,
    offsets,
    outliers,
    sites,
    tails,
    ties,
)
from sardgeo.records.checks.check import Check
from sardgeo.records.record import Record
from sardgeo.records.sard_record import SardRecord


def all_checks(fit: Record) -> list[Check]:
    """Those that failed come first, then those allowed for, and those that do not apply last."""

    def work() -> list[Check]:
        found = [*checks_of_the_whole(fit), outliers.check(fit), *general.of_the_errors(fit)]
        if isinstance(fit, SardRecord):
            found += [*ties.check(fit), *offsets.check(fit), *noise.check(fit)]
        found = [replace(each, finding=as_worded(each.finding)) for each in found]
        return sorted(found, key=lambda each: (each.ok, not each.is_allowed_for, not each.applies))

    return fit.remembered("checks", work)


def checks_of_the_whole(fit: Record) -> list[Check]:
    """Those that need one run of the equation at most, and no refit."""
    total = [growth.total(fit)] if isinstance(fit, SardRecord) else []
    return [*_cheap_checks(fit), growth.against_a_constant(fit), *total]


def classical_errors_are_doubted(fit: Record) -> bool:
    if not fit.is_estimated or fit.errors.cov_type != "classical":
        return False
    failed = {check.name for check in all_checks(fit) if not check.ok}
    return bool(failed & {general.VARIANCE, general.CORRELATION})


def warn_of_faults(fit: Record) -> None:
    checks = _cheap_checks(fit)
    if isinstance(fit, SardRecord) and fit.spec.form.integrated and fit.is_estimated:
        checks.append(growth.total(fit))
    for check in checks:
        if check.urgent and not check.ok:
            warn(check.finding)


def _cheap_checks(fit: Record) -> list[Check]:
    own = forces.of(fit) if isinstance(fit, SardRecord) else ()
    return [
        *general.of_the_estimate(fit),
        *own,
        *sites.check(fit),
        *clusters.check(fit),
        *tails.check(fit),
    ]
