"""Take the README's pictures: the first screens of a study's report and of a projection's.

The study is the one that `make demo` writes. Name `report` or `projection` to take only that one.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd
from PIL import Image
from playwright.sync_api import sync_playwright

import sardgeo as sg

ROOT = Path(__file__).parent.parent
GROWTH = {"low": -0.002, "central": 0.002, "high": 0.006}


def take(report: Path, name: str, place: str | None = None) -> None:
    picture = ROOT / "docs" / "images" / f"readme_{name}.png"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(report.resolve().as_uri())
        page.wait_for_selector("#map[data-ready]")
        if place is not None:
            page.locator(place).first.click()
            page.click("#zoom-whole")
            page.mouse.move(0, 0)
        page.wait_for_timeout(1000)
        page.screenshot(path=picture)
    colours = Image.open(picture).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    colours.save(picture, optimize=True)


def project_the_sample(folder: Path) -> Path:
    towns = sg.load_example()
    dates = {year: f"pop_{year}" for year in range(2000, 2021, 5)}
    model = sg.PanelSARD(towns, periods=dates, values="total", id="code", name="name")
    ends = [round(towns["pop_2020"].sum() * (1 + rate) ** 20, -4) for rate in GROWTH.values()]
    totals = pd.DataFrame({"variant": list(GROWTH), "year": 2040, "total": ends})
    plan = sg.project(model, [2025, 2030, 2035, 2040], totals=totals)
    return sg.write_projection(plan, folder, region="region") / "report.html"


def main(names: list[str]) -> None:
    if "report" in names:
        take(ROOT / "demo" / "report.html", "report")
    if "projection" in names:
        with tempfile.TemporaryDirectory() as folder:
            take(project_the_sample(Path(folder) / "out"), "projection", ".gains a:visible")


if __name__ == "__main__":
    main(sys.argv[1:] or ["report", "projection"])
