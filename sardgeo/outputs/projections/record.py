"""projection.json: what was projected, from what, and how to repeat it."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from sardgeo.forecasting.cohorts.census import Band
from sardgeo.forecasting.settings import settings_of
from sardgeo.formats import PROJECTION, PROJECTION_VERSION
from sardgeo.outputs.projections.contents import ProjectionContents
from sardgeo.outputs.projections.tables import totals_by_age
from sardgeo.outputs.record import Origin, digest_of, estimates, libraries, plain
from sardgeo.outputs.report.recipe import literal, python_recipe, written_out
from sardgeo.projections.plan import Plan

_WORKBOOK_DIGEST = "workbook_sha256"


def projection_record(
    contents: ProjectionContents, origin: Origin, files: Sequence[str], workbook: Path
) -> str:
    fit = contents.plan.fit
    record = {
        "format": PROJECTION,
        "format_version": PROJECTION_VERSION,
        "command": origin.command,
        "options": origin.options,
        "inputs": origin.inputs,
        "versions": libraries(),
        "model": fit.data.options.arguments(),
        "fit": estimates(fit),
        "forecast_settings": settings_of(fit).stored(),
        "projection": _arguments(contents.plan),
        "region": contents.groupings,
        **_about_ages(contents),
        "warnings": origin.warnings,
        "files": files,
        _WORKBOOK_DIGEST: digest_of(workbook),
    }
    return json.dumps(plain(record), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def is_edited(workbook: Path, record: Path) -> bool:
    """Whether it differs from the one that was written with this record."""
    written = json.loads(record.read_text(encoding="utf-8")).get(_WORKBOOK_DIGEST)
    return written not in (None, digest_of(workbook))


def projection_recipe(contents: ProjectionContents) -> str:
    """The Python that repeats it. It needs the input as `units`, and any ages as `ages`."""
    arguments = _arguments(contents.plan)
    tables = {name: arguments.pop(name) for name in ("totals", "developments")}
    tables = {name: columns for name, columns in tables.items() if columns is not None}
    shown: dict[str, object] = {
        "region": contents.groupings or None,
        "name": contents.name,
        "unit": contents.unit,
        "quantity": contents.quantity,
        "title": contents.title,
    }
    shown["ages"], named = _bands(contents), [*tables, *["ages"] * (contents.ages is not None)]
    return "\n".join(
        [
            *["import pandas as pd"] * bool(tables),
            python_recipe(contents.plan.fit),
            *(f"{name} = pd.DataFrame({literal(each)})" for name, each in tables.items()),
            f"plan = sg.project(fit, {written_out(arguments)}"
            + "".join(f", {name}={name}" for name in named)
            + ")",
            f"sg.write_projection(plan, 'projection', {written_out(shown)})",
        ]
    )


def _bands(contents: ProjectionContents) -> dict[str, Band] | None:
    if contents.ages is None:
        return None
    return {each.name: (each.first, each.last) for each in contents.ages.bands}


def _about_ages(contents: ProjectionContents) -> dict[str, Any]:
    if (ages := contents.plan.ages) is None:
        return {}
    found: dict[str, Any] = {
        "years": [each.year for each in ages.table.censuses],
        "sexes": ages.table.sexes,
    }
    found |= {"reading": ages.table.reading, "bands": _bands(contents)}
    return {"ages": found, "cohort_settings": asdict(ages.cohorts.how)}


def _arguments(plan: Plan) -> dict[str, Any]:
    """Those of `project`, with each table as a list for each column."""

    def columns(table: pd.DataFrame | None) -> dict[Any, list[Any]] | None:
        if table is None:
            return None
        return table.astype(object).where(table.notna(), None).to_dict("list")

    base, *years = plan.calendar.tolist()
    found = {"years": years, "base_year": base, "by": plan.by, "level": plan.level}
    totals, by_age = plan.totals, totals_by_age(plan)
    if totals is not None and by_age is not None:
        totals = pd.concat([totals, by_age.astype(object)])
    known = None if plan.developments is None else plan.developments.drop(columns=["name", "words"])
    return found | {"totals": columns(totals), "developments": columns(known)}
