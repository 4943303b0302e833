"""A program written against any release still runs. Additions are free."""

import pytest

import sardgeo as sg
from tests.release import answers, interface
from tests.release.record import STUDIES, frozen

# Defaults that may be spelled otherwise. What they do is held by tests of their own.
RESPELLED = {"forces", "--jobs"}
POSITIONAL = "POSITIONAL_OR_KEYWORD"


def released(name):
    return [(release, key) for release in STUDIES for key in frozen(release, name)]


def assert_calls_still_work(old, new, where, release):
    by_position = [name for name, (kind, _) in old.items() if kind == POSITIONAL]
    assert list(new)[: len(by_position)] == by_position, where
    for name, (kind, default) in old.items():
        if kind == "VAR_KEYWORD":
            # The writers passed these on to `write_geopackage`'s.
            passed_on = set(frozen(release, "signatures")["write_geopackage"])
            assert kind in [each for each, _ in new.values()] or passed_on <= set(new), where
            continue
        assert name in new, f"{where} has lost {name}"
        assert new[name][0] in (kind, POSITIONAL), f"{where}: {name}"
        if default != "required" and name not in RESPELLED:
            assert new[name][1] == default, f"{where}: the default of {name}"
    for name, (kind, default) in new.items():
        optional = default != "required" or kind.startswith("VAR_")
        assert optional or old.get(name, [None, None])[1] == "required", f"{where} needs {name}"


@pytest.mark.parametrize("release", STUDIES)
def test_names(release):
    assert set(frozen(release, "names")["names"]) <= set(interface.public_objects())
    assert issubclass(sg.SardError, ValueError)
    assert issubclass(sg.SardWarning, UserWarning)


@pytest.mark.parametrize(("release", "name"), released("signatures"))
def test_arguments_and_defaults(release, name):
    now = interface.arguments(interface.public_objects()[name])
    assert_calls_still_work(frozen(release, "signatures")[name], now, name, release)


@pytest.mark.slow
def test_members():
    now = interface.classes()
    for release, owner in released("classes"):
        members = frozen(release, "classes")[owner]
        assert not set(members) - set(now[owner]), owner
        for name, arguments in members.items():
            assert (arguments is None) == (now[owner][name] is None), f"{owner}.{name}"
            if arguments is not None:
                assert_calls_still_work(arguments, now[owner][name], f"{owner}.{name}", release)


@pytest.mark.parametrize(("release", "command"), released("commands"))
def test_command_options(release, command):
    old, new = frozen(release, "commands")[command], interface.commands()[command]
    assert not set(old) - set(new)
    for spelling, was in old.items():
        now = new[spelling]
        assert now["values"] == was["values"], spelling
        assert now["repeatable"] >= was["repeatable"], spelling
        assert not now["choices"] or set(was["choices"]) <= set(now["choices"]), spelling
        assert now["type"] == was["type"] or now["type"] == "String", spelling
        assert now["default"] == was["default"] or spelling in RESPELLED, spelling
    for spelling, now in new.items():
        assert not now["required"] or old.get(spelling, {}).get("required"), spelling


def test_the_default_forces_are_the_four_of_sard():
    spelled = sg.SARD(answers.part(300), **answers.DATES, **answers.COMMON, forces="SARD")
    default = answers.small_model().fit("ols", **answers.H)
    assert default.forces == ("S", "A", "R", "D")
    assert default.params.equals(spelled.fit("ols", **answers.H).params)
