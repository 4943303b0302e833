"""The table of methods."""

from dataclasses import dataclass

from sardgeo.data.specification import Form
from sardgeo.model.estimators.base import Estimator
from sardgeo.model.estimators.regression import Regression, rings_of
from sardgeo.model.estimators.relocation import RelocationEstimator
from sardgeo.model.estimators.trajectory import TrajectoryEstimator


@dataclass(frozen=True)
class Method:
    label: str
    form: Form
    estimator: Estimator
    schemes: tuple[str, ...] = ("gfd", "volumes")
    """Those that it can use, its default first."""
    variance: str = "constant"
    cov_type: str | None = None
    """None for that of the conventions."""


_LAGGED = Form(lagged=True)

METHODS: dict[str, Method] = {
    "naive": Method(
        "SARD (naive)", Form(), Regression(lambda e, _: e.naive(), screen_is_exact=True)
    ),
    "ols": Method("SARD (OLS)", _LAGGED, Regression(lambda e, _: e.ols())),
    "iv": Method("SARD (IV)", _LAGGED, Regression(lambda e, _: e.iv())),
    "ml-white": Method("SARD (ML, white noise)", _LAGGED, Regression(lambda e, _: e.ml_white())),
    "ml": Method(
        "SARD (ML)",
        Form(lagged=True, spatial_error=True),
        Regression(lambda e, data: e.ml(*rings_of(data))),
    ),
    "trajectory": Method(
        "SARD (trajectory)",
        Form(integrated=True),
        TrajectoryEstimator(),
        schemes=("volumes",),
        variance="power",
        cov_type="conley",
    ),
    "relocation": Method(
        "SARD (relocation)",
        Form(integrated=True, relocates=True),
        RelocationEstimator(),
        schemes=(),
        variance="power",
        cov_type="conley",
    ),
}
