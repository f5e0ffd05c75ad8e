import numpy as np
import pytest

from calib.fitting.batches import find_batches


def excess(daily):
    return find_batches(np.cumsum(daily, dtype=float)[:, None])[:, 0]


def test_three_backlogs_in_a_week_do_not_hide_each_other():
    daily = np.random.default_rng(0).poisson(2000, 60)
    daily[[30, 32, 34]] += [48_000, 15_000, 10_000]
    found = excess(daily)
    assert np.flatnonzero(found).tolist() == [30, 32, 34]
    assert found[[30, 32, 34]] == pytest.approx([48_000, 15_000, 10_000], rel=0.02)


def test_one_backlog_does_not_make_every_weekly_report_another():
    daily = np.tile([0, 0, 0, 70, 0, 0, 0], 12)
    daily[38] = 900
    assert np.flatnonzero(excess(daily)[7:-7]).tolist() == [31]


def weekly_batches(counts):
    totals = np.full((7 * len(counts) + 1, 1), np.nan)
    totals[::7, 0] = np.cumsum([0, *counts])
    return (np.flatnonzero(find_batches(totals)) // 7 - 1).tolist()


def test_a_coming_wave_does_not_hide_a_weekly_spike():
    assert weekly_batches([2, 3, 1, 8, 200, 15, 25, 35, 45, 60, 100, 160, 300, 700, 900]) == [4]


def test_the_peak_of_a_quick_wave_in_weekly_reports_is_no_batch():
    assert weekly_batches([1, 2, 10, 60, 400, 900, 350, 70, 12, 3, 1, 0]) == []
