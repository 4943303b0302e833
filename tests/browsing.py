"""Open a report in Chromium, on a laptop or on a phone."""

import re
from contextlib import contextmanager

import pandas as pd
from playwright.sync_api import expect

SCREENS = {"laptop": (1366, 768), "phone": (390, 844)}


@contextmanager
def opened(browser, report, screen="laptop", ready="#map[data-ready]", **options):
    """A test fails if the page logs anything or asks for another file."""
    width, height = SCREENS[screen]
    page = browser.new_page(
        offline=True,
        viewport={"width": width, "height": height},
        has_touch=screen == "phone",
        permissions=["clipboard-read", "clipboard-write"],
        **options,
    )
    logged, requested = [], []
    page.on("console", lambda message: logged.append(message.text))
    page.on("pageerror", logged.append)
    page.on("request", lambda request: requested.append(request.url))
    page.goto(report.as_uri())
    page.wait_for_selector(ready)
    yield page
    page.close()
    assert logged == []
    assert {url.split("#")[0] for url in requested if not url.startswith("data:")} == {
        report.as_uri()
    }


def number(text):
    return float(text.replace("−", "-").replace(",", ""))


def find(page, name):
    page.fill("#find", name)
    page.press("#find", "Enter")


def middle(page):
    box = page.locator("#map").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def saved_table(page):
    """The plain CSV file of the table of all places."""
    with page.expect_download() as download:
        page.click("#save-plain")
    return pd.read_csv(download.value.path(), dtype={"Id": str}, encoding="utf-8-sig")


def printed_pages(page, *parts):
    """How many sheets of Letter, which is shorter than A4, the card's print with `parts` takes."""
    page.evaluate("() => { window.print = () => { window.isPrinting = true; }; }")
    page.click("#print-card")
    page.wait_for_function("window.isPrinting")
    for part in parts:
        expect(page.locator(part)).to_be_visible()
    return len(re.findall(rb"/Type /Page\b", page.pdf(format="Letter")))
