"""The reports' rules for searching and for saving, run alone in Chromium."""

from importlib.resources import files

import pytest

pytestmark = pytest.mark.slow

# By size, the largest first.
PLACES = [
    ("Bolzano Vicentino", "Veneto"),
    ("Bolzano/Bozen", "Südtirol"),
    ("Reggio di Calabria", "Calabria"),
    ("Reggiolo", "Emilia-Romagna"),
    ("Reggio nell'Emilia", "Emilia-Romagna"),
    ("Sant'Agata Bolognese", "Emilia-Romagna"),
    ("Sant'Agata di Puglia", "Puglia"),
    ("Aquila d'Arroscia", "Liguria"),
    ("L'Aquila", "Abruzzo"),
    ("Castro", "Lombardia"),
    ("Castro", "Puglia"),
    *((name, "") for name in ("Håbo", "Habo", "Tromsø", "Łódź", "Gießen", "Diyarbakır", "İzmir")),
    *((name, "") for name in ("Hawaiʻi", "Орёл", "Άργος", "東京都府中市", "서울특별시", "أَسوان")),
    *((name, "") for name in ("कटा", "कोटा", "Saint-Étienne")),
]
SEARCHES = {
    "Bolzano": [1, 0],
    "bozen": [1],
    "Reggio Emilia": [4, 3],
    "emilia, reggio": [4, 3],
    "Sant Agata": [5, 6],
    "santagata di": [6],
    "L\N{RIGHT SINGLE QUOTATION MARK}Aquila": [8, 7],
    "castro": [9, 10],
    "castro puglia": [10],
    "Castro (0010)": [10],
    "0010": [10],
    "10": [10],
    "habo": [12, 11],
    "håbo": [11, 12],
    "tromso": [13],
    "lodz": [14],
    "giessen": [15],
    "DIYARBAKIR": [16],
    "izmir": [17],
    "hawai'i": [18],
    "орел": [19],
    "αργος": [20],
    "府中": [21],
    "서울": [22],
    "اسوان": [23],
    "कोट": [25],
    "saint etienne": [26],
    "Atlantis": [],
    "?": [],
}


def page_with(browser, script, **options):
    page = browser.new_page(**options)
    page.add_script_tag(
        content=(files("sardgeo.outputs") / "templates" / script).read_text("utf-8")
    )
    return page


def test_words_find_the_closest_names_and_then_the_largest_places(browser):
    entries = [
        {"label": name, "id": f"{k:04}", "name": f"{name} ({k:04})", "regions": [region]}
        | {"size": 100 - k}
        for k, (name, region) in enumerate(PLACES)
    ]
    search = "([all, texts]) => texts.map((text) => matching(all, text).map(({ id }) => +id))"
    with page_with(browser, "matching.js") as page:
        found = page.evaluate(search, [entries[::-1], list(SEARCHES)])
    assert dict(zip(SEARCHES, found, strict=True)) == SEARCHES


@pytest.mark.parametrize(("locale", "figures"), [("en-GB", ",-1.5,"), ("it-IT", ";-1,5;")])
def test_a_spreadsheet_gets_text_as_text_and_figures_in_its_locale(browser, locale, figures):
    cells = {
        "Forlì": '"Forlì"',
        'A, "b"; c': '"A, ""b""; c"',
        "001": '"=""001"""',
        "May 1": '"=""May 1"""',
        '="x"&A1': '"=""=""""x""""&A1"""',
        **{f"{sign}a": f'"=""{sign}a"""' for sign in "+-@"},
    }
    save = """(texts) =>
        saveCsv("a", ["=b"], texts.map((text) => [text, -1.5, NaN]), spreadsheetCsv())"""
    with page_with(browser, "csv.js", locale=locale) as page:
        with page.expect_download() as download:
            page.evaluate(save, list(cells))
        lines = download.value.path().read_bytes().decode().split("\r\n")
    assert lines == ['\ufeff"\'=b"', *(cell + figures for cell in cells.values()), ""]
