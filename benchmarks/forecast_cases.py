"""The real cases on which forecasts are scored and their settings are tuned."""

from benchmarks.real_data import TEN_CASES, Case

REGIONS = {"italy": "province", "france": "department", "us": "state"}
"""The column by which a source's forecasts are summed, if it is not `region`."""


def series(source, first, last, later, step=1, **options):
    return Case(source, (*range(first, last + 1, step), later), **options)


YEARLY = [
    series("australia", 1991, 2006, 2016),
    series("us yearly", 1982, 2000, 2010),
    series("us yearly", 1982, 2010, 2020),
    series("sweden", 1968, 1990, 2005),
    series("sweden", 1968, 2005, 2017),
    series("norway", 2006, 2016, 2026),
]
CENSUSES = [panel for case in TEN_CASES if (panel := case.with_earlier_dates()) != case]

_US_DECADES = [(1970, 1978, 1988), (1978, 1988, 1998), (1988, 1998, 2008), (1998, 2008, 2018)]
_FRENCH_REGIONS = {
    1: (2006, 2011, 2021), 2: (1921, 1931, 1936), 4: (1975, 1982, 1990), 5: (1990, 2006, 2021),
    7: (1962, 1975, 1990), 8: (1999, 2011, 2021), 9: (1982, 1999, 2011), 11: (1891, 1901, 1911),
}  # fmt: skip
_ITALIAN_DATES = [(2008, 2011, 2014), (2011, 2015, 2019), (2008, 2016, 2020)]
_REGIONS_OF_FRANCE = [Case("france", dates, region=k) for k, dates in _FRENCH_REGIONS.items()]

FURTHER_TWO_DATES = [
    *(Case("us", dates, "inc") for dates in [*_US_DECADES, (1978, 1998, 2018)]),
    *(Case("us", dates) for dates in _US_DECADES[1:3]),
    *(Case("italy", dates) for dates in _ITALIAN_DATES),
    *(Case("italy", (2008, 2014, 2019), region=rank) for rank in (0, 3, 6)),
    *_REGIONS_OF_FRANCE,
    *(Case("australia", dates) for dates in [(1991, 2001, 2011), (2001, 2006, 2016)]),
    *(Case("sweden", dates) for dates in [(1970, 1980, 1995), (1995, 2005, 2019)]),
    *(Case("norway", dates) for dates in [(2006, 2011, 2021), (2006, 2016, 2026)]),
]
FURTHER_CENSUSES = [
    *(case.with_earlier_dates() for case in _REGIONS_OF_FRANCE),
    Case("france", (1990, 1999, 2006, 2011, 2016, 2021), region=0),
    Case("us", (1970, 1978, 1988, 1998)),
    Case("us", (1970, 1978, 1988, 1998, 2008), "inc"),
    series("us yearly", 1985, 2005, 2020, step=5),
    series("italy", 2008, 2014, 2019, step=3),
    series("australia", 1991, 2001, 2016, step=5),
    series("australia", 1991, 2011, 2016, step=5),
    series("sweden", 1970, 1990, 2010, step=10),
    series("sweden", 1970, 2005, 2019, step=5),
    series("norway", 2006, 2016, 2026, step=5),
]
FURTHER_YEARLY = [
    series("australia", 1991, 1996, 2006),
    series("australia", 1991, 2001, 2011),
    series("australia", 1996, 2011, 2016),
    series("us yearly", 1982, 1990, 2005),
    series("us yearly", 1990, 2005, 2010),
    series("sweden", 1968, 1980, 1990),
    series("sweden", 1985, 1997, 2017),
    series("sweden", 1990, 2014, 2019),
    series("norway", 2006, 2011, 2026),
    series("norway", 2006, 2021, 2026),
    series("italy", 2008, 2014, 2019),
    series("italy", 2008, 2016, 2019, region=0),
    series("italy", 2008, 2012, 2020, region=3),
]
