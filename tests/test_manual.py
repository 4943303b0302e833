"""The manual builds, and what it tells a reader to type works."""

import re
import shlex
import subprocess
import sys

import matplotlib.pyplot as plt
import pytest
import yaml

import sardgeo as sg
from tests.conftest import ROOT

PAGES = "guide simulation forecasts trust projections ages differences policy"
PAGES_ON_THE_SAMPLE = ["README.md", *(f"docs/{name}.md" for name in PAGES.split())]


def python(*arguments):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_the_site_builds_without_a_warning_and_finds_every_public_name(tmp_path):
    site = tmp_path / "site"
    python("-m", "sphinx", "-q", "--fail-on-warning", "-c", ROOT / "docs/site", ROOT, site)
    reference = "".join(page.read_text(encoding="utf-8") for page in site.glob("docs/api/*.html"))
    assert set(sg.__all__) <= set(re.findall(r'id="sardgeo\.(\w+)"', reference))
    assert "wald_test" in (site / "searchindex.js").read_text(encoding="utf-8")
    for notebook in (ROOT / "notebooks").glob("*.ipynb"):
        page = site / "notebooks" / f"{notebook.stem}.html"
        assert "_images/" in page.read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES_ON_THE_SAMPLE)
def test_the_examples_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    (tmp_path / "sample_shapefiles").symlink_to(ROOT / "sample_shapefiles")
    monkeypatch.chdir(tmp_path)
    text, names = (ROOT / page).read_text(encoding="utf-8"), {}
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(compile(block, page, "exec"), names)
            plt.close("all")
        elif re.match(r"sardgeo \w+ sample_shapefiles/", block):
            for command in block.replace("\\\n", "").splitlines():
                python("-m", *shlex.split(command, comments=True))
    assert names["sg"] is sg


def test_the_citation_is_of_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == sg.__version__
