"""The days of mobility that can tell how fast people entered quarantine, and what is said of it."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from calib.arrays import Floats
from calib.calibration.given_indices import values_from
from calib.fitting import mobility as staying_home
from calib.fitting.priors import Prior
from calib.fitting.settings import Settings
from calib.fitting.spans import WEEK
from calib.models.model import Model
from calib.series.indices import Index
from calib.series.series import Series

# The measures begin where a policy index has made this share of its rise.
_ONSET_SHARE = 0.25


def _measures(window: Series, policy: Index | None, dates: Sequence[dt.date]) -> Floats:
    """A column for each thing that may set strictness on these dates, each starting from 0."""
    if policy is None:
        steps = {measure.date for measure in window.measures if dates[0] < measure.date < dates[-1]}
        return np.array([[date >= step for step in sorted(steps)] for date in dates], float)
    values = values_from(policy, dates[0], len(dates))
    return (values - values[0])[:, None]


def entry_rate(
    window: Series, model: Model, settings: Settings, mobility: Index, policy: Index | None
) -> tuple[dict[str, Prior], str]:
    """The measured rate and a sentence on it, or else no rate and the reason."""
    rate = next((rate for rate in model.rates if rate.needs_action), None)
    if rate is None:
        return {}, f"{model.title} has no quarantine for it to measure."
    if rate.name in settings.fix or settings.action == "given":
        return {}, f"{rate.symbol} is fixed, or the known action already tells it."
    if policy is None and not window.measures:
        return (
            {},
            "it needs the dates of the measures. Add --policy, or a study file that lists them.",
        )
    last = min((window.end - mobility.start).days + 1, len(mobility.values))
    dates = [mobility.start + dt.timedelta(days=day) for day in range(max(last, 2))]
    moved = _measures(window, policy, dates).sum(axis=1)
    onset = int(np.argmax(moved > (0 if policy is None else _ONSET_SHARE * moved.max())))
    first = max(onset - staying_home.DAYS_BEFORE, 0)
    kept = slice(first, min(onset + staying_home.DAYS_AFTER, last))
    fall = mobility.values
    if mobility.is_filled is not None:
        fall = np.where(mobility.is_filled, np.nan, fall)
    if onset == 0 or np.count_nonzero(~np.isnan(fall[kept])) < staying_home.FEWEST_DAYS:
        weeks = staying_home.FEWEST_DAYS // WEEK
        return {}, f"it needs {weeks} weeks of daily values, from before the measures begin."
    limits, dates = settings.ranges.get(rate.name, rate.limits), dates[kept]
    usual, measures = staying_home.without_holidays(fall[kept]), _measures(window, policy, dates)
    held = staying_home.measured_entry(model, rate, limits, usual, measures, settings.level)
    if held is None:
        return {}, (
            f"it does not follow the measures closely enough to bound {rate.symbol}. It must do "
            "so better than 99% of unrelated series that are as smooth."
        )
    holidays = np.count_nonzero(np.isnan(usual) != np.isnan(fall[kept]))
    return {rate.name: held}, (
        f"{rate.symbol} is how fast people entered quarantine, and they may leave it more slowly. "
        "It comes from how mobility, taken as the share in quarantine, followed "
        f"the {'dated measures' if policy is None else 'policy index'} from {dates[0]} to "
        f"{dates[-1]}, up to {staying_home.MOST_LAG} days early or late"
        + (f", leaving out {holidays} days that look like holidays." if holidays else ".")
    )
