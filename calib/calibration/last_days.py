"""Whether the last days of a series look incomplete, as in one dated by onset or by test."""

import numpy as np

from calib.arrays import Floats
from calib.fitting.spans import WEEK

_USUAL_DAYS = 3 * WEEK
_FEWEST_EXPECTED = 20
_FAR_SHORT, _WELL_SHORT, _SHORT = 0.4, 0.7, 0.85


def incomplete_days(total: Floats) -> int:
    """How many last days fall short of the same weekday before, as no day of late has."""
    new = np.diff(total)[-_USUAL_DAYS - 2 * WEEK :]
    if len(new) < 3 * WEEK or np.isnan(new).any():
        return 0
    before, ratio = new[:-WEEK], (new[WEEK:] + 1) / (new[:-WEEK] + 1)
    growth = np.median(ratio[-2 * WEEK : -WEEK])
    short = ratio / growth
    count = int(np.argmin(np.append(short[::-1][:WEEK] < _SHORT, False)))
    is_clear = growth * before[-1] >= _FEWEST_EXPECTED and short[-1] < _FAR_SHORT
    # A true fall is no steeper on the last day than on those before it.
    is_sudden = (
        count > 0
        and short[-1] < short[:-count].min()
        and short[-1] < _WELL_SHORT * np.median(short[-WEEK:])
    )
    # Growth that slows also falls short of its trend, but not of the week before.
    return count if is_clear and is_sudden and ratio[-1] < _WELL_SHORT else 0
