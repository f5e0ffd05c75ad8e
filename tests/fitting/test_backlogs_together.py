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
