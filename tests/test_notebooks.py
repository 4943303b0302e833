import jupytext
import pytest
from nbclient import NotebookClient

from tests.conftest import ROOT
from tests.mirror import serve


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.py")), ids=lambda p: p.stem)
def test_a_notebook_runs_and_shows_its_figures(path, request, tmp_path, monkeypatch):
    (tmp_path / "sample_shapefiles").symlink_to(ROOT / "sample_shapefiles")
    (tmp_path / "notebooks").mkdir()
    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv("SARDGEO_QUICK", "1")
    monkeypatch.setenv("SARDGEO_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    notebook = jupytext.read(path)
    sources = {}
    if "italy" in path.stem:
        sources = request.getfixturevalue("data_folder") / "italy" / "upstream.tar.xz"
    with serve(sources) as mirror:
        monkeypatch.setenv("SARDGEO_MIRROR", mirror.url)
        place = {"metadata": {"path": tmp_path / "notebooks"}}
        NotebookClient(notebook, kernel_name="python3", timeout=900, resources=place).execute()
    plotting = [
        cell for cell in notebook.cells if cell.cell_type == "code" and "plot_" in cell.source
    ]
    plotting = [cell for cell in plotting if "import " not in cell.source]
    assert plotting
    for cell in plotting:
        pictures = [each for each in cell.outputs if "image/png" in each.get("data", {})]
        assert pictures, cell.source
