import io
import re
import sys

import pytest

from sardgeo.runtime.progress import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def work(monkeypatch, stream, seconds, **options):
    """Ten steps a second, each inside a second bar, on a clock that the test moves."""
    now = [0.0]
    monkeypatch.setattr("tqdm.std.time", lambda: now[0])
    monkeypatch.setattr(sys, "stderr", stream)
    with progress("Outer", total=1), progress("Fitting", **options) as bar:
        for _ in range(10 * seconds):
            now[0] += 0.1
            bar.update()


@pytest.mark.parametrize(("total", "done"), [(6000, r"\d+%"), (None, r"step [\d,]+")])
def test_a_log_gets_a_few_plain_lines(monkeypatch, total, done):
    work(monkeypatch, log := io.StringIO(), 600, total=total)
    assert re.fullmatch(rf"(Fitting: {done} after \d\d:\d\d\n){{10,25}}", log.getvalue())


def test_a_loop_reports_the_share_that_it_has_done(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("tqdm.std.time", lambda: now[0])
    monkeypatch.setattr(sys, "stderr", log := io.StringIO())
    for _ in progress("Fitting", range(100)):
        now[0] += 1
    lines = re.findall(r"(\d+)% after (\d\d):(\d\d)", log.getvalue())
    assert len(lines) > 5
    assert all(int(done) == 60 * int(minutes) + int(seconds) for done, minutes, seconds in lines)


def test_short_work_says_nothing(monkeypatch):
    work(monkeypatch, log := io.StringIO(), 2, total=20)
    assert log.getvalue() == ""


def test_a_terminal_gets_a_bar(monkeypatch):
    work(monkeypatch, terminal := Terminal(), 10, total=100)
    assert terminal.getvalue().count("\rFitting") > 10


def test_a_program_with_no_console_works(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert list(progress("Fitting", range(3))) == [0, 1, 2]
