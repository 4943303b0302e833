import os
import shutil
import subprocess
import sys

import pytest

from tests.conftest import ROOT

FIT = """
import sardgeo as sg
from tests.maps import model_of, towns
print(sg.__file__, model_of(towns()).fit("naive", h_a=15, h_r=30).nobs == len(towns()))
"""


@pytest.mark.slow
def test_a_read_only_install_with_no_home_fits(tmp_path, unprivileged):
    site = tmp_path / "site"
    for package in ("sardgeo", "tests"):
        shutil.copytree(ROOT / package, site / package, ignore=shutil.ignore_patterns("__py*"))
    for folder in (site, *site.rglob("*/")):
        folder.chmod(0o555)
    environment = {"PATH": os.environ["PATH"], "HOME": str(site / "absent")}
    command = [*unprivileged, sys.executable, "-c", FIT]
    done = subprocess.run(command, cwd=site, env=environment, capture_output=True, text=True)
    assert done.stdout == f"{site / 'sardgeo' / '__init__.py'} True\n", done.stderr
    assert not list(site.rglob("__pycache__"))


def test_only_one_module_asks_numba_for_a_cache():
    sources = {path.name: path.read_text("utf-8") for path in (ROOT / "sardgeo").rglob("*.py")}
    assert [name for name, text in sources.items() if "cache=True" in text] == ["compiled.py"]
