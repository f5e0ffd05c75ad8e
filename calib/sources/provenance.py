"""What a source says of itself: its credit, and the measures taken in its place."""

import datetime as dt
from dataclasses import dataclass


@dataclass(frozen=True)
class Source:
    """Where a series came from. `name` is the SOURCE argument, without a file's folder."""

    name: str
    checksum: str = ""
    place: str | None = None
    credit: str = ""
    licence: str = ""
    url: str = ""
    simulated: bool = False


@dataclass(frozen=True)
class Measure:
    """A dated government measure.

    `grade` is its published strictness from 0 to 1, where a source grades it.
    """

    date: dt.date
    name: str
    grade: float | None = None
