import re

import nbformat
import pytest

import sardgeo as sg
from scripts.run_notebooks import run
from tests.conftest import ROOT
from tests.mirror import serve

each_notebook = pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def assert_every_figure_is_shown(notebook):
    plotting = [cell for cell in code_cells(notebook) if re.search(r"\.plot|plt\.", cell.source)]
    assert plotting
    for cell in plotting:
        assert any("image/png" in each.get("data", {}) for each in cell.outputs), cell.source


@each_notebook
def test_a_notebook_is_stored_small_and_whole(path):
    notebook = nbformat.read(path, as_version=4)
    cells = code_cells(notebook)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert_every_figure_is_shown(notebook)
    assert path.stat().st_size < 600_000
    assert not re.search(r"\.py:\d", path.read_text(encoding="utf-8")), "It shows a local path."


@each_notebook
def test_a_notebook_uses_public_names_only(path):
    code = "\n".join(cell.source for cell in code_cells(nbformat.read(path, as_version=4)))
    assert re.findall(r".*\bsardgeo\b.*", code) == ["import sardgeo as sg"]
    assert set(re.findall(r"\bsg\.(\w+)", code)) <= set(sg.__all__)
    assert not re.search(r"\._[a-z]", code)


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.mark.slow
@each_notebook
def test_a_notebook_runs_and_shows_its_figures(path, cache, request, tmp_path, monkeypatch):
    monkeypatch.setenv("SARDGEO_CACHE", str(cache))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    sources = {}
    if "italy" in path.stem:
        sources = request.getfixturevalue("data_folder") / "italy" / "upstream.tar.xz"
    if "_us_" in path.stem:
        monkeypatch.setenv("SARDGEO_DATA", str(request.getfixturevalue("data_folder").resolve()))
    with serve(sources) as mirror:
        monkeypatch.setenv("SARDGEO_MIRROR", mirror.url)
        assert_every_figure_is_shown(run(path, tmp_path))
