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
    data, column = fit.data, fit.errors.cluster
    shares = fit.remembered(
        (NAME, column), lambda: seen_by_clusters(fit.estimate, data.clusters(column)[data.units])
    )
    doubted = tuple(
        name
        for share, (name, each) in zip(shares, fit.coefficients.items(), strict=True)
        if share < thresholds.SEEN_BY_CLUSTERS and (each.is_force or each.is_covariate)
    )
    if not doubted:
        yield Check(NAME, True, "No force or covariate rests on only a few clusters.")
        return
    finding = (
        f"Clustered standard errors are too small for {in_a_list(doubted, _MOST_NAMED)}, which so "
        f"few of the clusters of {column!r} determine that the fit absorbs their errors. Use "
        "cov_type='conley', or smaller clusters."
    )
    failure = "A coefficient rests on too few clusters"
    yield Check(NAME, False, finding, True, doubted, failure=failure, decisive=True)
