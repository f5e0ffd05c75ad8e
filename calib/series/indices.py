"""Daily indices: a known action, or a policy index whose scale to the action is fitted."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import pandas as pd

from calib.arrays import Floats
from calib.series.series import Source


@dataclass(frozen=True, eq=False)
class Index:
    """A value for each day from `start`. `notes` lists what was filled or turned round."""

    start: dt.date
    values: Floats
    source: Source
    notes: tuple[str, ...] = ()


def load_action(source: Any) -> Index:
    table = source if isinstance(source, pd.DataFrame) else pd.read_csv(source)
    daily = table.set_index(pd.to_datetime(table["date"]))["action"].asfreq("D").ffill()
    return Index(daily.index[0].date(), daily.to_numpy(float, copy=True), Source("action"))
