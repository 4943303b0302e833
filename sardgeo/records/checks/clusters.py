"""Whether clustered errors can see how much each coefficient varies."""

from collections.abc import Iterator

from sardgeo.core.estimation.covariance import seen_by_clusters
from sardgeo.errors import in_a_list
from sardgeo.records import thresholds
from sardgeo.records.checks.check import Check
from sardgeo.records.record import Record

NAME = "Enough clusters"
_MOST_NAMED = 5


def check(fit: Record) -> Iterator[Check]:
    if not fit.is_estimated or fit.errors.cov_type != "cluster":
        return
    clusters = fit.data.clusters(fit.errors.cluster)[fit.data.units]
    shares = seen_by_clusters(fit.estimate, clusters)
    doubted = tuple(
        name
        for share, (name, each) in zip(shares, fit.coefficients.items(), strict=True)
        if share < thresholds.SEEN_BY_CLUSTERS and (each.is_force or each.is_covariate)
    )
    if not doubted:
        yield Check(NAME, True, "No force or covariate rests on only a few clusters.")
        return
    rest = len(doubted) - _MOST_NAMED
    finding = (
        f"Clustered standard errors are too small for "
        f"{in_a_list([*doubted[:_MOST_NAMED], *[f'{rest} more'] * (rest > 0)])}, which so few of "
        f"the clusters of {fit.errors.cluster!r} determine that the fit absorbs their errors. Use "
        "cov_type='conley', or smaller clusters."
    )
    failure = "A coefficient rests on too few clusters"
    yield Check(NAME, False, finding, True, doubted, failure=failure, decisive=True)
