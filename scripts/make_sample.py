"""Make the synthetic country in sample_shapefiles/. Run: python scripts/make_sample.py [FOLDER]"""

import sys
from itertools import product
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree, distance_matrix
from scipy.stats import zscore

from sardgeo.simulation.synthetic import Bumps, grow_on_units, irregular_units, towns

SEED = 2000
UNITS = 1200
YEARS = (2000, 2005, 2010, 2015, 2020)
TRUTH = {
    "alpha": 0.002,
    "phi": 0.012,
    "gamma_S": 0.6,
    "gamma_A": -0.2,
    "gamma_R": 1.0,
    "gamma_D": 0.3,
}
H_A, H_R = 15, 45
PEOPLE_TRUTH = {
    "phi": 0.005,
    "gamma_S": 0.006,
    "gamma_A": -0.009,
    "gamma_R": 0.006,
    "gamma_D": 0.003,
    "gamma_C": 0.008,
    "beta[january_c]": 0.001,
}
PEOPLE_REACHES = {"h_a": 12, "h_r": 42, "h_m": np.inf}
# The scale of the Student's t shock to a year's growth at 2,000 people, and its power of size.
SHOCK, SHOCK_POWER = 0.0025, -0.2
AGES = np.arange(0, 90, 5)
SEXES = ("female", "male")
# Five years' gain in logs, by age, for one standard deviation of density and of being a suburb.
PULL_OF_DENSITY = np.interp(
    AGES, [0, 10, 20, 25, 35, 50, 65, 80], [-0.03, -0.01, 0.12, 0.05, -0.05, -0.01, -0.03, 0.01]
)
PULL_OF_SUBURBS = np.interp(AGES, [0, 10, 20, 30, 35, 50], [0.05, 0.02, -0.05, 0.04, 0.05, 0])
MOBILITY = np.interp(AGES, [0, 15, 25, 45, 85], [0.7, 0.4, 1, 0.35, 0.15])
FERTILITY = np.interp(
    AGES, [10, 15, 25, 30, 40, 45], [0, 0.06, 0.55, 0.6, 0.08, 0]
)  # in five years
CELL_KM = 0.4
NOISE, NOISE_POWER = 0.004, 0.4  # a density y is seen with an error of NOISE · y^NOISE_POWER
# Open Atlantic in UTM zone 26N, so that no base map takes the country for a real one.
CRS, ORIGIN_METRES = "EPSG:32626", (500_000, 4_900_000)

# East, north and width in km; height in million a year per km², or in km.
CITIES = {
    "Valdessa": (-28, -14, 9.0, 5.0),
    "Orsavia": (42, 16, 8.0, 3.6),
    "Brennick": (-44, 22, 7.0, 2.4),
    "Calmora": (24, -30, 7.0, 2.8),
    "Tessaford": (-6, -26, 6.0, 1.8),
    "Nuvarre": (8, 36, 6.5, 1.6),
    "Ilverne": (82, -44, 6.0, 1.2),
}
REGIONS = ("Valdessia", "Eastmere", "Westholt", "Calmoray", "Southvale", "Northfell", "Ilvern Isle")
MOUNTAINS = [
    (-18, 26, 10, 1.3),
    (-2, 12, 11, 1.6),
    (15, 0, 10, 1.2),
    (42, -14, 9, 0.8),
    (-56, -10, 10, 0.7),
    (30, 36, 9, 0.6),
]
STEMS = (
    "Al Ar Bel Bran Cal Cor Dal Dun El Fal Fen Gal Gor Hal Il Kel Lor Mal Mor Nar Ol Pel Ros Sel"
)
MIDDLES = "a e i o ave eri ili ona"
ENDINGS = "bry dane field holt mere mont nza rick ssa stow thorn vale wick zzo"


def bumps(rows: list[tuple[float, ...]], base: float) -> Bumps:
    table = np.array(rows, dtype=float)
    return Bumps(table[:, :2], heights=table[:, 3], widths=table[:, 2], base=base)


def coast(
    centre: tuple[float, float], radii: tuple[float, float], rng: np.random.Generator
) -> shapely.Polygon:
    """An ellipse with bays and headlands at every scale."""
    angle = np.linspace(0, 2 * np.pi, 10 * int(radii[0]), endpoint=False)
    waves = np.arange(2, int(1.5 * radii[0]))
    phases = rng.uniform(0, 2 * np.pi, waves.size)
    radius = 1 + np.cos(np.outer(angle, waves) + phases) @ (0.26 / (waves + 1) ** 1.3)
    return shapely.Polygon(centre + radius[:, None] * np.c_[np.cos(angle), np.sin(angle)] * radii)


def place_names(count: int, rng: np.random.Generator) -> np.ndarray:
    names = sorted(map("".join, product(STEMS.split(), MIDDLES.split(), ENDINGS.split())))
    return rng.choice(np.array(names, dtype=object), count, replace=False)


def populations(polygons: np.ndarray, towns_and_cities, elevation: Bumps) -> dict[str, np.ndarray]:
    """The columns `january_c` and `pop_<year>`, from a generator of their own."""
    rng = np.random.default_rng([SEED, 1])
    # Stored, since where random points fall in the units' union depends on the processor.
    stored = pd.read_csv(Path(__file__).with_name("sample_bumps.csv"), index_col="surface")
    villages = bumps(stored.loc["villages"].to_numpy(), base=0.015)
    warmth = bumps(stored.loc["warmth"].to_numpy(), base=0)

    def people(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        lowland = np.exp(-1.2 * elevation(x, y))
        return (350 * towns_and_cities(x, y) ** 1.5 + 1500 * villages(x, y)) * lowland

    truth = grow_on_units(
        polygons,
        start=people,
        params=PEOPLE_TRUTH,
        times=np.subtract(YEARS, YEARS[0]),
        cell_size=CELL_KM,
        topography=elevation,
        covariates={"january_c": lambda x, y: 5 + warmth(x, y) - 2 * elevation(x, y)},
        **PEOPLE_REACHES,
    )
    columns, shocks = {"january_c": truth["january_c"].round(2)}, np.zeros(len(polygons))
    for year, gap in zip(YEARS, [*np.diff(YEARS), 0], strict=True):
        level = truth[year - YEARS[0]].to_numpy() * np.exp(shocks)
        columns[f"pop_{year}"] = np.round(level).astype(np.int32)
        shocks += gap * SHOCK * (level / 2000) ** SHOCK_POWER * rng.standard_t(4, len(polygons))
    return columns


def make_sample() -> gpd.GeoDataFrame:
    rng = np.random.default_rng(SEED)
    mainland, island = coast((0, 0), (72, 50), rng), coast((82, -44), (13, 10), rng)
    outline = shapely.MultiPolygon([mainland, island])
    cities = bumps(list(CITIES.values()), base=0)
    market_towns = towns(mainland, 16, seed=SEED, widths=(5, 8), peak=1.2, base=0.45)
    elevation = bumps(MOUNTAINS, base=0.02)

    def density(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (cities(x, y) + market_towns(x, y)) * np.exp(-0.5 * elevation(x, y))

    def built_up(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return cities(x, y) + np.maximum(market_towns(x, y) - market_towns.base, 0)

    polygons = irregular_units(
        outline, UNITS, seed=SEED, density=lambda x, y: np.sqrt(density(x, y)), smoothing=2
    )
    truth = grow_on_units(
        polygons,
        start=density,
        params=TRUTH,
        times=np.subtract(YEARS, YEARS[0]),
        cell_size=CELL_KM,
        h_a=H_A,
        h_r=H_R,
        topography=elevation,
    )

    centres = shapely.get_coordinates(shapely.centroid(polygons))
    on_island = shapely.intersects(polygons, island)
    region = np.where(on_island, len(CITIES) - 1, KDTree(cities.centres[:-1]).query(centres)[1])
    names = place_names(UNITS, rng)
    names[KDTree(centres).query(cities.centres)[1]] = list(CITIES)
    units = gpd.GeoDataFrame(
        {"name": names, "region": np.take(REGIONS, region), "alt_km": truth["elevation"].round(4)},
        geometry=shapely.transform(polygons, lambda km: np.round(km * 1000 + ORIGIN_METRES, 2)),
        crs=CRS,
    )
    for year in YEARS:
        exact = truth[year - YEARS[0]] / truth["area"]
        seen = exact + NOISE * exact**NOISE_POWER * rng.standard_normal(UNITS)
        units[f"inc_{year}"] = (seen * truth["area"]).round(4)
    units = units.assign(**populations(polygons, built_up, elevation))
    number = units.groupby("region")["name"].rank().astype(int)
    units.insert(0, "code", [f"{r + 1:02}{n:03}" for r, n in zip(region, number, strict=True)])
    return units.sort_values("code", ignore_index=True)


def five_years_on(people: np.ndarray) -> np.ndarray:
    """By unit, sex and age, after deaths and births and before any move."""
    hazard = 0.001 + 1.1e-4 * np.exp(0.105 * AGES) * np.array([[0.8], [1.3]])
    survivors = people * np.exp(-hazard)
    later = np.roll(survivors, 1, axis=2)
    later[:, :, -1] += survivors[:, :, -1]
    later[:, :, 0] = np.outer((people[:, 0] + later[:, 0]) @ FERTILITY / 2, [0.488, 0.512])
    return later


def in_whole_people(people: np.ndarray, totals: np.ndarray) -> np.ndarray:
    running = people.reshape(len(people), -1).cumsum(axis=1)
    running = np.round(running / running[:, -1:] * totals[:, None])
    return np.diff(running, axis=1, prepend=0).astype(int).reshape(people.shape)


def make_ages(units: gpd.GeoDataFrame) -> pd.DataFrame:
    """A row for each unit, year and sex, and a column for each age. They add up to `pop_<year>`."""
    rng = np.random.default_rng([SEED, 2])
    km2, centres = units.area.to_numpy() / 1e6, shapely.get_coordinates(units.centroid) / 1000
    near = np.exp(-0.5 * (distance_matrix(centres, centres) / 8) ** 2)
    first = units[f"pop_{YEARS[0]}"].to_numpy()
    own, around = np.log(first / km2), np.log(near @ first / (near @ km2))
    suburb = around - np.polyval(np.polyfit(own, around, 1), own)
    pull = np.outer(zscore(own), PULL_OF_DENSITY) + np.outer(zscore(suburb), PULL_OF_SUBURBS)
    # An earlier boom in births leaves a bulge, which grows old during the sample's years.
    shape = np.exp(-((AGES / 72) ** 4)) * (1 + 0.35 * np.exp(-(((AGES - 12) / 10) ** 2)))
    people, tables = first[:, None, None] * np.tile(shape / shape.sum() / 2, (2, 1)), []
    for year in range(YEARS[0] - 25, YEARS[-1] + 1, 5):
        totals = units[f"pop_{max(year, YEARS[0])}"].to_numpy()
        stayers = five_years_on(people)
        people = stayers * np.exp(pull[:, None])
        people *= stayers.sum(axis=0) / people.sum(axis=0)
        # Births, deaths and moves are counts, so each is as uncertain as it is large.
        variance = np.where((AGES == 0) | (AGES >= 80), 1, MOBILITY) / (people + 1)
        people *= np.exp(np.sqrt(variance) * rng.standard_normal(people.shape) - variance / 2)
        # What a unit gains or loses besides is mostly of the ages that move.
        for _ in range(20):
            people *= (totals / people.sum(axis=(1, 2)))[:, None, None] ** MOBILITY
        if year in YEARS:
            index = pd.MultiIndex.from_product([units["code"], [year], SEXES])
            whole = in_whole_people(people, totals).reshape(len(index), -1)
            labels = [*(f"{age}-{age + 4}" for age in AGES[:-1]), f"{AGES[-1]}+"]
            tables.append(pd.DataFrame(whole, index, labels))
    return pd.concat(tables).sort_index().rename_axis(["code", "year", "sex"]).reset_index()


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "sample_shapefiles"
    sample = make_sample()
    make_ages(sample).to_csv(folder / "ages.csv", index=False, lineterminator="\n")
    sample.to_file(
        folder / "municipalities.shp", RESIZE="YES", DBF_DATE_LAST_UPDATE=f"{YEARS[-1]}-12-31"
    )
