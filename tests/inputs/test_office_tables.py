"""Files exactly as six offices published them, against their own printed totals."""

import pytest

import sardgeo as sg

CASES = {
    "de_12411-0015.csv": (
        {"id": "column_1", "columns": "31.12.2017"},
        (476, 401, "01003", 216_318, 82_792_351),
    ),
    "de_11111-01-01-4.csv": (
        {"id": "column_2", "columns": "Gebietsfläche", "where": "column_2=?????"},
        (471, 399, "01003", 214.19, None),
    ),
    "de_04-kreise.xlsx": (
        {"id": "Schlüssel-nummer", "columns": "insgesamt", "where": "column_1=?????"},
        (401, 401, "01003", 217_198, 83_019_213),
    ),
    "es_2881.csv": (
        {"id": "Municipios", "columns": "Total", "where": {"Periodo": 2024}},
        (179, 179, "28079 Madrid", 3_416_771, 7_001_715),
    ),
    "br_tabela6579.csv": (
        {"id": "Município", "columns": "População residente estimada (Pessoas)"},
        (5570, 5570, "Ariquemes (RO)", 106_168, 208_494_900),
    ),
    "us_CAINC1_AK_1969_2018.csv": (
        {"id": "GeoFIPS", "columns": "2018", "where": ["LineCode=1", "GeoFIPS!=02000"]},
        (53, 29, "02020", 19_390_315, 43_818_200),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_published_values(data_folder, name):
    options, (rows, with_value, code, value, total) = CASES[name]
    values = sg.read_table(data_folder / "raw" / name, **options).set_index(options["id"]).squeeze()
    assert (len(values), values.count(), values[code]) == (rows, with_value, value)
    assert total is None or values.sum() == total


@pytest.mark.parametrize(
    ("name", "rows", "names"),
    [
        ("de_12411-0015.csv", 476, ["column_1", "column_2", "31.12.2014"]),
        ("de_11111-01-01-4.csv", 538, ["column_1", "column_2", "column_3", "qkm"]),
        ("es_2881.csv", 1790, ["Municipios", "Sexo", "Periodo", "Total"]),
        ("br_tabela6579.csv", 5570, ["Município", "Ano"]),
        ("us_CAINC1_AK_1969_2018.csv", 162, ["GeoFIPS", "GeoName"]),
    ],
)
def test_they_read_without_any_option(data_folder, name, rows, names):
    table = sg.read_table(data_folder / "raw" / name)
    assert (len(table), list(table.columns[: len(names)])) == (rows, names)


def test_a_code_is_found_beside_its_name(data_folder, towns):
    table = sg.read_table(data_folder / "raw" / "es_2881.csv")
    madrid = towns.head(1).assign(code="28079")
    with pytest.warns(sg.SardWarning, match="178 units"):
        joined = sg.join_panel(
            madrid, table, id="code", table_id="Municipios", long=("Periodo", "Total")
        )
    assert joined["2024"].item() == 3_416_771
