"""The income of Italy's municipalities, 2008-2020, built from its public sources."""

import hashlib
import tomllib
import warnings
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

import geopandas as gpd
import pandas as pd

from sardgeo.errors import collect_warnings
from sardgeo.inputs.examples.downloads import cache_folder, fetch
from sardgeo.inputs.joins.join import join_panel
from sardgeo.inputs.limits import require_extra

CREDIT = (
    "Borders: ISTAT, converted by Openpolis (github.com/openpolis/geojson-italy), CC BY 4.0.\n"
    "Income, area and altitude: Ministry of Economy and Finance and ISTAT, compiled by the "
    "model's authors (github.com/PRINNEtimeSpaceEconAct/SARD_estimate); no licence is stated."
)
_SOURCES = Path(__file__).with_suffix(".toml")
_BORDER_COLUMNS = {
    "com_istat_code": "id",
    "name": "name",
    "prov_acr": "province",
    "reg_name": "region",
}


def load_italy() -> gpd.GeoDataFrame:
    # The name changes with the sources and with this recipe, so a stale copy is never read.
    recipe = hashlib.sha256(_SOURCES.read_bytes() + Path(__file__).read_bytes()).hexdigest()
    built = cache_folder() / f"italy-{recipe[:12]}.parquet"
    with suppress(OSError, ValueError):
        return gpd.read_parquet(built, page_checksum_verification=True)
    italy = _build()
    # Not in a temporary folder, whose owner-only rights the file would keep on Windows.
    draft = built.with_name(f".{uuid4().hex}.{built.name}")
    try:
        italy.to_parquet(draft, write_page_checksum=True)
        draft.replace(built)
    finally:
        draft.unlink(missing_ok=True)
    return italy


def _build() -> gpd.GeoDataFrame:
    """The municipalities of 2021 with an altitude, and an income in both 2008 and 2019."""
    rdata = require_extra("rdata", "examples")
    sources = tomllib.loads(_SOURCES.read_text(encoding="utf-8"))
    income_file, *border_files = fetch(
        {
            f"{source['folder']}/{name}": sha256
            for source in (sources["income"], sources["borders"])
            for name, sha256 in source["files"].items()
        }
    )
    borders = pd.concat(gpd.read_file(file, columns=list(_BORDER_COLUMNS)) for file in border_files)
    borders = borders[[*_BORDER_COLUMNS, "geometry"]].rename(columns=_BORDER_COLUMNS)
    with warnings.catch_warnings(action="ignore"):
        income = rdata.read_rda(income_file)["df"].drop(columns="Comune")
    with collect_warnings(silent=True):
        italy = join_panel(borders, income, id="id", table_id="geo", long=("time", "income"))
    years = {str(year): f"inc_{year}" for year in sorted(income["time"].unique())}
    italy = italy.dropna(subset=["2008", "2019", "altim"]).rename(columns=years)
    italy["alt_km"] = italy["altim"] / 1000
    italy.attrs = {}
    columns = [*borders.columns, "km2", "altim", "alt_km", *years.values()]
    return italy[columns].sort_values("id", ignore_index=True)
