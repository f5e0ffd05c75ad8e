"""The daily series that every reader produces and every fit consumes."""

import datetime as dt
from dataclasses import dataclass, field

import numpy as np

from calib.arrays import Bools, Floats
from calib.sources.provenance import Context, Measure, Source

COUNTS = ("confirmed", "recovered", "deaths")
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

    `totals` has a row for each of COUNTS and a column for each day from `start`.
    `notes` lists what had to be assumed in reading them. `active` and `uncounted` are as in Series.
    """

    start: dt.date
    totals: Floats
    notes: tuple[Repair, ...] = ()
    active: Floats | None = None
    uncounted: Bools | None = None

    @property
    def reported(self) -> Bools:
        """Whether each day has any number."""
        unknown = np.asarray(np.isnan(self.totals).all(axis=0))
        return ~(unknown if self.active is None else unknown & np.isnan(self.active))


@dataclass(frozen=True, eq=False)
class Series:
    """Running totals at the end of each day from `start`; NaN where unknown.

    `region` names the place and those that hold it, smallest first. `published` is what the
    repairs started from, and is None if they were turned off. `active` is the people ill on each
    day, for a source that counts them and no cases. `uncounted` has a row a day and a column for
    each of COUNTS: True where that day's new count is missing, so that the totals leave it out.
    `account` says which columns were used for what, and how rows were combined.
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

    def __len__(self) -> int:
        return len(self.confirmed)

    @property
    def dates(self) -> list[dt.date]:
        return [self.start + dt.timedelta(days=day) for day in range(len(self))]

    @property
    def end(self) -> dt.date:
        return self.start + dt.timedelta(days=len(self) - 1)
