"""Open a report in Chromium, on a laptop or on a phone."""

from contextlib import contextmanager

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
    assert [url for url in requested if not url.startswith("data:")] == [report.as_uri()]


def number(text):
    return float(text.replace("−", "-").replace(",", ""))


def find(page, name):
    page.fill("#find", name)
    page.press("#find", "Enter")


def middle(page):
    box = page.locator("#map").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
