import csv
import datetime as dt
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from calib.errors import InputError
from calib.series.loading import load
from calib.series.series import COUNTS
from calib.series.windows import as_known_on

_ = None
RISING = [1000, 2000, 3000, 4000, 5000, 6000, 7000]


def printed(finished, column):
    assert finished.code == 0, finished.err
    rows = csv.DictReader(io.StringIO(finished.out))
    return [float(row[column]) if row[column] else None for row in rows]


@pytest.mark.parametrize(
    ("column", "published", "repaired", "kind", "day"),
    [
        ("deaths", [3, 5, 4, 6], [3, _, 4, 6], "correction", 3),
        ("deaths", [3, 5, 5, 5, 4, 6], [3, _, _, _, 4, 6], "correction", 5),
        ("confirmed", [368, 0, 489], [368, _, 489], "false zero", 2),
        ("confirmed", [368, 0, 0, 0, 489], [368, _, _, _, 489], "false zero", 2),
        ("confirmed", [331, 368, 0], [331, 368, _], "false zero", 3),
        ("confirmed", [368, 36, 489], [368, _, 489], "dip", 2),
        ("confirmed", [100, 200, 300, 150, 400], [100, 200, 300, _, 400], "dip", 4),
        ("confirmed", [100, 200, 300, 40], [100, 200, 300, _], "dip", 4),
        ("confirmed", [100, 9000, 120, 130], [100, _, 120, 130], "spike", 2),
        ("confirmed", [10, 20, 900, 910, 50], [10, 20, _, _, 50], "spike", 3),
        ("confirmed", [100, 200, 200, 400], [100, 200, _, 400], "stale", 3),
        ("confirmed", [100, 200, _, 400], [100, 200, _, 400], "gap", 3),
        ("deaths", [1, -2, 3], [1, _, 3], "negative", 2),
        ("recovered", [0, 0, 0, 0], [_, _, _, _], "unreported", 1),
        ("recovered", [50, 60, 0, 0], [50, 60, _, _], "unreported", 3),
        ("recovered", [50, 60, 60, 60], [50, 60, _, _], "frozen", 3),
        ("recovered", [500, 1500, 3500], [500, 1500, _], "excess", 3),
        ("deaths", [500, 1500, 3500], [500, 1500, _], "excess", 3),
    ],
)
def test_each_fault_has_its_outcome(cli, daily, column, published, repaired, kind, day):
    path = daily(**{"confirmed": RISING[: len(published)], column: published})
    finished = cli("data", path)
    assert printed(finished, column) == repaired
    assert f"repair: 2020-03-0{day}" in finished.err
    assert [(r.kind, r.date.day) for r in load(path).repairs] == [(kind, day)]

    untouched = cli("data", path, "--no-repair")
    assert printed(untouched, column) == published
    assert "repair" not in untouched.err


def test_recovered_and_deaths_together_cannot_exceed_confirmed(daily):
    series = load(daily(confirmed=[10, 20, 40], recovered=[5, 18, 25], deaths=[1, 4, 5]))
    assert_array_equal(series.recovered, [5, np.nan, 25])
    assert_array_equal(series.deaths, [1, 4, 5])


def test_a_missing_row_invents_no_day(write):
    series = load(write("date,confirmed", "{0},100", "{1},200", "{3},400"))
    assert_array_equal(series.confirmed, [100, 200, np.nan, 400])


def test_a_large_correction_keeps_the_shape_and_the_later_values(daily):
    published = [*range(100, 4100, 100), *range(3500, 4500, 100)]
    series = load(daily(confirmed=published))
    assert_array_equal(series.confirmed[40:], published[40:])
    assert_array_equal(series.confirmed[:10], published[:10])
    assert np.diff(series.confirmed).min() >= 74


@pytest.mark.parametrize(
    "confirmed",
    [
        [1, 2, 2, 3, 5, 5, 5, 8, 9],
        [0, 0, 0, 50, 120, 300],
        [100, 180, 220, 235, 239, 240, 240, 240, 240, 240, 240, 240, 240, 241],
        [100, 200, 300, 5000, 5100],
        [100, 200, 300, 300],
    ],
    ids=["small counts", "before the start", "the end", "a dump", "the last day"],
)
def test_what_is_plausible_is_left_alone(daily, confirmed):
    series = load(daily(confirmed=confirmed, deaths=[0] * len(confirmed)))
    assert series.repairs == ()
    assert_array_equal(series.confirmed, confirmed)
    assert not series.deaths.any()


def test_an_abrupt_end_is_flagged_and_kept(daily):
    series = load(daily(confirmed=[100, 200, *[300] * 9]))
    assert [repair.kind for repair in series.repairs] == ["stopped"]
    assert series.confirmed[-1] == 300


def test_fractional_totals_are_exact_and_unrepaired(daily):
    columns = {"confirmed": [30.125, 30.125001, 45.5], "recovered": [0, 1e-3, 2 / 3]}
    series = load(daily(**columns, deaths=[0, 1e-9, 1e-7]))
    assert series.repairs == ()
    assert series.confirmed.tolist() == columns["confirmed"]
    assert series.recovered.tolist() == columns["recovered"]


def test_the_simulated_example_needs_no_repair():
    assert load("example").repairs == ()


def test_later_data_never_reach_an_earlier_series(daily):
    path = daily(confirmed=[100, 200, 900, 400, 500])
    whole = load(path, start="2020-03-02")
    assert_array_equal(whole.confirmed, [200, np.nan, 400, 500])
    for early in (
        as_known_on(whole, dt.date(2020, 3, 3)),
        load(path, start="2020-03-02", end="2020-03-03"),
    ):
        assert_array_equal(early.confirmed, [200, 900])
        assert early.repairs == ()
    assert as_known_on(load(path, repair=False), "2020-03-04").confirmed.tolist() == [
        100,
        200,
        900,
        400,
    ]
    with pytest.raises(InputError, match="starts on 2020-03-02"):
        as_known_on(whole, "2020-03-01")


cells = st.one_of(st.none(), st.integers(-2, 6), st.integers(0, 5000))


@given(st.lists(st.tuples(cells, cells, cells), max_size=40))
def test_any_numbers_come_out_rising_consistent_and_accounted_for(rows):
    frame = pd.DataFrame([*rows, (5001, 1, 1)], columns=COUNTS, dtype=float)
    frame.index = pd.date_range("2020-03-01", periods=len(frame))
    series, raw = (load(frame, counts="total", repair=repair) for repair in (True, False))
    for count in COUNTS:
        totals = getattr(series, count)
        assert np.all(np.diff(totals[~np.isnan(totals)], prepend=0) >= 0)
        if not np.array_equal(totals, getattr(raw, count), equal_nan=True):
            assert any(repair.column == count for repair in series.repairs)
    assert not np.any(series.recovered + np.nan_to_num(series.deaths) > series.confirmed)
