import re
import subprocess

import numpy as np
import pytest

import sardgeo as sg
from sardgeo.errors import collect_warnings

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def designs(part):
    units = part.assign(zone=part.index % 25, side=np.where(part.index % 2, "x", "x_se"))
    units = units.assign(treated=part.index % 7 == 0, phi=part.index % 10)
    dates = {year: f"pop_{year}" for year in (2000, 2005, 2010, 2020)}

    def panel(**options):
        common = {"periods": dates, "values": "total", "forces": "C", "covariates": "treated"}
        return sg.PanelSARD(units, **common, **options)

    event = {"effects": "both", "varying": {"beta[treated]": "period"}}
    with collect_warnings(silent=True):
        sides = panel(fixed_effects=["zone:period"], varying={"gamma_C": "side"})
        return {
            "1,5": sides.fit("relocation", h_m="anywhere", cluster="zone"),
            "alpha": panel(**event, reference=2005).fit(
                "relocation", h_m="anywhere", cluster="phi", tails="normal"
            ),
            **sg.fit_benchmarks(panel(**event, reference=2010), which="growth", conley_km=20),
        }


def rows_of(table):
    lines = [line.removesuffix(r" \\").split(" & ") for line in table.splitlines() if " & " in line]
    return [(label, cells) for label, *cells in lines]


def test_each_fit_shows_its_effects_clusters_and_tails(designs):
    comparison = sg.compare(designs)
    rows = dict(rows_of(comparison.to_latex()))
    expected = {
        "Fixed effects: unit": ["no", "yes", "yes"],
        "Fixed effects: period": ["yes", "yes", "yes"],
        "Fixed effects: side": ["yes", "no", "no"],
        r"Fixed effects: zone $\times$ period": ["yes", "no", "no"],
        "Reference period": ["", "2005", "2010"],
        "Clustered by": ["zone", "phi", ""],
        "Clusters": ["$25$", "$10$", ""],
        "Conley distance (km)": ["", "", "$20.0$"],
        "Tails": ["Student's t", "normal", "normal"],
    }
    assert {label: rows[label] for label in expected} == expected
    assert sum(label.startswith("Fixed") for label in rows) == 4
    assert re.search(r"\nClusters +25 +10\n", str(comparison))
    assert "Fixed effects: zone × period</th><td>yes" in comparison.to_html()
    assert comparison.table.loc["clusters"].tolist()[:2] == [25, 10]
    assert "Tails" not in str(sg.compare(list(designs.values())[1:]))


def test_a_coefficient_that_varies_keeps_its_rows_together(designs):
    table = sg.compare(designs).to_latex()
    gamma, beta = r"$\gamma_{\mathrm{C}}$", r"$\beta$ {[}treated{]}"
    labels = [label for label, _ in rows_of(table) if label.startswith((gamma, beta))]
    assert labels == [
        *(gamma + group for group in ("", ":x", r":x\_se")),
        *(beta + period for period in ("", ":2005", ":2010", ":2020")),
    ]
    assert rows_of(table)[0][1][:2] == ["1,5", "alpha"]
    fit = designs["1,5"]
    both = [fit.bse["gamma_C:x"], fit.params["gamma_C:x_se"]]
    assert sg.compare(fit).table.loc["gamma_C:x_se", "relocation"].tolist() == both


def test_rows_are_chosen_labelled_scaled_and_rounded(designs):
    table = sg.compare(designs).to_latex(
        rows=["beta[treated]", "gamma_C:x", "nobs", "Clustered by"],
        labels={"beta[treated]": "Hit", "beta[treated]:2020": "Late", "N": "Towns", "zone": "Zone"},
        scale={"beta[treated]": 100},
        digits=4,
    )
    rows, fit = rows_of(table), designs["alpha"]
    labels = [label for label, _ in rows if label]
    assert labels[:4] == ["Hit", "Hit: 2005", "Hit: 2010", "Late"]
    assert labels[4:] == [r"$\gamma_{\mathrm{C}}$:x", "Clustered by", "Towns"]
    at = [label for label, _ in rows].index("Late")
    assert rows[at][1][1].startswith(f"${100 * fit.params['beta[treated]:2020']:.4f}")
    assert rows[at + 1][1][1] == f"$({100 * fit.bse['beta[treated]:2020']:.4f})$"
    assert rows[at + 2][1][0].startswith(f"${designs['1,5'].params['gamma_C:x']:.4f}")
    assert dict(rows)["Clustered by"][0] == "Zone"
    assert "multiplied by 100 for: Hit." in table
    assert r"crowding (x\_se) (1)" in table.partition("not shown")[2]


def test_labels_reach_the_page_as_they_were_typed(designs, program, tmp_path):
    text = r"\input{absent} 5% & $ #1 <b>"
    labels = {"gamma_C": text, "zone": "beta[x] £", "phi": "lambda"}
    table = sg.compare(designs).to_latex(standalone=True, labels=labels, scale=100, digits=3)
    (tmp_path / "table.tex").write_text(table, encoding="utf-8")

    def run(name, *words):
        return subprocess.check_output([program(name), *words], cwd=tmp_path, text=True)

    assert "(1 page" in run("pdflatex", "-halt-on-error", "-interaction=nonstopmode", "table")
    page = run("pdftotext", "-layout", "table.pdf", "-")
    for each in (f"{text}: x", "Fixed effects: beta[x]", "lambda"):
        assert each.replace(" ", "") in page.replace(" ", "")
    assert "Type 3" not in run("pdffonts", "table.pdf")


def test_bad_choices_are_refused_or_warned_of(designs):
    to_latex = sg.compare(designs).to_latex
    for options, message in [
        ({"rows": ["gamma_c"]}, "`rows` names 'gamma_c'.*Did you mean 'gamma_C'"),
        ({"rows": []}, "`rows` lists none"),
        ({"scale": {"nobs": 10}}, "`scale` names 'nobs'"),
        ({"scale": -1}, "scale must be above zero"),
        ({"digits": 1.5}, "digits must be a whole number"),
        ({"labels": ["Crowding"]}, "`labels` maps names to text"),
    ]:
        with pytest.raises(sg.SardError, match=message):
            to_latex(**options)
    with pytest.warns(sg.SardWarning, match="`labels` names 'gamma_A', which these fits lack"):
        to_latex(labels={"gamma_A": "Aggregation"})
    with pytest.warns(sg.SardWarning, match="errors of phi are printed as zero"):
        to_latex(rows="phi", digits=1)
