"""The same model fitted in many ways, to see which findings survive."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from sardgeo.core.equation.bandwidths import Bandwidths
from sardgeo.core.equation.forces import MOVES
from sardgeo.data.specification import Specification
from sardgeo.errors import SardError, collect_warnings, reworded, warn
from sardgeo.model import fitting
from sardgeo.model.base import Model, workspace_of
from sardgeo.model.estimators.base import Workspace
from sardgeo.model.methods import METHODS
from sardgeo.model.search.candidates import Distances, candidates
from sardgeo.model.search.running import run_search
from sardgeo.model.specifying import given_bandwidths, specify, why_not, with_bandwidths
from sardgeo.records.sard_record import SardRecord
from sardgeo.runtime.parallel import map_tasks
from sardgeo.studies.variations import Part, of_samples, periods_alone, varied
from sardgeo.validation import listed, share

_DEFAULT_METHODS = ("relocation", "trajectory", "ml")
_COLUMNS = ["parameter", "estimate", "std_error", "p_value", "lower", "upper"]
_COLUMNS += ["nobs", "aicc", "rsquared_growth", "converged", "note"]


@dataclass(frozen=True)
class _Variant:
    part: Part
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
    controls: Mapping[str, object] | None = None,
    samples: Mapping[str, Hashable] | None = None,
    level: float = 0.95,
    n_jobs: int = 1,
    variance: str | None = None,
    cov_type: str | None = None,
    conley_km: float | None = None,
    cluster: Hashable | None = None,
    tails: str | None = None,
    **bandwidths: Distances,
) -> pd.DataFrame:
    """Fit every combination of methods, bandwidths, controls, samples and a panel's periods.

    Parameters
    ----------
    model
        A `SARD` or `PanelSARD`.
    methods
        By default those of "relocation", "trajectory" and "ml" that can fit the model.
    h_a, h_r, h_m
        The values to combine, in km. One that is left out is searched once for each method, on
        the model as it is given, and then kept. `h_m` applies to "relocation" alone.
    periods
        Whether each period of a panel is also fitted by itself.
    controls
        Maps a name to what is added to the model: a list of covariates, or a mapping with
        `covariates`, `fixed_effects` or both, as in `{"states": {"fixed_effects": "state"}}`.
    samples
        Maps a name to the units to explain, as in a model's `focus`: a column of booleans, or
        "column=value". The others still count as surroundings, which only "relocation" allows.
    level
        Of the intervals.
    n_jobs
        Worker processes; -1 for one on every core.
    variance, cov_type, conley_km, cluster, tails
        As in `model.fit`.

    Returns
    -------
    pandas.DataFrame
        A row for each fit and coefficient. `method`, `period` ("all" for the whole) and the
        bandwidths say which fit it is. Then come `parameter`, `estimate`, `std_error`, `p_value`,
        `lower` and `upper`, and the fit's `nobs`, `aicc`, `rsquared_growth` and `converged`. A fit
        that fails keeps one row, with the reason in `note`. `plot_robustness` draws the table.
        Where each period has its own growth rate, `phi` in the rows of "all" is the first's.
        With `controls` or `samples` there is a column `controls` or `sample`, in which the model
        as it is given is "none" or "all".

    Examples
    --------
    >>> import sardgeo as sg
    >>> model = sg.SARD(sg.load_example(), start="pop_2010", end="pop_2020", tau=10,
    ...                 values="total", topography="alt_km", covariates="january_c")
    >>> table = sg.robustness(model, "relocation", h_a=[9, 12], h_r=42, h_m="anywhere")
    >>> aggregation = table[table["parameter"] == "gamma_A"]
    >>> bool((aggregation["upper"] < 0).all())
    True
    >>> table = sg.robustness(model, "relocation", h_a=12, h_r=42, h_m="anywhere",
    ...                       controls={"regions": {"fixed_effects": "region"}})
    >>> list(table["controls"].unique())
    ['none', 'regions']
    """
    work, level = workspace_of(model, "robustness"), share("level", level)
    data, given = work.data, {"h_a": h_a, "h_r": h_r, "h_m": h_m, **bandwidths}
    given = {name: None if value is None else listed(value) for name, value in given.items()}
    models = varied(data, controls, samples)
    if methods is None:
        able = [m for m in _DEFAULT_METHODS if not any(why_not(d, m) for d in models.values())]
        methods = [name for name in able if tails is None or METHODS[name].form.relocates]
    if not (names := list(dict.fromkeys(listed(methods)))):
        raise SardError(f"`methods` lists none. Choose from {', '.join(METHODS)}.")
    choices: dict[str, Any] = {"variance": variance, "tails": tails, "cov_type": cov_type}
    choices |= {"conley_km": conley_km, "cluster": cluster}
    specs = [specify(data, name, **choices) for name in names]
    if not any(spec.form.relocates for spec in specs):
        given_bandwidths(specs[0], given)
    parts = {}
    for part, each in models.items():
        parts[part] = work if each is data else Workspace(each)
        for period, alone in (periods_alone(each) if periods else {}).items():
            parts[part._replace(period=period)] = Workspace(alone)
    # Each sample has clusters and a default Conley distance of its own.
    with collect_warnings(silent=True), reworded(of_samples):
        own = {
            (m, p): specify(models[Part(p.controls, p.sample)], m, **choices)
            for m, p in product(names, parts)
        }
    grids = {spec.method: _grid(work, spec, given, n_jobs) for spec in specs}
    variants = [_Variant(part, spec, km) for (m, part), spec in own.items() for km in grids[m]]
    done = map_tasks(
        _rows, variants, shared=(parts, level), n_jobs=n_jobs, description="Robustness"
    )
    table = pd.concat(list(done), ignore_index=True)
    if failed := int(table["parameter"].isna().sum()):
        warn(f"{failed} of {len(variants)} fits failed. The `note` column says why.")
    used = list(dict.fromkeys(name for variant in variants for name in variant.bandwidths))
    asked = ["controls"] * bool(controls) + ["sample"] * bool(samples)
    return table.reindex(columns=["method", "period", *asked, *used, *_COLUMNS])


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


def _rows(shared: tuple[dict[Part, Workspace], float], variant: _Variant) -> pd.DataFrame:
    work, level = shared[0][variant.part], shared[1]
    keys = {"method": variant.spec.method, **variant.part._asdict(), **variant.bandwidths}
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
