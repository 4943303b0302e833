import ast
import re
from pathlib import Path

import click
import pytest

import sardgeo as sg
from sardgeo.cli import COMMANDS, main
from sardgeo.cli.command import TOPICS
from sardgeo.errors import as_worded
from tests.cli.running import run

FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")


def flags_of(name):
    command = main.get_command(None, name)
    return {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}


def worded_by(name, *messages):
    """As the command would print them."""
    command, said = main.get_command(None, name), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(command, "callback", lambda: said.extend(map(as_worded, messages)))
        command.invoke(click.Context(command))
    return said


@pytest.mark.parametrize("name", COMMANDS)
def test_help_lists_every_option_once_and_no_topic_is_long(name):
    sections = re.split(r"\n\n(?=\S)", run(f"{name} --help").stdout)[1:]
    listed = [re.findall(r"^  (?:-h, )?(--[a-z-]+)", each, re.MULTILINE) for each in sections]
    given = main.get_command(None, name).params
    options = [each for each in given if isinstance(each, click.Option) and not each.hidden]
    assert sorted(flag for each in listed for flag in each) == sorted(
        ["--help", *(each.opts[0] for each in options)]
    )
    assert max(map(len, listed)) <= 16


def test_every_topic_names_real_options():
    named = [f"--{name}" for names in TOPICS.values() for name in names.split()]
    assert len(named) == len(set(named))
    assert set(named) <= set().union(*map(flags_of, COMMANDS))


@pytest.mark.parametrize(
    ("name", "message", "expected"),
    [
        ("fit", "It failed. Use cov_type='conley'.", "It failed. Use --cov-type conley."),
        ("project", "It failed. Use cov_type='conley'.", "It failed."),
        ("backtest", "No. Try others, or method='iv'.", "No. Try others, or --model iv."),
        ("project", "No. Try others, or method='iv'.", "No. Try others."),
        ("check", "No. Leave `level` out, or use `focus`.", "No. Use --focus."),
        ("project", "It is made up; scheme='volumes' has none.", "It is made up."),
        ("fit", "Some are alone. A larger `cutoff` would reach them.", "Some are alone."),
        ("project", "`totals` lacks 2040.", "--total-table lacks 2040."),
        ("fit", "Try forces='' and local_growth=True.", "Try --forces '' and --local-growth."),
        ("fit", "Give it to `level` (--level).", "Give it to --level."),
        (
            "project",
            "No column. Is it 'a `focus` --tails'?",
            "No column. Is it 'a `focus` --tails'?",
        ),
        ("fit", "They are listed in `excluded`.", "They are listed in `excluded`."),
    ],
)
def test_advice_is_in_the_commands_own_terms(name, message, expected):
    assert worded_by(name, message) == [expected]


def test_no_advice_of_the_library_names_an_option_that_the_command_lacks():
    package = Path(sg.__file__).parent
    texts = [
        node.value
        for path in package.rglob("*.py")
        if path.parent.name != "cli"
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    advice = [text for text in texts if FLAG.search(text) and "\n" not in text]
    assert len(advice) > 10
    for name in ("fit", "project", "check", "backtest", "forecast"):
        for said in worded_by(name, *(f"A fault. Then {text}" for text in advice)):
            assert set(FLAG.findall(said)) <= flags_of(name), (name, said)
