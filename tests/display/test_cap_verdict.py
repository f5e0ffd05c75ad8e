from types import SimpleNamespace

import numpy as np
import pytest

from calib.display.verdicts import _stays_at
from calib.loop.outcomes import DailyPath


@pytest.mark.parametrize(
    ("median", "stays"), [(None, True), ([0.55] * 20, True), ([0.55] * 10 + [0.4] * 10, False)]
)
def test_a_law_stays_at_the_cap_only_if_its_drawn_median_does_too(median, stays):
    path = DailyPath(np.full(20, 0.47), median and np.array(median))
    assert _stays_at(0.47, SimpleNamespace(paths={"action": path}, hand_over_day=1)) is stays
