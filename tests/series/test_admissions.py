"""Hospital admissions, dated measures and first doses."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import calib
from calib.series.indices import load_vaccination
from calib.series.windows import as_known_on

DAYS = pd.date_range("2021-01-01", periods=8)
NEW = [3, 9, 4, 12, 6, 15, 7, 2]


def town(**options):
    return calib.load(pd.DataFrame({"date": DAYS, "new_cases": NEW}), population=900, **options)


@pytest.mark.parametrize("header", ["admissions", "New hospital admissions", "internações"])
def test_admissions_alone_are_not_cases(header):
    series = calib.load(pd.DataFrame({"date": DAYS, header: NEW}))
    assert series.admissions.tolist() == np.cumsum(NEW).tolist()
    assert np.isnan(series.confirmed).all()
    assert calib.load(series.to_pandas()).admissions.tolist() == series.admissions.tolist()


def test_named_admissions_stand_beside_cases_with_their_own_missing_days():
    frame = pd.DataFrame({"date": DAYS, "new_cases": NEW, "ward": [1, 2, None, 1, 0, 3, 1, 1]})
    series = calib.load(frame, columns={"admissions": "ward"})
    assert (series.confirmed[-1], series.admissions[-1], series.uncounted) == (58, 9, None)
    assert np.flatnonzero(series.uncounted_in("admissions")).tolist() == [2]
    assert as_known_on(series, "2021-01-02").admissions.tolist() == [1, 3]
    assert list(calib.load(frame).to_pandas()) == ["confirmed", "recovered", "deaths"]


@pytest.mark.parametrize(
    "given",
    [
        ["2021-01-05=Masks", "2021-01-02"],
        {"2021-01-05": "Masks", dt.date(2021, 1, 2): ""},
        [(pd.Timestamp("2021-01-05"), "Masks"), dt.date(2021, 1, 2), "2021-01-05"],
    ],
)
def test_measures_are_sorted_and_named(given):
    found = [(measure.date.day, measure.name) for measure in town(measures=given).measures]
    assert found == [(2, "Measure of 2021-01-02"), (5, "Masks")]


def test_a_measure_needs_a_date():
    with pytest.raises(calib.InputError, match="--measure 'Masks' is not a date"):
        town(measures="Masks=2021-01-05")


def test_first_doses_are_bridged_and_held():
    doses = load_vaccination(pd.Series([10, 40, 50], DAYS[[2, 5, 6]]), series=town())
    assert doses.values.tolist() == [0, 0, 10, 20, 30, 40, 50, 50]
    assert "straight line: 2" in doses.notes[0]
    assert "end on 2021-01-07" in doses.notes[-1]


@pytest.mark.parametrize(
    ("values", "cause"), [([5, 9, 2, 8, 1, 7, 3, 1], "rise and fall"), (range(990, 998), "997")]
)
def test_first_doses_must_be_a_possible_running_total(values, cause):
    with pytest.raises(calib.InputError, match=cause):
        load_vaccination(pd.Series(values, DAYS), series=town())


@pytest.mark.usefixtures("real_data")
@pytest.mark.parametrize(("place", "people"), [("Israel", 5_400_670), ("India", 125_376_952)])
def test_published_first_doses(place, people):
    series = calib.load(f"jhu:{place}", end="2021-04-30")
    assert load_vaccination("owid", series=series).values[-1] == people
