"""The publishers' own files, against totals read from them independently."""

import datetime as dt

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from calib.errors import InputError
from calib.series.indices import load_policy
from calib.series.loading import load, load_places
from calib.series.series import COUNTS

NAN = np.nan


@pytest.fixture
def layouts(real_data):
    folder = real_data.parent / "layouts"
    if not folder.is_dir():
        pytest.skip(
            "needs samples of other publishers' files in a layouts folder beside CALIB_DATA"
        )
    return folder


def totals_on(series, date):
    day = (dt.date.fromisoformat(date) - series.start).days if date else -1
    return [getattr(series, count)[day] for count in COUNTS]


@pytest.mark.parametrize(
    ("study", "start", "end", "population", "totals"),
    [
        ("rio", "2020-03-06", "2021-04-19", 6_718_903, [266_843, NAN, 19_710]),
        ("rio-state", "2020-03-05", "2021-04-19", 17_264_943, [704_265, 653_975, 41_418]),
        ("india", "2020-03-02", "2020-12-31", 1_380_004_385, [10_286_234, 9_881_565, 148_427]),
        ("kuwait", "2020-02-24", "2020-06-18", 4_270_563, [38_074, 29_512, 308]),
    ],
)
def test_studies(real_data, study, start, end, population, totals):
    series = load(study)
    assert (str(series.start), str(series.end), series.population) == (start, end, population)
    assert_array_equal(totals_on(series, end), totals)


def test_every_jhu_country(real_data):
    found = dict(load_places("jhu:"))
    assert totals_on(found["Australia"], "2020-08-01") == [17_895, 7_213, 208]
    assert totals_on(found["Canada"], "2020-08-01") == [117_140, 103_072, 8_985]
    assert np.isnan(totals_on(found["Canada"], "2021-08-05")[1])
    assert found["Kuwait"].population == 4_270_563
    for series in found.values():
        assert not isinstance(series, InputError)
        for totals in (series.confirmed, series.recovered, series.deaths):
            assert np.all(np.diff(totals[~np.isnan(totals)]) >= 0)
        assert not np.any(series.recovered + series.deaths > series.confirmed)


def test_an_indian_state(real_data):
    found = dict(load_places("covid19india:"))
    assert totals_on(found["Kerala"], "2020-10-01") == [204_242, 131_052, 772]
    assert found["Punjab"].region == ("Punjab", "India")
    assert found["India"].population == 1_380_004_385


@pytest.mark.parametrize(
    ("file", "place", "date", "totals"),
    [
        ("owid.csv", "Kuwait", "2020-06-18", [38_074, NAN, 308]),
        ("who_daily.csv", "Namibia", "2020-11-01", [12_935, NAN, 133]),
        ("who_weekly.csv", "Kuwait", "2020-06-07", [31_131, NAN, 254]),
        ("ecdc.csv", "Kuwait", "2020-06-18", [37_533, NAN, 306]),
        ("brasilio.csv", "Rio de Janeiro", "2020-05-10", [10_520, NAN, 1_126]),
        ("wcota_cities.csv", "niteroi", "2020-05-01", [406, NAN, 26]),
        ("ministerio_painel.csv", "Brasil", "2020-08-01", [2_707_877, 1_865_729, 93_563]),
        ("ministerio_painel.csv", "Rio de Janeiro", "2020-08-01", [71_792, NAN, 8_344]),
        ("ministerio_painel.csv", "RJ", "2020-08-01", [167_213, NAN, 13_556]),
        ("rio_reported.csv", None, "2020-08-01", [71_792, NAN, 8_344]),
        ("rio_reported.csv", None, "2020-03-27", [NAN, NAN, NAN]),
        ("rio_active_imputed.csv", None, "2020-08-01", [77_111, 59_881, 7_111]),
        ("datario_line_list.csv", None, "2020-06-15", [4_239, NAN, 509]),
        ("kaggle.csv", "US", "2020-05-19", [1_528_568, 289_392, 91_921]),
        ("kaggle.csv", "Australia", "2020-05-19", [7_072, 6_431, 100]),
        ("kaggle.csv", "Mainland China", "2020-05-19", [82_963, 78_241, 4_634]),
        ("rivm.csv", "Noord-Brabant", "2020-07-27", [10_119, NAN, 1_539]),
        ("rki.csv", "Region Hannover", "2020-11-14", [3_025, NAN, 8]),
        ("nhs_calls.csv", None, "2020-09-20", [44_799, NAN, NAN]),
        ("italy_dpc.csv", None, "2020-06-30", [240_578, 190_248, 34_767]),
        ("uk_cases.csv", "England", "2020-05-28", [151_982, NAN, NAN]),
        ("uk_deaths.csv", "England", "2020-04-27", [NAN, NAN, 18_748]),
        ("uk_deaths.csv", "all", "2020-04-27", [NAN, NAN, 21_092]),
        ("cdc.csv", "CO", "2020-08-01", [47_267, NAN, 1_844]),
        ("chile_wide.csv", None, "2020-06-20", [236_748, NAN, 4_295]),
        ("infodengue.csv", None, "2025-01-04", [271_916, NAN, NAN]),
        ("ebola_west_africa.csv", "Guinea", "2014-08-20", [607, NAN, 406]),
        ("us_measles_2025.csv", "TX", None, [989, NAN, NAN]),
        ("owid_mpox.csv", "Spain", "2023-01-10", [7_505, NAN, 3]),
        ("sars_hong_kong_2003.csv", None, None, [1_467, NAN, NAN]),
        ("flu_baltimore_1918.csv", None, None, [6_202, NAN, NAN]),
    ],
)
def test_other_layouts(layouts, file, place, date, totals):
    assert_array_equal(totals_on(load(layouts / file, place=place), date), totals)


def test_the_influenza_hub_has_admissions_and_no_cases(layouts):
    series = load(layouts / "flusight_admissions.csv", place="California")
    assert (series.admissions[-1], np.isnan(series.confirmed).all()) == (111_915, True)


def test_the_school_flu_is_people_ill(layouts):
    series = load(layouts / "school_flu_1978.csv", population=763)
    assert (len(series), series.active.max(), np.isnan(series.confirmed).all()) == (14, 298, True)


@pytest.mark.parametrize(
    ("file", "place"),
    [
        (None, "Rio de Janeiro (city)"),
        ("google_mobility.csv", "State of Rio de Janeiro"),
        ("inloco_isolation.xlsx", "RJ"),
    ],
)
def test_policy_indices_rise_with_rios_lockdown(layouts, file, place):
    policy = load_policy(layouts / file if file else "oxcgrt", series=load("rio"))
    before, during = ((dt.date(2020, month, 2) - policy.start).days for month in (3, 4))
    assert policy.source.place == place
    assert policy.values[before] < 0.15 < 0.25 < policy.values[during] <= 1
