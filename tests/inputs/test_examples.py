import hashlib

import pytest
from geopandas.testing import assert_geodataframe_equal

import sardgeo as sg
from sardgeo.inputs.examples.downloads import fetch
from tests.mirror import serve

BODY = b"income" * 1000
PINNED = {"office/data/abc/table.csv": hashlib.sha256(BODY).hexdigest()}


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SARDGEO_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return tmp_path / "cache"


@pytest.fixture
def mirror(cache, monkeypatch):
    with serve(dict.fromkeys(PINNED, BODY)) as server:
        monkeypatch.setenv("SARDGEO_MIRROR", server.url)
        yield server


def test_the_sample_keeps_its_codes_as_text():
    sample = sg.load_example()
    assert sample["code"].is_unique
    assert set(sample["code"].str.len()) == {5}
    assert (sample["inc_2020"] > 0).all()


def test_an_unknown_example_lists_the_known():
    with pytest.raises(sg.SardError, match="sample, italy"):
        sg.load_example("france")


def test_a_file_is_downloaded_once(mirror):
    assert fetch(PINNED)[0].read_bytes() == fetch(PINNED)[0].read_bytes() == BODY
    assert len(mirror.requests) == 1


@pytest.mark.parametrize(
    ("fault", "message"),
    [("cut", "could not be downloaded"), ("corrupt", "wrong checksum"), ("missing", "404")],
)
def test_a_bad_download_leaves_nothing_and_can_be_repeated(mirror, cache, fault, message):
    mirror.faults["table.csv"] = [fault] * 3
    with pytest.raises(sg.SardError, match=message):
        fetch(PINNED)
    assert list(cache.iterdir()) == []
    assert fetch(PINNED)[0].read_bytes() == BODY


def test_a_damaged_cache_is_fetched_again(mirror):
    fetch(PINNED)[0].write_bytes(b"rot")
    assert fetch(PINNED)[0].read_bytes() == BODY


@pytest.mark.slow
def test_italy_is_built_from_its_sources(data_folder, italy, cache, monkeypatch):
    with serve(data_folder / "italy" / "upstream.tar.xz") as server:
        monkeypatch.setenv("SARDGEO_MIRROR", server.url)
        server.faults = {".RData": ["cut"], "P_7_municipalities.geojson": ["corrupt"] * 2}
        with pytest.raises(sg.SardError, match="P_7_.*wrong checksum"):
            sg.load_example("italy")
        built = sg.load_example("italy")
        assert len(server.requests) == 108 + 3
    assert_geodataframe_equal(built, italy, check_dtype=True, normalize=False)
    assert "ISTAT" in built.attrs["credit"]
    assert_geodataframe_equal(sg.load_example("italy"), built)
