import shlex

from click.testing import CliRunner

from sardgeo.cli import main


def run(words, status=0):
    result = CliRunner().invoke(main, shlex.split(words), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result
