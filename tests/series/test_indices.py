import datetime as dt
from dataclasses import replace

import pandas as pd
import pytest

from calib.errors import InputError
from calib.series.indices import load_action, load_policy
from calib.series.loading import load

CHANGE = "_percent_change_from_baseline"


@pytest.fixture
def series_of(daily):
    series = load(daily(confirmed=range(1, 20)))
    return lambda *region: replace(series, region=region)


def test_an_action_holds_until_the_next_date(write):
    dates = pd.to_datetime(["2020-03-01", "2020-03-04"])
    for source in (
        write("date;action", "{3};0,125", "{0};0"),
        write("Date,note,Action", "{0},open,0%", "{3},shut,12.5%", name="percent.csv"),
        pd.DataFrame({"date": dates, "action": [0, 0.125]}),
        pd.Series([0, 0.125], index=dates),
    ):
        action = load_action(source)
        assert (action.start, action.values.tolist()) == (dt.date(2020, 3, 1), [0, 0, 0, 0.125])
        assert action.notes == ("days with no value, which keep the one before: 2",)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["date,action", "{0},0", "{1},1.5"], "1.5 on 2020-03-02, outside 0 to 1"),
        (["date,action", "{0},-0.1"], "outside 0 to 1"),
        (["date,action", "{0},"], "no values"),
        (["date,a,b", "{0},0,1"], "Call it 'action'"),
        (["date,action", "01/03/2020,0"], "month first. Give one row a date"),
    ],
)
def test_a_bad_action(write, lines, cause):
    with pytest.raises(InputError, match=cause):
        load_action(write(*lines))


@pytest.mark.parametrize(
    ("title", "values", "expected"),
    [
        ("value", [0, 0.5], [0, 0.5]),
        ("stringency", [0, 80], [0, 0.8]),
        ("change", [4, -60], [0, 0.6]),
        ("mobility", [100, 30], [0, 0.7]),
        ("fines", [0, 400], [0, 1]),
    ],
)
def test_a_plain_index_rises_with_strictness(daily, series_of, title, values, expected):
    policy = load_policy(daily(**{title: values}), series=series_of())
    assert policy.values == pytest.approx(expected)
    assert bool(policy.notes) == (values != expected)


def test_oxcgrt_gives_the_smallest_place_that_holds_the_series(write, series_of, monkeypatch):
    path = write(
        "CountryCode,CountryName,RegionCode,RegionName,CityCode,CityName,Jurisdiction,01Mar2020,02Mar2020",
        "BRA,Brazil,,,,,NAT_TOTAL,10,",
        "BRA,Brazil,,,,,NAT_GOV,5,5",
        "BRA,Brazil,BR_RJ,Rio de Janeiro,,,STATE_TOTAL,20,20",
        "BRA,Brazil,BR_RJ,Rio de Janeiro,BR_3304557,Rio de Janeiro,CITY_TOTAL,30,30",
        "USA,United States,,,,,NAT_TOTAL,40,40",
        name="OxCGRT_timeseries_StringencyIndex_v1.csv",
    )
    monkeypatch.setenv("CALIB_DATA", str(path.parent))
    for region, value in [
        (("Rio de Janeiro", "RJ", "Brazil"), 0.3),
        (("Niterói", "RJ"), 0.2),
        (("SP", "Brazil"), 0.1),
        (("US",), 0.4),
    ]:
        assert load_policy("oxcgrt", series=series_of(*region)).values[0] == value
    assert load(path, place="BR_3304557", counts="total").confirmed[0] == 30
    with pytest.raises(InputError, match="'Peru' is not clearly one of them"):
        load_policy("oxcgrt", series=series_of("Peru"))


def test_google_mobility(write, series_of):
    kinds = ("retail_and_recreation", "transit_stations", "workplaces", "residential")
    path = write(
        "country_region_code,country_region,sub_region_1,metro_area,date,"
        + ",".join(kind + CHANGE for kind in kinds),
        "PA,Panama,,,{0},-90,-90,-90,30",
        "BR,Brazil,State of Pará,,{0},-30,-60,-60,20",
        "BR,Brazil,State of Pará,,{1},-30%,,-50,20",
    )
    assert load_policy(path, series=series_of("Belém", "PA")).values == pytest.approx([0.5, 0.4])


def test_in_loco_isolation_is_measured_from_its_usual_level(write, series_of):
    path = write("Data,SP,RJ", "{0},30,20", "{20},40,60")
    policy = load_policy(path, series=series_of("Rio de Janeiro", "RJ", "Brazil"))
    assert policy.values[[0, -1]] == pytest.approx([0, 0.5])
    assert policy.source.place == "RJ"
    elsewhere = load_policy(write("Data,SP", "{0},30", "{20},40"), series=series_of("RJ"))
    assert "the index is that of SP, the only place" in elsewhere.notes


def test_a_policy_must_overlap_the_series(write, series_of):
    with pytest.raises(InputError, match="covers the series"):
        load_policy(write("date,value", "{100},1", "{101},1"), series=series_of())
