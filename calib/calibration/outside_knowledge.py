"""What a fit is told beside the counts: as given, or else as its study names it."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from calib.calibration.entry_rate import entry_rate
from calib.calibration.given_indices import (
    DailyIndex,
    as_sentence,
    from_first_measure,
    is_off,
    over,
    read_index,
)
from calib.errors import InputError
from calib.fitting.formulation import Drivers
from calib.fitting.settings import Settings
from calib.fitting.window import FEWEST_REPORTS, first_report
from calib.models.model import Model
from calib.reading.dates import parse_day
from calib.series.indices import Index, load_vaccination
from calib.series.series import Series
from calib.series.windows import as_known_on
from calib.sources.diseases import Disease, read_disease
from calib.sources.provenance import Source, Survey

_NOUNS = {"policy": "policy index", "mobility": "mobility"}


@dataclass(frozen=True, eq=False)
class Indices:
    """`warnings` name what a study would have used, had it been at hand."""

    action: Index | None
    policy: Index | None
    mobility: Index | None
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Driven:
    """The indices on a fit's own days, and what is to be said of them."""

    drivers: Drivers
    index: DailyIndex
    mobility_source: Source | None
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    vaccination_source: Source | None = None
    has_action_evidence: bool = True


def gather_indices(
    series: Series, model: Model, is_flexible: bool, action: Any, policy: Any, mobility: Any
) -> Indices:
    """A study's own indices serve a model with quarantine whose action `is_flexible`."""
    warnings = []

    def read(kind: str, given: Any, default: str | None) -> Index | None:
        if given is not None or action is not None or not is_flexible or model.action_for is None:
            return read_index(kind, given, series)
        try:
            return read_index(kind, default, series)
        except InputError as error:
            warnings.append(f"The fit goes on without the study's {_NOUNS[kind]}. {error}")
            return None

    policy = read("policy", policy, series.context.policy)
    mobility = read("mobility", mobility, series.context.mobility)
    return Indices(read_index("action", action, series), policy, mobility, tuple(warnings))


def drive(window: Series, model: Model, settings: Settings, indices: Indices) -> Driven:
    index = DailyIndex(np.zeros(len(window)))
    if indices.action is not None:
        index = over(indices.action, window, "action")
    elif indices.policy is not None:
        index = over(indices.policy, window, "policy")
        if settings.fits_action_by_stage:
            dated = min(((m.date - window.start).days for m in window.measures), default=None)
            index = from_first_measure(index, first_report(window.to_pandas().to_numpy()), dated)
    if indices.mobility is None:
        return Driven(Drivers(index.values, {}), index, None, index.notes, indices.warnings)
    found = entry_rate(window, model, settings, indices.mobility, indices.policy)
    if isinstance(found, str):
        warnings = (*indices.warnings, f"The mobility is not used: {found}")
        return Driven(Drivers(index.values, {}), index, None, index.notes, warnings)
    measured, said = found
    notes = (*index.notes, said, *as_sentence(indices.mobility, "mobility"))
    return Driven(
        Drivers(index.values, measured), index, indices.mobility.source, notes, indices.warnings
    )


def with_doses(driven: Driven, vaccination: Any, window: Series, population: float) -> Driven:
    if vaccination is None or is_off(vaccination):
        return driven
    doses = load_vaccination(vaccination, series=replace(window, population=population))
    return replace(
        driven,
        drivers=replace(driven.drivers, first_doses=doses.values / population),
        assumptions=(*driven.assumptions, *as_sentence(doses, "vaccination")),
        vaccination_source=doses.source,
    )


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


def has_action_evidence(series: Series, indices: Indices, disease: Disease | None) -> bool:
    """A measure, an index, mobility, or a disease that governments acted against at the time."""
    disease = disease or read_disease(series.context.disease)
    return (
        any(measure.date <= series.end for measure in series.measures)
        or any(index is not None for index in (indices.action, indices.policy, indices.mobility))
        or bool(disease and disease.measures and disease.covers(series.start, series.end))
    )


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


def while_it_holds(series: Series, disease: Disease) -> tuple[Series, tuple[str, ...]]:
    """A study or open data up to the disease's last date, and a warning if that matters.

    A user's own series is never cut: its dates may be made up, or its disease only alike.
    """
    first, last = disease.start or dt.date.min, disease.until or dt.date.max
    if series.start >= first and series.end <= last:
        return series, ()
    if series.context.disease and first <= series.start <= last - dt.timedelta(
        weeks=FEWEST_REPORTS
    ):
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
