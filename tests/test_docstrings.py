"""Every public name explains itself in numpy's style, and its examples run."""

import doctest
import inspect
from functools import cached_property

import matplotlib.pyplot as plt
import pytest
from numpydoc.docscrape import NumpyDocString

import sardgeo as sg

NAMES = {name: getattr(sg, name) for name in sg.__all__}
MEMBERS = {
    f"{owner}.{name}": member
    for owner in ("SARD", "PanelSARD", "SARDResults", "BenchmarkResults", "Projection")
    for name, member in inspect.getmembers(NAMES[owner])
    if not name.startswith("_")
}
PUBLIC = {"sardgeo": sg} | NAMES | MEMBERS
TAKE_ARGUMENTS = [
    name
    for name, each in PUBLIC.items()
    if inspect.isfunction(each) or each in (sg.SARD, sg.PanelSARD)
]
# A member that two classes inherit is run once.
WITH_EXAMPLES = {each: name for name, each in PUBLIC.items() if ">>>" in (each.__doc__ or "")}


def sections(name):
    return NumpyDocString(inspect.cleandoc(PUBLIC[name].__doc__ or ""))


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_begins_with_a_summary(name):
    assert " ".join(sections(name)["Summary"]).endswith(".")
    if name in MEMBERS and name not in TAKE_ARGUMENTS:
        assert isinstance(PUBLIC[name], property | cached_property)


@pytest.mark.parametrize("name", TAKE_ARGUMENTS)
def test_the_arguments_and_the_result_are_described(name):
    arguments = inspect.signature(PUBLIC[name]).parameters
    entries = sections(name)["Parameters"]
    described = {each.strip(" *") for entry in entries for each in entry.name.split(",")}
    passed_on = {k for k, each in arguments.items() if each.kind is each.VAR_KEYWORD}
    assert set(arguments) - {"self"} - passed_on <= described
    assert passed_on or described <= set(arguments)
    assert all(entry.desc for entry in entries)
    assert inspect.isclass(PUBLIC[name]) or sections(name)["Returns"]


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_has_an_example(name):
    assert any(">>>" in line for line in sections(name)["Examples"])


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_EXAMPLES.values())
def test_an_example_runs_by_itself_and_leaves_no_file(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    report = []
    outcome = runner.run(test, out=report.append)
    plt.close("all")
    assert not outcome.failed, "".join(report)
    assert not list(tmp_path.iterdir())


def test_the_model_gives_its_equation_and_the_paper():
    assert "∂y/∂t = α + φ y" in "\n".join(sections("SARD")["Notes"])
    assert "2407.14267" in "\n".join(sections("SARD")["References"])
