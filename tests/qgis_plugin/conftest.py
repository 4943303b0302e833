import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import ROOT

REAL = f"import sys; sys.path.insert(0, {str(ROOT)!r}); from sardgeo.cli import main; main()"


@pytest.fixture(scope="session")
def archive(program, tmp_path_factory):
    path = tmp_path_factory.mktemp("dist") / "plugin.zip"
    make = [program("make"), "plugin", f"PLUGIN={path}", f"PYTHON={sys.executable}"]
    subprocess.run(make, cwd=ROOT, check=True, capture_output=True)
    return path


@pytest.fixture
def desktop(request, archive, tmp_path, monkeypatch):
    """Do some runs in one QGIS, where the `sardgeo` program is this Python source."""
    monkeypatch.chdir(tmp_path)
    other = shlex.split(os.environ.get("SARDGEO_QGIS_PYTHON", ""))
    qgis_python = other or request.getfixturevalue("qgis_python")

    def work(*runs, source=REAL, environment=(), **more):
        launcher = tmp_path / "my env" / "bin" / "sardgeo"
        launcher.parent.mkdir(parents=True, exist_ok=True)
        launcher.write_text(f"#!{sys.executable}\n{source}")
        launcher.chmod(0o755)
        plan = {"zip": str(archive), "program": str(launcher.parents[1]) if source else ""}
        plan |= {"runs": runs, "environment": dict(environment)} | more
        Path("plan.json").write_text(json.dumps(plan))
        home = {"HOME": str(tmp_path), "QT_QPA_PLATFORM": "offscreen", "PATH": os.defpath}
        home |= {
            key: value
            for key, value in os.environ.items()
            if key.endswith(("THREADS", "CACHE_DIR"))
        }
        command = [*qgis_python, Path(__file__).with_name("desktop.py"), "plan.json"]
        done = subprocess.run(command, env=home, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stderr
        return json.loads(Path("seen.json").read_text())

    return work
