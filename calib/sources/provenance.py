"""What a source says of itself: its credit, and the measures and surveys in its place."""

import datetime as dt
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from calib.errors import InputError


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
    """A dated government measure. `grade` is its published strictness, if it has one."""

    date: dt.date
    name: str
    grade: Annotated[float | None, Field(ge=0, le=1)] = None


@dataclass(frozen=True)
class Survey:
    """An antibody survey: the share ever infected, with its 95% interval, by its middle date."""

    date: dt.date
    share: float
    low: float
    high: float
    source: str = ""

    def __post_init__(self) -> None:
        if not (0 <= self.low <= self.share <= self.high <= 1 and 0 < self.share < 1):
            raise InputError(
                f"The survey of {self.date} is not a share between its interval's ends. Give "
                "shares of 1, as in 2020-06-27=0.185:0.168:0.204."
            )


@dataclass(frozen=True)
class Context:
    """What a study or a publisher knows beside the counts. Each text is a name or a path.

    `calib run` reads the counts as `disease` too. A fit uses the rest unless told otherwise.
    """

    disease: str | None = None
    surveys: tuple[Survey, ...] = ()
    policy: str | None = None
    mobility: str | None = None
