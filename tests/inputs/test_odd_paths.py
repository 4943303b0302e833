"""Paths with characters that GDAL, SQLite, Arrow or a pattern would take for instructions."""

import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil

import sardgeo as sg
from sardgeo.cli.layer_file import save_layer
from sardgeo.outputs.gis.export import export_frame

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="others refuse some of these names")
NAMES = ["a!b", "a;b", 'a"b', "a\tb", " a", "~a", "zip:a", "GPKG:a", os.fsdecode(b"caf\xe9")]
NAMES.append("[é] {a}*?#%20&'$|")


@pytest.fixture
def files(towns, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "plain").mkdir()
    for suffix in ("shp", "gpkg"):
        towns.to_file(folder / f"a.{suffix}")
    towns.to_parquet(folder / "a.parquet")
    shutil.make_archive(tmp_path / "a", "zip", folder)
    (tmp_path / "a.zip").rename(folder / "a.zip")
    grid = 4, 3, 2, "EPSG:32632", rasterio.Affine(1e4, 0, 5e5, 0, -1e4, 5.03e6), "float32"
    with rasterio.open(folder / "a.tif", "w", "GTiff", *grid) as file:
        file.write(np.arange(24.0).reshape(2, 3, 4))
    rasterio.shutil.copy(folder / "a.tif", folder / "a.nc", driver="netCDF")
    return list(folder.iterdir())


def read_copies(files, stem, towns):
    Path(stem).parent.mkdir(exist_ok=True)
    for file in files:
        shutil.copy(file, stem + file.name[1:])
    for suffix in ("shp", "gpkg", "parquet", "zip"):
        units = sg.read_boundaries(f"{stem}.{suffix}", id="code")
        assert (units.crs, list(units["code"])) == (towns.crs, list(towns["code"]))
    assert len(sg.read_boundaries(f"{stem}.shp", layer=Path(stem).name)) == 12
    for raster in ((f"{stem}.tif", 2), (f"{stem}.nc", "Band2")):
        assert sg.mean_elevation(towns[:1], raster)[0] == 20


@pytest.mark.parametrize("name", NAMES)
def test_inputs_are_read_under_any_name(files, towns, name):
    read_copies(files, name, towns)
    read_copies(files, f"{name}/a", towns)


def test_they_are_read_where_links_cannot_be_made(files, towns, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr(Path, "symlink_to", refuse)
    read_copies(files, "new!/a", towns)


@pytest.mark.parametrize("name", NAMES)
def test_outputs_are_written_in_any_folder(towns, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    Path(name).mkdir()
    save_layer(towns, Path(name, "a.gpkg"), "units")
    for suffix in ("shp", "parquet"):
        export_frame(towns, Path(name, f"a.{suffix}"))
    for suffix in ("gpkg", "shp", "parquet"):
        assert list(sg.read_boundaries(f"{name}/a.{suffix}")["code"]) == list(towns["code"])
    assert list(Path().iterdir()) == [Path(name)]


@pytest.mark.parametrize("name", ["a!b.shp", "a\tb.shp"])
def test_a_name_that_gis_programs_would_misread_is_refused(towns, tmp_path, name):
    with pytest.raises(sg.SardError, match="Choose a name without it"):
        export_frame(towns, tmp_path / name)
    assert not list(tmp_path.iterdir())
