import io
import sys

import pytest

import sardgeo as sg
from sardgeo.cli import COMMANDS, main
from sardgeo.cli.streams import tolerate_code_pages


def redirect(monkeypatch, encoding):
    """What Windows makes of stdout under `> log.txt`."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    return lambda: stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize("encoding", ["cp1250", "cp1251", "cp932"])
def test_every_help_is_readable_under_a_code_page(monkeypatch, encoding):
    written = redirect(monkeypatch, encoding)
    for command in COMMANDS:
        assert main([command, "--help"], standalone_mode=False) == 0
    assert "km2" in written()
    assert "\\u" not in written()


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("utf-8", "Łódź γ −1 km² 東"),
        ("cp1250", "Łódź gamma -1 km2 \\u6771"),
        ("cp1252", "Lódz gamma -1 km² \\u6771"),
    ],
)
def test_only_what_the_code_page_lacks_is_spelled(monkeypatch, encoding, expected):
    written = redirect(monkeypatch, encoding)
    tolerate_code_pages()
    print("Łódź γ −1 km² 東", end="")
    assert written() == expected


@pytest.mark.slow
def test_a_summary_with_a_polish_column(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sardgeo.outputs.report.figures._figures", lambda _: iter(()))
    towns = sg.load_example().query("region == region.mode()[0]")
    towns.assign(wysokość=towns["alt_km"], east=towns.centroid.x**2 / 1e12).to_parquet("a.parquet")
    words = "fit a.parquet --start inc_2010 --end inc_2020 --tau 10 --values total --forces SD "
    words += "--topography wysokość --topography east --method naive --no-benchmarks --out study"
    written = redirect(monkeypatch, "cp1252")
    main(words.split(), standalone_mode=False)
    assert "gamma_S[wysokosc]" in written()
