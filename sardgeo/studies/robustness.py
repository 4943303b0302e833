"""The same model fitted in many ways, to see which findings survive."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from sardgeo.core.equation.bandwidths import Bandwidths
from sardgeo.core.equation.forces import MOVES
from sardgeo.data.observations import Observations
from sardgeo.data.specification import Specification
from sardgeo.errors import SardError, collect_warnings, warn
from sardgeo.model import fitting
from sardgeo.model.base import Model, workspace_of
from sardgeo.model.estimators.base import Workspace
from sardgeo.model.methods import METHODS
from sardgeo.model.search.candidates import Distances, candidates
from sardgeo.model.search.running import run_search
from sardgeo.model.specifying import given_bandwidths, specify, why_not, with_bandwidths
from sardgeo.records.sard_record import SardRecord
from sardgeo.runtime.parallel import map_tasks
from sardgeo.validation import listed, share

WHOLE = "all"
_DEFAULT_METHODS = ("relocation", "trajectory", "ml")
_COLUMNS = ["parameter", "estimate", "std_error", "p_value", "lower", "upper"]
_COLUMNS += ["nobs", "aicc", "rsquared_growth", "converged", "note"]


@dataclass(frozen=True)
class _Variant:
    period: str
    spec: Specification
    bandwidths: Bandwidths


def robustness(
    model: Model,
    methods: str | Iterable[str] | None = None,
    *,
    h_a: Distances = None,
    h_r: Distances = None,
    h_m: Distances = None,
    periods: bool = True,
    level: float = 0.95,
    n_jobs: int = 1,
    variance: str | None = None,
    cov_type: str | None = None,
    conley_km: float | None = None,
    cluster: Hashable | None = None,
    **bandwidths: Distances,
) -> pd.DataFrame:
    """Fit every combination of methods, bandwidths and a panel's periods.

    Parameters
    ----------
    model
        A `SARD` or `PanelSARD`.
    methods
        By default those of "relocation", "trajectory" and "ml" that can fit the model.
    h_a, h_r, h_m
        The values to combine, in km. One that is left out is searched once for each method, on
        the whole of the data, and then kept. `h_m` applies to "relocation" alone.
    periods
        Whether each period of a panel is also fitted by itself.
    level
        Of the intervals.
    n_jobs
        Worker processes; -1 for one on every core.
    variance, cov_type, conley_km, cluster
        As in `model.fit`.

    Returns
    -------
    pandas.DataFrame
        A row for each fit and coefficient. `method`, `period` ("all" for the whole) and the
        bandwidths say which fit it is. Then come `parameter`, `estimate`, `std_error`, `p_value`,
        `lower` and `upper`, and the fit's `nobs`, `aicc`, `rsquared_growth` and `converged`. A fit
        that fails keeps one row, with the reason in `note`. `plot_robustness` draws the table.
        Where each period has its own growth rate, `phi` in the rows of "all" is the first's.

    Examples
    --------
    >>> import sardgeo as sg
    >>> model = sg.SARD(sg.load_example(), start="pop_2010", end="pop_2020", tau=10,
    ...                 values="total", topography="alt_km", covariates="january_c")
    >>> table = sg.robustness(model, "relocation", h_a=[9, 12], h_r=42, h_m="anywhere")
    >>> aggregation = table[table["parameter"] == "gamma_A"]
    >>> bool((aggregation["upper"] < 0).all())
    True
    """
    work, level = workspace_of(model, "robustness"), share("level", level)
    data, given = work.data, {"h_a": h_a, "h_r": h_r, "h_m": h_m, **bandwidths}
    given = {name: None if value is None else listed(value) for name, value in given.items()}
    if methods is None:
        methods = [name for name in _DEFAULT_METHODS if why_not(data, name) is None]
    if not (names := list(dict.fromkeys(listed(methods)))):
        raise SardError(f"`methods` lists none. Choose from {', '.join(METHODS)}.")
    specs = [
        specify(
            data, name, variance=variance, cov_type=cov_type, conley_km=conley_km, cluster=cluster
        )
        for name in names
    ]
    if not any(spec.form.relocates for spec in specs):
        given_bandwidths(specs[0], given)
    parts = {WHOLE: work} | (_periods_alone(data) if periods else {})
    grids = [(spec, _grid(work, spec, given, n_jobs)) for spec in specs]
    variants = [_Variant(part, spec, km) for spec, grid in grids for part in parts for km in grid]
    done = map_tasks(
        _rows, variants, shared=(parts, level), n_jobs=n_jobs, description="Robustness"
    )
    table = pd.concat(list(done), ignore_index=True)
    if failed := int(table["parameter"].isna().sum()):
        warn(f"{failed} of {len(variants)} fits failed. The `note` column says why.")
    used = list(dict.fromkeys(name for variant in variants for name in variant.bandwidths))
    return table.reindex(columns=["method", "period", *used, *_COLUMNS])


def _grid(
    work: Workspace, spec: Specification, given: Mapping[str, object], n_jobs: int
) -> list[Bandwidths]:
    own = given_bandwidths(
        spec, {k: v for k, v in given.items() if spec.form.relocates or k != MOVES.name}
    )
    if None in own.values():
        with collect_warnings(silent=True):
            best = run_search(work, spec, own, n_jobs=n_jobs).spec.bandwidths
        own = {name: best[name] if value is None else value for name, value in own.items()}
    return candidates(work.data, spec, own)


def _periods_alone(data: Observations) -> dict[str, Workspace]:
    """Each period of a panel as a model of two dates, on the same geometry."""
    if not data.is_panel:
        return {}
    parts = {}
    for period, ((begins, start), (ends, end)) in zip(
        data.periods, pairwise(data.options.dates.items()), strict=True
    ):
        options = replace(data.options, dates={0.0: start, period.tau: end}, effects=None)
        alone = replace(period, begins=0.0, date=period.tau, compounding=1.0, lag_scale=1.0)
        parts[f"{begins:g}-{ends:g}"] = Workspace(replace(data, periods=[alone], options=options))
    return parts


def _rows(shared: tuple[dict[str, Workspace], float], variant: _Variant) -> pd.DataFrame:
    work, level = shared[0][variant.period], shared[1]
    keys = {"method": variant.spec.method, "period": variant.period, **variant.bandwidths}
    try:
        with collect_warnings(silent=True):
            fit = fitting.fit(work, with_bandwidths(work.data, variant.spec, variant.bandwidths))
            return _table(fit, level).assign(**keys)
    except (SardError, np.linalg.LinAlgError) as error:
        return pd.DataFrame([keys | {"parameter": None, "converged": False, "note": str(error)}])


def _table(fit: SardRecord, level: float) -> pd.DataFrame:
    table = pd.concat([fit.params, fit.bse, fit.pvalues, fit.conf_int(1 - level)], axis=1)
    measures = {"nobs": fit.estimate.nobs, "aicc": fit.aicc, "rsquared_growth": fit.rsquared_growth}
    note = "" if fit.converged else "The fit did not converge."
    return table.reset_index(names="parameter").assign(
        **measures, converged=fit.converged, note=note
    )
