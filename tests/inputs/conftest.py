import geopandas as gpd
import pytest
import shapely


@pytest.fixture
def towns():
    """Twelve squares of 10 km, in three rows of four, coded 01001 to 01012."""
    corners = [(500e3 + 10e3 * (i % 4), 5000e3 + 10e3 * (i // 4)) for i in range(12)]
    return gpd.GeoDataFrame(
        {"code": [f"{1001 + i:05}" for i in range(12)]},
        geometry=[shapely.box(x, y, x + 10e3, y + 10e3) for x, y in corners],
        crs="EPSG:32632",
    )


@pytest.fixture
def write(tmp_path):
    """Save text or bytes, and give the path."""

    def save(content, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save
