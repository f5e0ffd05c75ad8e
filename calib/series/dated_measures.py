"""Dated government measures, as a user gives them."""

import datetime as dt
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from calib.errors import InputError
from calib.reading.dates import parse_day
from calib.sources.provenance import Measure

_Day: TypeAlias = str | dt.date
Measures: TypeAlias = _Day | Mapping[Any, str] | Iterable[_Day | tuple[_Day, str] | Measure]


def merged_measures(known: Iterable[Measure], given: Measures | None) -> tuple[Measure, ...]:
    """The known measures and the given ones, by date. A known date stays as it is unless named."""
    if isinstance(given, Mapping):
        given = list(given.items())
    elif isinstance(given, str) or not isinstance(given, Iterable | None):
        given = [given]
    measures = list(known)
    for measure in map(_measure, () if given is None else given):
        same_day = [other.name for other in measures if other.date == measure.date]
        if not same_day or measure.name not in (*same_day, _unnamed(measure.date)):
            measures.append(measure)
    return tuple(sorted(measures, key=lambda measure: measure.date))


def _measure(given: object) -> Measure:
    if isinstance(given, Measure):
        return given
    if isinstance(given, tuple | list) and len(given) == 2:
        when, name = given
    else:
        when, _, name = str(given).partition("=")
    if (date := parse_day(when, "--measure")) is None:
        raise InputError("A measure has no date. Write it as in 2020-03-24=Lockdown.")
    return Measure(date, " ".join(str(name or "").split()) or _unnamed(date))


def _unnamed(date: dt.date) -> str:
    return f"Measure of {date}"
