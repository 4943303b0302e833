"""The Python that repeats a fit."""

from collections.abc import Mapping

import numpy as np

from sardgeo.records.record import Record
from sardgeo.records.sard_record import SardRecord
from sardgeo.validation import is_listed, listed


def python_recipe(fit: Record) -> str:
    """It needs the input as `units`, and any contiguity of the user's own as `neighbours`."""
    building = fit.data.options.arguments()
    fitting = {name: value for name, value in fit.options.items() if name not in building}
    # The verdict allows for a search, so the recipe must repeat it.
    if fit.search is not None:
        tried = {name: fit.search[name].dropna() for name in fit.distances if name in fit.search}
        fitting |= {name: sorted(set(km)) for name, km in tried.items() if km.nunique() > 1}
    own_weights = ", contiguity=neighbours" if building.pop("own_contiguity") else ""
    if not isinstance(fit, SardRecord):
        which = fitting.pop("method")
        fitting["cutoffs"] = fitting.pop("cutoff")
        call = f"sg.fit_benchmarks(model, which={which!r}, {written_out(fitting)})[{which!r}]"
    elif fit.is_estimated:
        call = f"model.fit({written_out(fitting)})"
    else:
        del fitting["cov_type"]
        call = f"model.evaluate({literal(fit.estimate.by_name)}, {written_out(fitting)})"
    kind = "PanelSARD" if fit.data.is_panel else "SARD"
    model = f"sg.{kind}(units, {written_out(building)}{own_weights})"
    return f"import sardgeo as sg\n\nmodel = {model}\nfit = {call}"


def written_out(options: Mapping[str, object]) -> str:
    return ", ".join(f"{k}={literal(value)}" for k, value in options.items() if value is not None)


def literal(value: object) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return f"float('{value}')"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{literal(k)}: {literal(v)}" for k, v in value.items()) + "}"
    return f"[{', '.join(map(literal, listed(value)))}]" if is_listed(value) else repr(value)
