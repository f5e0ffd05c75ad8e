"""A given action, a policy index or mobility, laid over the days of a series."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.arrays import Floats
from calib.errors import InputError
from calib.fitting import mobility as staying_home
from calib.fitting.formulation import Drivers
from calib.fitting.priors import Prior
from calib.fitting.settings import Settings
from calib.fitting.spans import WEEK
from calib.fitting.window import first_report
from calib.models.model import Model
from calib.series.indices import Index, load_action, load_mobility, load_policy
from calib.series.series import Series
from calib.sources.diseases import Disease, read_disease

OFF = "none"
# An index under this share of its peak at the first report is not yet a measure against spread.
_BACKGROUND_SHARE = 0.35
# The measures begin where a policy index has made this share of its rise.
_ONSET_SHARE = 0.25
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


def as_sentence(index: Index, what: str) -> list[str]:
    """How the index was read, if there is anything to say."""
    return [f"{what.capitalize()}: {'; '.join(index.notes)}."] if index.notes else []


def _values_from(index: Index, start: dt.date, days: int) -> Floats:
    """Zero before its first date, and its last value after its last."""
    places = np.arange(days) + (start - index.start).days
    return np.where(places < 0, 0.0, index.values.take(places, mode="clip"))


def over(index: Index, series: Series, what: str) -> Index:
    """The index on the days of the series, with sentences on what was filled in as its notes."""
    if index.start > series.end:
        raise InputError(
            f"The {what} starts on {index.start}, after the series ends on {series.end}. "
            "Check its dates."
        )
    notes = as_sentence(index, what)
    if (index.start - series.start).days > 1:
        notes.append(f"The {what} is taken as zero before its first date, {index.start}.")
    if index.end < series.end:
        notes.append(f"The {what} keeps its last value, {index.values[-1]:.3g}, to the end.")
    values = _values_from(index, series.start, len(series))
    return Index(series.start, values, index.source, tuple(notes))


def read_index(kind: str, given: Any, series: Series | None) -> Index | None:
    """Read an "action", a "policy" or "mobility", unless it has been read or is turned off."""
    if not is_on(given):
        return None
    if isinstance(given, Index):
        return given
    if kind == "action" or series is None:
        return load_action(given)
    return (load_policy if kind == "policy" else load_mobility)(given, series=series)


def is_off(given: Any) -> bool:
    return isinstance(given, str) and given.lower() == OFF


def is_on(given: Any) -> bool:
    return given is not None and not is_off(given)


def known_on(index: Index, date: dt.date) -> Index:
    """The index without its values after `date`."""
    days = max((date - index.start).days + 1, 1)
    is_filled = None if index.is_filled is None else index.is_filled[:days]
    return replace(index, values=index.values[:days], is_filled=is_filled)


def first_action(index: Index | None) -> dt.date | None:
    if index is None or not index.values.any():
        return None
    return index.start + dt.timedelta(days=int(np.flatnonzero(index.values)[0]))


def _from_first_measure(values: Floats, series: Series) -> tuple[Floats, float]:
    """A policy index as zero until the first measure, so that the days before it can show α.

    Where none is dated, that is when the index passes its background, the level at the first
    report, which is returned too.
    """
    first = first_report(series.to_pandas().to_numpy())
    low = [day for day in (first, 0) if values[day] < _BACKGROUND_SHARE * values.max()]
    background = float(values[: low[0] + 1].max()) if low else 0.0
    in_force = np.maximum.accumulate(values) > background
    if dated := [measure.date for measure in series.measures if measure.date <= series.end]:
        in_force = np.arange(len(values)) >= (min(dated) - series.start).days
    return (values * in_force, background) if values[in_force].any() else (values, 0.0)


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


def _measures(window: Series, policy: Index | None, dates: Sequence[dt.date]) -> Floats:
    """A column for each thing that may set strictness on these dates, each starting from 0."""
    if policy is None:
        steps = {measure.date for measure in window.measures if dates[0] < measure.date < dates[-1]}
        return np.array([[date >= step for step in sorted(steps)] for date in dates], float)
    values = _values_from(policy, dates[0], len(dates))
    return (values - values[0])[:, None]


def _entry_rate(
    window: Series, model: Model, settings: Settings, mobility: Index, policy: Index | None
) -> tuple[dict[str, Prior], str]:
    """The measured rate and a sentence on it, or else no rate and the reason."""
    rate = next((rate for rate in model.rates if rate.needs_action), None)
    if rate is None:
        return {}, f"{model.title} has no quarantine for it to measure."
    if rate.name in settings.fix or settings.action == "given":
        return {}, f"{rate.symbol} is fixed, or the known action already tells it."
    if policy is None and not window.measures:
        remedy = "Add --policy, or a study file that lists them."
        return {}, f"it needs the dates of the measures. {remedy}"
    last = min((window.end - mobility.start).days + 1, len(mobility.values))
    dates = [mobility.start + dt.timedelta(days=day) for day in range(max(last, 2))]
    moved = _measures(window, policy, dates).sum(axis=1)
    onset = int(np.argmax(moved > (0 if policy is None else _ONSET_SHARE * moved.max())))
    first = max(onset - staying_home.DAYS_BEFORE, 0)
    kept = slice(first, min(onset + staying_home.DAYS_AFTER, last))
    fall = mobility.values
    if mobility.is_filled is not None:
        fall = np.where(mobility.is_filled, np.nan, fall)
    if onset == 0 or np.count_nonzero(~np.isnan(fall[kept])) < staying_home.FEWEST_DAYS:
        weeks = staying_home.FEWEST_DAYS // WEEK
        return {}, f"it needs {weeks} weeks of daily values, from before the measures begin."
    limits, dates = settings.ranges.get(rate.name, rate.limits), dates[kept]
    usual, measures = staying_home.without_holidays(fall[kept]), _measures(window, policy, dates)
    held = staying_home.measured_entry(model, rate, limits, usual, measures, settings.level)
    if held is None:
        return {}, (
            f"it does not follow the measures closely enough to bound {rate.symbol}. It must do "
            "so better than 99% of unrelated series that are as smooth."
        )
    holidays = np.count_nonzero(np.isnan(usual) != np.isnan(fall[kept]))
    return {rate.name: held}, (
        f"{rate.symbol} is how fast people entered quarantine, and they may leave it more slowly. "
        "It comes from how mobility, taken as the share in quarantine, followed "
        f"the {'dated measures' if policy is None else 'policy index'} from {dates[0]} to "
        f"{dates[-1]}, up to {staying_home.MOST_LAG} days early or late"
        + (f", leaving out {holidays} days that look like holidays." if holidays else ".")
    )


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
            values, background = _from_first_measure(values, window)
        drivers = replace(drivers, index=values)
        said += index.notes
    if indices.mobility:
        measured, why = _entry_rate(window, model, settings, indices.mobility, indices.policy)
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
