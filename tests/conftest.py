import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


def unavailable(reason):
    """Skip on a developer's machine; in CI nothing may go untested."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data_folder():
    folder = Path(os.environ.get("SARDGEO_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        unavailable(f"no real data in {folder}: set SARDGEO_DATA")
    return folder


@pytest.fixture(scope="session")
def program():
    """Find another program that a test needs."""
    return lambda name: shutil.which(name) or unavailable(f"{name} is not installed")


@pytest.fixture(scope="module")
def browser(program):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"))


@pytest.fixture(scope="session")
def qgis_python(program):
    """The command of the Python that has QGIS."""
    command = [program("/usr/bin/python3"), "-I"]
    if subprocess.run([*command, "-c", "import qgis"], capture_output=True).returncode:
        unavailable("python3-qgis is not installed")
    return command


@pytest.fixture(scope="session")
def open_in_qgis(qgis_python):
    def inspect(path):
        home = {"HOME": str(path.parent), "QT_QPA_PLATFORM": "offscreen", "PATH": os.defpath}
        arguments = [ROOT / "tests/outputs/open_in_qgis.py", path, path.with_suffix(".png")]
        done = subprocess.run([*qgis_python, *arguments], env=home, capture_output=True, text=True)
        assert done.stdout, done.stderr
        return json.loads(done.stdout)

    return inspect


@pytest.fixture(scope="session")
def unprivileged(program):
    """What to put before a command so that permissions bind it, even if the tests run as root."""
    if os.geteuid():
        return []
    return [program("setpriv"), "--bounding-set=-dac_override", "--inh-caps=-dac_override"]


@pytest.fixture(scope="session")
def italy(data_folder):
    import geopandas as gpd

    return gpd.read_parquet(data_folder / "italy" / "italy.parquet")


@pytest.fixture(scope="session")
def _towns():
    from tests.maps import towns

    return towns()


@pytest.fixture
def towns(_towns):
    return _towns.copy()


@pytest.fixture(scope="session")
def town_model(_towns):
    from tests.maps import model_of

    return model_of(_towns)
