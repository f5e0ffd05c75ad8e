"""The open data that can be asked for by name, as in `jhu:Chile`."""

from dataclasses import dataclass

from calib.sources.downloads import Remote

_GITHUB = "https://raw.githubusercontent.com"
_JHU = f"{_GITHUB}/CSSEGISandData/COVID-19/master/csse_covid_19_data"
_INDIA = "https://data.covid19india.org/csv/latest"
_INDIA_MIRROR = f"{_GITHUB}/harsshjain/data/582b3db37fd6fb50db7510bf734c2265fc662134/csv/latest"

JHU_POPULATIONS = Remote(f"{_JHU}/UID_ISO_FIPS_LookUp_Table.csv")
OXCGRT_STRINGENCY = Remote(
    f"{_GITHUB}/OxCGRT/covid-policy-dataset/e7f66ee39654293b5c068efd2f195bd591dc27f6"
    "/data/timeseries_indices/OxCGRT_timeseries_StringencyIndex_v1.csv",
    "c28b5bab905286ec94dd5e0ab822c00a7fe4c471b70dc66bf225529b01460c69",
)
OXCGRT_CREDIT = "Oxford COVID-19 Government Response Tracker (Hale et al. 2021)"
OXCGRT_LICENCE = "CC BY 4.0"
GOOGLE_MOBILITY = Remote(
    f"{_GITHUB}/griffin-reichmuth/CSE163_finalproject/736c702f84d9588f66bdaa52e448fd48cabe8c61"
    "/Global_Mobility_Report.zip",
    "361b7676a90023a17d5d87b7b88330b9512889ac134e82c5e0637165f8786ff1",
)
OWID_VACCINATIONS = Remote(
    f"{_GITHUB}/owid/covid-19-data/master/public/data/vaccinations/vaccinations.csv"
)
GOOGLE_CREDIT = "Google LLC, COVID-19 Community Mobility Reports"
GOOGLE_LICENCE = "Google's terms of service"


@dataclass(frozen=True)
class Publisher:
    """`files` hold every place. `national` is a separate file for the whole of `country`."""

    covers: str
    example: str
    credit: str
    licence: str
    files: tuple[Remote, ...]
    country: str | None = None
    national: Remote | None = None
    disease: str | None = "covid-19"


def _covid19india(file_name: str, mirror_sha256: str) -> Remote:
    mirror = Remote(f"{_INDIA_MIRROR}/{file_name}", mirror_sha256)
    return Remote(f"{_INDIA}/{file_name}", mirror=mirror)


PUBLISHERS = {
    "jhu": Publisher(
        "countries, and the provinces of some",
        "Chile",
        "JHU CSSE COVID-19 Data",
        "CC BY 4.0",
        tuple(
            Remote(f"{_JHU}/csse_covid_19_time_series/time_series_covid19_{count}_global.csv")
            for count in ("confirmed", "recovered", "deaths")
        ),
    ),
    "owid": Publisher(
        "countries",
        "Kuwait",
        "Our World in Data",
        "CC BY 4.0",
        (
            Remote(
                "https://catalog.ourworldindata.org/garden/covid/latest/compact/compact.csv",
                mirror=Remote(
                    f"{_GITHUB}/owid/covid-19-data/master/public/data/owid-covid-data.csv",
                    # A copy from the first address may still be in the cache.
                    mirror=Remote("https://covid.ourworldindata.org/data/owid-covid-data.csv"),
                ),
            ),
        ),
    ),
    "covid19india": Publisher(
        "India and its states",
        "Kerala",
        "covid19india.org",
        "CC BY 4.0",
        (
            _covid19india(
                "states.csv", "f56a01855d11ef69a4256c235966f5601ba6cc8a490df0976e9af67fa94aa68a"
            ),
        ),
        country="India",
        national=_covid19india(
            "case_time_series.csv",
            "0308c6403db491240d9984a2b4e73d0f8b3f96991f77057a2ddf265f447e3b07",
        ),
    ),
    "wcota": Publisher(
        "Brazil and its states",
        "RJ",
        "Wesley Cota, covid19br",
        "CC BY-SA 4.0",
        (Remote(f"{_GITHUB}/wcota/covid19br/master/cases-brazil-states.csv"),),
        country="Brazil",
    ),
    "brasilio": Publisher(
        "Brazil's states and cities",
        "Niterói",
        "Brasil.IO",
        "CC BY-SA 4.0",
        (Remote("https://data.brasil.io/dataset/covid19/caso_full.csv.gz"),),
        country="Brazil",
    ),
}
