import subprocess

import matplotlib as mpl
import matplotlib.pyplot as plt
import pytest
from matplotlib.backends.backend_pdf import PdfPages

import sardgeo as sg

pytestmark = pytest.mark.slow


def test_a_saved_figure_has_no_type_3_font_and_the_settings_stay(squares, program, tmp_path):
    before = dict(mpl.rcParams.copy()) | {"backend": None}
    sg.plot_map(squares, "g_A", title="Forlì −γ")
    plt.savefig(tmp_path / "map.pdf")
    fonts = subprocess.check_output([program("pdffonts"), tmp_path / "map.pdf"], text=True)
    assert "TrueType" in fonts
    assert "Type 3" not in fonts
    assert dict(mpl.rcParams.copy()) | {"backend": None} == before


def test_the_text_of_a_file_of_several_pages_can_be_read(squares, program, tmp_path):
    with PdfPages(path := tmp_path / "pages.pdf") as pages:
        pages.savefig(sg.plot_map(squares, "g_A", title="Aggregation").figure)
    assert "Aggregation" in subprocess.check_output([program("pdftotext"), path, "-"], text=True)
