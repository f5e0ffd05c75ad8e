"""Missing new counts, and series without cases."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from calib.series.loading import load
from calib.series.windows import as_known_on

NAN = np.nan


def left_out(series, column=0):
    return [] if series.uncounted is None else np.flatnonzero(series.uncounted[:, column]).tolist()


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ({0: 50, 1: 50, 3: 50, 4: 50}, [2]),
        ({0: 50, 1: "NA", 2: 50}, [1]),
        ({0: "NA", 1: 50, 2: 50, 3: "NA"}, []),
        ({0: 50, 7: 50, 21: 50, 28: 50}, list(range(8, 15))),
        ({0: 50, 3: 50, 8: "NA", 10: 50, 20: 50}, list(range(4, 9))),
        ({0: 50, 7: 50, 14: 50, 25: 50, 28: 50, 35: 50, 42: 50, 49: 50, 56: 50}, []),
        ({0: 1, 1: 2, 4: 1, 5: 1, 6: 3}, []),
        ({0: 1, 1: 2, 4: 1, 5: 0, 6: 3}, [2, 3]),
        ({d: 150 if d % 7 == 0 else 50 for d in range(19) if d % 7 < 5}, []),
        ({d: 50 for d in range(19) if d % 7 < 5}, [5, 6, 12, 13]),
    ],
    ids=[
        *("a row", "a cell", "the ends", "a week", "irregular", "a date is off"),
        *("no zeros are written", "zeros are written", "Monday catches up", "weekends are lost"),
    ],
)
def test_which_days_are_left_out(write, counts, expected):
    series = load(write("date,new_cases", *(f"{{{day}}},{n}" for day, n in counts.items())))
    assert left_out(series) == expected
    assert np.isnan(series.confirmed[expected]).all()
    assert series.confirmed[-1] == sum(n for n in counts.values() if n != "NA")


def test_a_missing_total_loses_nothing(daily):
    assert load(daily(confirmed=[5, None, 15])).uncounted is None


@pytest.mark.parametrize("repair", [True, False])
def test_windows_keep_the_days_in_step(daily, repair):
    path = daily(new_cases=[5, None, 5, 5, 5, 5, 5], new_deaths=[1, 1, 1, 1, None, 1, 1])
    series = load(path, start="2020-03-03", repair=repair)
    assert (left_out(series), left_out(series, 2)) == ([], [2])
    assert as_known_on(series, "2020-03-06").uncounted.shape == (4, 3)
    assert left_out(as_known_on(series, "2020-03-04"), 2) == []
    ill = load(daily(in_bed=[3, 8, None, 20, 9]), start="2020-03-02", repair=repair)
    assert_array_equal(as_known_on(ill, "2020-03-04").active, [8, NAN, 20])
    assert np.isnan(ill.confirmed).all()


def test_a_negative_number_ill_is_unknown(daily):
    series = load(daily(in_bed=[3, -1, 5]))
    assert_array_equal(series.active, [3, NAN, 5])
    assert [repair.kind for repair in series.repairs] == ["negative"]
