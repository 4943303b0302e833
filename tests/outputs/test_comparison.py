import subprocess

import numpy as np
import pytest

import sardgeo as sg
from sardgeo.errors import collect_warnings
from sardgeo.outputs.tables import latex


def test_the_table_holds_each_fit_s_own_numbers(fits):
    table, (sard, lag) = sg.compare(fits).table, fits.values()
    assert table.loc["gamma_A", "SARD"] == sard.params["gamma_A"]
    assert table.loc["rho_se", "lag"] == lag.bse["rho"]
    assert table.loc["aicc"].tolist() == [sard.aicc, lag.aicc]
    assert np.isnan(table.loc["gamma_A", "lag"])


def test_the_text_shows_estimates_over_their_errors(fits):
    lines = str(sg.compare(fits)).splitlines()
    at = next(n for n, line in enumerate(lines) if line.startswith("gamma_A"))
    estimate, error = lines[at].split()[1], lines[at + 1].strip()
    assert fits["SARD"].pvalues["gamma_A"] < 0.01
    assert estimate.endswith("***")
    assert float(estimate.rstrip("*")) == pytest.approx(fits["SARD"].params["gamma_A"], rel=5e-3)
    assert float(error.strip("()")) == pytest.approx(fits["SARD"].bse["gamma_A"], rel=5e-3)


def test_the_frame_has_the_other_fits_residuals(fits):
    with collect_warnings(silent=True):
        frame = sg.compare(fits).to_frame()
    np.testing.assert_array_equal(frame["resid_lag"], fits["lag"].resid)
    np.testing.assert_array_equal(frame["moran_3_lag"], fits["lag"].local_moran()["moran_3"])
    np.testing.assert_array_equal(frame["resid"], fits["SARD"].resid)


def test_names_stay_text_in_html(fits, awkward):
    page = sg.compare({awkward: fits["SARD"]}).to_html()
    assert "<script" not in page
    assert "&lt;script&gt;&amp;" in page


@pytest.mark.parametrize("use", ["alone", "input", "pasted"])
def test_the_latex_compiles_whatever_the_names(fits, awkward, program, tmp_path, use):
    names = [awkward, "=1+1", "Forlì $#^~{ 北京", r"\input{absent}", "[x]", "*"]
    comparison = sg.compare(dict.fromkeys(names, fits["SARD"]) | fits)
    table = comparison.to_latex(standalone=use != "pasted")
    (tmp_path / "table.tex").write_text(table, encoding="utf-8")
    paper = r"\documentclass{article}\begin{document}\input{table}\typeout{After}\end{document}"
    (tmp_path / "paper.tex").write_text(paper)
    name = "table" if use == "alone" else "paper"
    command = [program("pdflatex"), "-halt-on-error", "-interaction=nonstopmode", name]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert f"{name}.pdf (1 page" in done.stdout
    assert ("After" in done.stdout) == (use != "alone")
    assert r"\textless{}script\textgreater{}\&\texttt{\char34}\%\_\textbackslash{}" in table


def test_fits_of_other_data_are_not_compared_in_silence(fits, towns):
    with collect_warnings(silent=True):
        model = sg.SARD(towns, start="inc_2000", end="inc_2020", tau=20, values="total", forces="D")
        other = model.fit("naive")
    with pytest.warns(sg.SardWarning, match="not of the same units and dates"):
        sg.compare([fits["SARD"], other])


@pytest.mark.parametrize("given", [{}, None, {"a": 1}])
def test_only_fits_are_compared(given):
    with pytest.raises(sg.SardError, match="Give a fit"):
        sg.compare(given)


def test_a_long_table_gets_a_page_that_holds_it(program, tmp_path):
    rows = [[latex.symbol("gamma_A"), latex.number("−0.12***")]] * 150
    (tmp_path / "table.tex").write_text(latex.document(latex.tabular([rows], "lc")))
    command = [program("pdflatex"), "-halt-on-error", "-interaction=nonstopmode", "table"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert "(1 page" in said
    assert "Overfull" not in said
