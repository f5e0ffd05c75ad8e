"""What a fit with a disease is told beside its series: further counts, surveys and dates."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from calib.calibration.given_indices import is_off
from calib.errors import InputError
from calib.fitting.window import FEWEST_REPORTS
from calib.reading.dates import parse_day
from calib.series.series import Series
from calib.series.windows import as_known_on
from calib.sources.diseases import Disease
from calib.sources.provenance import Survey


def further_counts(given: Mapping[str, Any], disease: Disease | None) -> dict[str, Any]:
    """Each count's running totals as a pandas Series by date."""
    counts = {}
    for name, totals in given.items():
        if disease is None or name not in disease.counts:
            raise InputError(f"No count {name!r} is declared. Give a disease with [counts.{name}].")
        try:
            own = pd.Series(totals, dtype=float).dropna()
            own = own.set_axis(pd.to_datetime(own.index.astype(str), format="ISO8601")).sort_index()
        except (TypeError, ValueError):
            own = pd.Series(dtype=float)
        if own.empty or not own.index.is_unique or (np.diff(own, prepend=0) < 0).any():
            raise InputError(f"Cannot use the count {name}. Give its running total by date.")
        counts[name] = own
    return counts


def read_surveys(given: Any, series: Series) -> tuple[Survey, ...]:
    """Surveys as DATE=SHARE:LOW:HIGH, as such tuples, or by date. They replace the study's own."""
    if given is None:
        return series.context.surveys
    if isinstance(given, Mapping):
        given = [(date, *values) for date, values in given.items()]
    entries = [given] if isinstance(given, str | Survey) else given
    return tuple(sorted((_survey(e) for e in entries if not is_off(e)), key=lambda s: s.date))


def _survey(entry: Any) -> Survey:
    if isinstance(entry, Survey):
        return entry
    try:
        date, *parts = entry.replace("=", ":").split(":") if isinstance(entry, str) else entry
        share, low, high = map(float, parts)
    except (TypeError, ValueError):
        raise InputError(
            f"Cannot read the survey {entry}. Write DATE=SHARE:LOW:HIGH, as in "
            "2020-06-27=0.185:0.168:0.204."
        ) from None
    day = parse_day(date, "A survey's date")
    if day is None:
        raise InputError("A survey needs its middle date. Give it as YYYY-MM-DD.")
    return Survey(day, share, low, high)


def while_it_holds(series: Series, disease: Disease | None) -> tuple[Series, tuple[str, ...]]:
    """A study or open data up to the disease's last date, and a warning if that matters.

    A user's own series is never cut: its dates may be made up, or its disease only alike.
    """
    if disease is None:
        return series, ()
    first, last = disease.start or dt.date.min, disease.until or dt.date.max
    if series.start >= first and series.end <= last:
        return series, ()
    latest_start = last - dt.timedelta(weeks=FEWEST_REPORTS)
    if series.context.disease and first <= series.start <= latest_start:
        return as_known_on(series, last), (
            f"The fit ends on {last}, the last date for which the facts on {disease.title} are "
            "taken to hold. For later dates, give --disease a file of your own.",
        )
    dates = " ".join(
        f"{word} {day}" for word, day in (("from", disease.start), ("until", disease.until)) if day
    )
    return series, (
        f"The facts on {disease.title} are stated to hold {dates}, and the series runs from "
        f"{series.start} to {series.end}. They are used all the same.",
    )
