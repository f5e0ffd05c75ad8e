import numpy as np

from calib.calibration.last_days import incomplete_days

DAYS = np.arange(42)


def test_growth_that_slows_is_not_incomplete():
    new = np.exp(np.cumsum(np.interp(DAYS, [0, 33, 40, 41], [0.3, 0.3, 0.1, -0.3])))
    assert new[-1] > 1.5 * new[-8]
    assert incomplete_days(np.cumsum(new)) == 0


def test_late_reports_are_seen_while_cases_grow():
    reported = np.interp(DAYS, [37, 41], [1, 0.2])
    assert incomplete_days(np.cumsum(100 * np.exp(0.08 * DAYS) * reported)) == 4
