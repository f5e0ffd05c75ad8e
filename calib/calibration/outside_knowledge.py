"""What a fit is told beside the counts: as given, or else as its study names it."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from calib.calibration.entry_rate import entry_rate
from calib.calibration.given_indices import (
    as_sentence,
    from_first_measure,
    is_off,
    over,
    read_index,
)
from calib.errors import InputError
from calib.fitting.formulation import Drivers
from calib.fitting.settings import Settings
from calib.fitting.window import FEWEST_REPORTS
from calib.models.model import Model
from calib.reading.dates import parse_day
from calib.series.indices import Index
from calib.series.series import Series
from calib.series.windows import as_known_on
from calib.sources.diseases import Disease, read_disease
from calib.sources.provenance import Survey

_NOUNS = {"policy": "policy index", "mobility": "mobility"}
_NO_EVIDENCE = (
    "Nothing given shows that a government acted, so the fitted history is only a change in "
    "transmission, of any cause. If one did act, give --measure or --policy."
)


@dataclass(frozen=True, eq=False)
class Indices:
    """The indices of a fit, and what is to be said of them.

    `background` is the policy index before the measures, which the fit leaves out.
    """

    action: Index | None
    policy: Index | None
    mobility: Index | None
    has_action_evidence: bool
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...] = ()
    doses: Index | None = None
    background: float = 0.0

    def action_mode(self, model: Model, disease: Disease | None) -> str:
        if self.action or self.policy:
            return "given" if self.action else "policy"
        is_unopposed = disease and disease.measures is False and not self.has_action_evidence
        return "none" if is_unopposed or model.action_for is None else "staged"


def gather_indices(
    series: Series,
    model: Model,
    settings: Settings,
    disease: Disease | None,
    action: Any,
    policy: Any,
    mobility: Any,
) -> Indices:
    """A study's own indices serve a model with quarantine whose action is flexible."""
    is_flexible = action is None and (settings.rates, settings.fit_on) == ("staged", "new")
    warnings = []

    def read(kind: str, given: Any, default: str | None) -> Index | None:
        if given is not None or not is_flexible or model.action_for is None:
            return read_index(kind, given, series)
        try:
            return read_index(kind, default, series)
        except InputError as error:
            warnings.append(f"The fit goes on without the study's {_NOUNS[kind]}. {error}")
            return None

    policy = read("policy", policy, series.context.policy)
    mobility = read("mobility", mobility, series.context.mobility)
    action = read_index("action", action, series)
    has_evidence = bool(action or policy or mobility) or _shows_measures(series, disease)
    return Indices(action, policy, mobility, has_evidence, tuple(warnings))


def _shows_measures(series: Series, disease: Disease | None) -> bool:
    """A dated measure, or a disease that governments acted against at the time."""
    disease = disease or read_disease(series.context.disease)
    is_opposed = disease and disease.measures and disease.covers(series.start, series.end)
    return bool(is_opposed) or any(measure.date <= series.end for measure in series.measures)


def drivers_of(
    window: Series, population: float, model: Model, settings: Settings, indices: Indices
) -> tuple[Drivers, Indices]:
    """The indices on the fit's own days, and those of them that it could use."""
    drivers, background = Drivers(np.zeros(len(window)), {}), 0.0
    said: list[str] = []
    if index := indices.action or indices.policy:
        index = over(index, window, "action" if indices.action else "policy")
        values = index.values
        if settings.fits_action_by_stage:
            values, background = from_first_measure(values, window)
        drivers = replace(drivers, index=values)
        said += index.notes
    if indices.mobility:
        measured, why = entry_rate(window, model, settings, indices.mobility, indices.policy)
        if measured:
            drivers = replace(drivers, measured=measured)
            said += [why, *as_sentence(indices.mobility, "mobility")]
        else:
            unused = f"The mobility is not used: {why}"
            indices = replace(indices, mobility=None, warnings=(*indices.warnings, unused))
    if doses := indices.doses:
        drivers = replace(drivers, first_doses=doses.values / population)
        said += as_sentence(doses, "vaccination")
    if not indices.has_action_evidence:
        said.append(_NO_EVIDENCE)
    return drivers, replace(indices, assumptions=tuple(said), background=background)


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
