"""The daily series that every reader produces and every fit consumes."""

import datetime as dt
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from calib.arrays import Bools, Floats
from calib.sources.provenance import Context, Measure, Source

COUNTS = ("confirmed", "recovered", "deaths")
ALL_COUNTS = (*COUNTS, "admissions")
# The kind of a Repair that changes nothing, and says how the source was read.
NOTE = "note"


@dataclass(frozen=True)
class Repair:
    """One change made to, or one doubt about, the counts as published."""

    date: dt.date
    column: str
    kind: str
    message: str


@dataclass(frozen=True, eq=False)
class Published:
    """Running totals as the source gives them, before any repair or window.

    `totals` and `uncounted` have a row for each of ALL_COUNTS and a column for each day from
    `start`. `notes` lists what was assumed, as (count, message). `active` is as in Series.
    """

    start: dt.date
    totals: Floats
    uncounted: Bools
    active: Floats | None = None
    notes: tuple[tuple[str, str], ...] = ()

    @property
    def reported(self) -> Bools:
        """Whether each day has any number."""
        unknown = np.asarray(np.isnan(self.totals).all(axis=0))
        return ~(unknown if self.active is None else unknown & np.isnan(self.active))

    def part(self, first: int, after: int | None = None) -> "Published":
        """A copy of the days from number `first` to before `after`."""
        days, start = np.s_[..., first:after], self.start + dt.timedelta(first)
        totals, uncounted = self.totals[days].copy(), self.uncounted[days].copy()
        active = None if self.active is None else self.active[days].copy()
        return Published(start, totals, uncounted, active, self.notes)


@dataclass(frozen=True, eq=False)
class Series:
    """Running totals at the end of each day from `start`; NaN where unknown.

    `region` names the place and those that hold it, smallest first. `published` is what the
    repairs started from, and is None if they were turned off. `active` is the people ill on each
    day, for a source that counts them and no cases. `uncounted` has a row a day and a column for
    each of COUNTS: True where that day's new count is missing, so that the totals leave it out.
    `account` says which columns were used for what, and how rows were combined.
    `admissions` is the running total of hospital admissions, or None if the source has none, and
    `uncounted_admissions` marks its days as `uncounted` does. `others` has any further running
    totals, by date.
    """

    name: str
    title: str
    start: dt.date
    confirmed: Floats
    recovered: Floats
    deaths: Floats
    population: float | None
    source: Source
    measures: tuple[Measure, ...] = ()
    repairs: tuple[Repair, ...] = ()
    region: tuple[str, ...] = ()
    published: Published | None = field(default=None, repr=False)
    context: Context = field(default_factory=Context)
    active: Floats | None = None
    uncounted: Bools | None = field(default=None, repr=False)
    account: tuple[str, ...] = field(default=(), repr=False)
    admissions: Floats | None = None
    uncounted_admissions: Bools | None = field(default=None, repr=False)
    others: dict[str, "pd.Series[float]"] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.confirmed)

    @property
    def dates(self) -> list[dt.date]:
        return [self.start + dt.timedelta(days=day) for day in range(len(self))]

    @property
    def end(self) -> dt.date:
        return self.start + dt.timedelta(days=len(self) - 1)

    def totals_of(self, count: str) -> Floats | None:
        """The running totals of any count; None if the series has no such count."""
        if count in self.others:
            return self.others[count].reindex(pd.DatetimeIndex(self.dates)).to_numpy(float)
        return getattr(self, count) if count in ALL_COUNTS else None

    def uncounted_in(self, count: str) -> Bools:
        """The days whose new count is missing from the totals of one of ALL_COUNTS."""
        if count == "admissions" and self.uncounted_admissions is not None:
            return self.uncounted_admissions
        if count in COUNTS and self.uncounted is not None:
            return self.uncounted[:, COUNTS.index(count)]
        return np.zeros(len(self), dtype=bool)

    def to_pandas(self) -> pd.DataFrame:
        """The running totals by date, with `active` and `admissions` if the source has them."""
        columns = {name: getattr(self, name) for name in (*COUNTS, "active", "admissions")}
        return pd.DataFrame(
            {name: values for name, values in columns.items() if values is not None},
            index=pd.DatetimeIndex(self.dates, name="date"),
        )
