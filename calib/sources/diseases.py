"""What is known of a disease from outside the counts, kept as TOML in datasets/diseases."""

import datetime as dt
import math
import os
from pathlib import Path
from typing import Self

from pydantic import ConfigDict, Field, model_validator

from calib.errors import InputError
from calib.files import bundled_datasets
from calib.schema import Strict, read_toml, validated

FORMAT = 2
NO_DISEASE = "none"

_LONGEST_DAYS = 90
SHORTEST_GENERATION = 1.0
MOST_HETEROGENEITY = 10.0


class Range(Strict):
    """`typical` is the value used at the estimate. By default it is the geometric middle."""

    low: float = Field(gt=0)
    high: float = Field(gt=0)
    typical: float | None = None
    source: str = ""

    @property
    def ends(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def centre(self) -> float:
        return math.sqrt(self.low * self.high) if self.typical is None else self.typical

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.low <= self.centre <= self.high:
            raise ValueError("low, typical and high must rise in that order")
        return self


class Period(Range):
    """A gamma distribution of days: the range is of its mean, and `variation` is sd / mean."""

    high: float = Field(gt=0, le=_LONGEST_DAYS)
    variation: float = Field(default=0.5, ge=0.1, le=1.5)


class Share(Range):
    high: float = Field(gt=0, le=1)


class Immune(Range):
    """Those who cannot be infected. If they `mix` with the rest, they lower Rt from the start.

    Otherwise the disease spreads within a part of the population, and R0 is that part's.
    """

    high: float = Field(gt=0, lt=1)
    mixes: bool = True


class Heterogeneity(Range):
    """1 plus the squared coefficient of variation of people's susceptibility."""

    low: float = Field(default=1.0, ge=1)
    high: float = Field(default=2.5, le=MOST_HETEROGENEITY)
    source: str = "Assumed: from an even population to a coefficient of variation of 1.2"


class FurtherCount(Strict):
    """A count beside cases and deaths: its events per infection, and their delay."""

    ratio: Share
    delay: Period


class Vaccine(Strict):
    """What a first dose, and the doses that follow it, do to the chance of infection."""

    efficacy: Share = Share(low=0.5, high=0.9, source="Assumed")
    delay: Period = Period(low=10, high=21, source="Assumed")


class Disease(Strict):
    """Delays run from infection. `fatality` is reported deaths per infection.

    `ascertainment` is cases per infection. `measures` says whether governments acted against the
    disease between its dates, and is None where that is not known.
    """

    model_config = ConfigDict(populate_by_name=True)

    name: str
    title: str
    start: dt.date | None = Field(default=None, alias="from")
    until: dt.date | None = None
    generation_time: Period
    latent_period: Period | None = None
    case_delay: Period
    death_delay: Period
    fatality: Range
    r0: Range
    measures: bool | None = None
    ascertainment: Share | None = None
    immune: Immune | None = None
    heterogeneity: Heterogeneity = Heterogeneity()
    counts: dict[str, FurtherCount] = {}  # noqa: RUF012 (pydantic copies it)
    vaccine: Vaccine = Vaccine()

    def covers(self, first: dt.date, last: dt.date) -> bool:
        """Whether any of these days is within its dates."""
        return (self.start or dt.date.min) <= last and first <= (self.until or dt.date.max)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        latent = self.latent_period
        for is_wrong, problem in (
            (self.fatality.high >= 1, "the fatality is a share, and must be below 1"),
            (
                not 1 < self.r0.centre <= self.r0.high <= 30,
                "r0 must be typically above 1, and 30 at most",
            ),
            (self.generation_time.low < SHORTEST_GENERATION, "generation_time is under a day"),
            (
                latent and not 0.4 <= latent.low <= latent.high <= self.generation_time.low - 0.4,
                "latent_period must be from 0.4 days to 0.4 under the shortest generation_time",
            ),
            (
                not set(self.counts).isdisjoint(("confirmed", "recovered", "deaths")),
                "counts is for those other than confirmed, recovered and deaths",
            ),
            (self.start and self.until and self.start > self.until, "from is after until"),
        ):
            if is_wrong:
                raise ValueError(problem)
        return self


DiseaseLike = Disease | str | os.PathLike[str]


def disease_names() -> list[str]:
    return sorted(path.stem for path in (bundled_datasets() / "diseases").glob("*.toml"))


def read_disease(given: DiseaseLike | None) -> Disease | None:
    """A disease by its name or its file. None and "none" stand for no disease."""
    if given is None or isinstance(given, Disease):
        return given
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"A {type(given).__name__} is not a disease. Give a name or a TOML file.")
    if (name := str(given).lower()) == NO_DISEASE:
        return None
    path = (
        bundled_datasets() / "diseases" / f"{name}.toml" if name in disease_names() else Path(given)
    )
    if not path.is_file():
        raise InputError(
            f"There is no disease or file called {given}. "
            f"Give a TOML file, or one of: {', '.join(disease_names())}, {NO_DISEASE}."
        )
    fields = {"name": path.stem, "title": path.stem, **read_toml(path, "disease", FORMAT)}
    return validated(Disease, fields, path.name)
