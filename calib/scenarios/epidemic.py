"""What is replayed: a fit or a preset, reduced to its plants, its bounds and its calendar."""

import datetime as dt
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from weakref import WeakKeyDictionary

import numpy as np

from calib.calibration.fit import Fit, PolicyScale, Totals, best_plant, campaigns_of, drawn_plants
from calib.calibration.remarks import implausibility
from calib.errors import InputError
from calib.forecasting.drift import Drift, drift_of
from calib.models.model import FASTEST_RATE, FASTEST_TRANSMISSION, Model
from calib.models.plant import Plant
from calib.models.vaccination import Campaign
from calib.sources.provenance import Measure
from calib.uncertainty.estimates import Estimate

Box = dict[str, tuple[float, float]]

CASES_AT_HAND_OVER = 100
R0 = "r0"

_LARGEST_R0 = 1000


@dataclass(frozen=True, eq=False)
class Epidemic:
    """`start` is the date of day 0; a preset has none. `first_day` is the default hand-over.

    `has_cases` is False for a fit of deaths alone. `drift` works out how it wanders past the data.
    The fields after it are the fit's own, and `intervals` holds those of its parameters and of R0.
    """

    name: str
    title: str
    best: Plant
    bounds: Box
    nominal: dict[str, float]
    draws: tuple[Plant, ...] = ()
    level: float = 0.95
    start: dt.date | None = None
    first_day: int = 1
    first_day_reason: str = ""
    measures: tuple[Measure, ...] = ()
    observed: Totals | None = None
    assumptions: tuple[str, ...] = ()
    assumed_bounds: dict[str, str] = field(default_factory=dict)
    default_gains: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    refinement: int = 1
    has_cases: bool = True
    policy_scale: PolicyScale | None = None
    drift: Callable[[], Drift] | None = None
    campaigns: tuple[Campaign, ...] = ()
    slowest_release: float | None = None
    has_action_evidence: bool = True
    has_death_toll: bool = True
    exceeds_immunity: bool = False
    intervals: Mapping[str, Estimate] = field(default_factory=dict)

    @property
    def model(self) -> Model:
        return self.best.model

    @property
    def days(self) -> int:
        return len(self.best.action)

    def require_death_toll(self, purpose: str) -> None:
        if not self.has_death_toll:
            raise InputError(
                f"{purpose} needs deaths, and this fit has neither counted deaths nor a stated "
                "fatality. Fit again with --disease and --range fatality=LOW:HIGH."
            )

    def day_of(self, date: dt.date) -> int:
        if self.start is None:
            raise InputError(f"{self.name} has no calendar. Give a delay in days, not a date.")
        return (date - self.start).days

    def day_within(self, date: dt.date, days: int, key: str) -> int:
        """The first day on which something dated is in force. Day 0 is over when a run starts."""
        day = self.day_of(date)
        if not 0 <= day < days:
            raise InputError(
                f"{key}: {date} is outside the run, {self.start} to {self.date_of(days - 1)}. "
                "Give a date within it; 'until' lengthens the run."
            )
        return max(day, 1)

    def date_of(self, day: int) -> dt.date | None:
        return None if self.start is None else self.start + dt.timedelta(days=day)

    def dates(self, days: int) -> tuple[dt.date, ...] | None:
        if self.start is None:
            return None
        return tuple(self.start + dt.timedelta(days=day) for day in range(days))

    def box(self, overrides: Mapping[str, tuple[float, float]]) -> Box:
        """The bounds of every rate, with the user's own in place of ours."""
        box = {name: (value, value) for name, value in self.nominal.items()} | self.bounds
        for name, (lower, upper) in overrides.items():
            if name not in (*self.bounds, R0):
                raise InputError(
                    f"{self.model.name} has no bound on {name!r}. "
                    f"Choose from: {', '.join(self.bounds)}, {R0}."
                )
            is_slowed = name == "alpha" and len(self.model.spreading) > 1
            fastest = FASTEST_TRANSMISSION if is_slowed else FASTEST_RATE
            kind, most = ("numbers", _LARGEST_R0) if name == R0 else ("rates per day,", fastest)
            if not 0 < lower <= upper <= most:
                raise InputError(
                    f"{lower:g}:{upper:g} cannot bound {name}. Give two {kind} above 0 "
                    f"and at most {most:g}, the smaller first."
                )
        return box | {name: ends for name, ends in overrides.items() if name != R0}


def epidemic_of(fit: Fit) -> Epidemic:
    if not isinstance(fit, Fit):
        raise InputError(
            f"A replay needs a fit, not a {type(fit).__name__}. "
            "Make one with calib.fit, or open a file with calib.read_fit."
        )
    if fit not in _EPIDEMICS or _EPIDEMICS[fit].bounds != fit.bounds:
        _EPIDEMICS[fit] = _reduced(fit)
    return _EPIDEMICS[fit]


# Building the draws' plants costs as much as running them, and a page replays one fit many times.
_EPIDEMICS: WeakKeyDictionary[Fit, Epidemic] = WeakKeyDictionary()


def _reduced(fit: Fit) -> Epidemic:
    model = fit.equations
    has_cases = fit.reporting_share is None or bool(np.isfinite(fit.reporting_share.estimate).any())
    estimates = {name: found.estimate for name, found in fit.parameters.items()}
    first_day, reason = _default_hand_over(fit, has_cases)
    # The fit itself must not be held, or its entry in the cache would never go.
    copy = replace(fit)
    return Epidemic(
        name=fit.name,
        title=fit.title,
        best=best_plant(fit),
        bounds=dict(fit.bounds),
        nominal={name: estimates.get(name, 0.0) for name in model.rate_names},
        draws=tuple(drawn_plants(fit)),
        level=fit.settings.level,
        start=fit.fitted.date[0],
        first_day=first_day,
        first_day_reason=reason,
        measures=fit.measures,
        observed=fit.observed,
        assumptions=(*fit.assumptions, *implausibility(fit), *_replay_assumptions(model)),
        assumed_bounds=_assumed_bounds(fit, model),
        has_cases=has_cases,
        policy_scale=fit.policy_scale,
        # Earlier formats go on bounding R0 by their draws, so that they replay as they did.
        intervals=fit.parameters | ({R0: fit.initial_rt or fit.r0} if fit.format > 2 else {}),
        drift=cache(lambda: drift_of(copy)),
        campaigns=tuple(campaigns_of(fit)),
        slowest_release=fit.slowest_release,
        has_action_evidence=fit.has_action_evidence,
        has_death_toll=fit.has_death_toll,
        exceeds_immunity=fit.exceeds_immunity,
    )


def _assumed_bounds(fit: Fit, model: Model) -> dict[str, str]:
    """The status of each rate whose bounds the data did not settle."""
    assumed: dict[str, str] = {}
    for rate in model.rates:
        if rate.name not in fit.bounds:
            continue
        status = fit.parameters[rate.name].status
        if status != "identified":
            assumed[rate.name] = status
        elif np.isclose(fit.bounds[rate.name], rate.limits, atol=0).any():
            # The average over segments can be well known while one segment is not.
            assumed[rate.name] = "one-sided"
    return assumed


def _default_hand_over(fit: Fit, has_cases: bool) -> tuple[int, str]:
    dates = fit.fitted.date
    inside = [measure for measure in fit.measures if measure.date <= dates[-1]]
    if inside:
        first = min(inside, key=lambda measure: measure.date)
        if first.date <= dates[0]:
            return 1, "the start, since the first measure came before the data"
        return (first.date - dates[0]).days, f"the date of the first measure ({first.name})"
    if has_cases:
        is_due = fit.fitted.confirmed >= CASES_AT_HAND_OVER
        reason = f"the day after {CASES_AT_HAND_OVER} cases are reached"
    else:
        is_due = fit.fitted.deaths - fit.fitted.deaths[0] >= 1
        reason = "the day after the first death is reported"
    if is_due[:-1].any():
        return int(is_due.argmax()) + 1, reason
    return 1, "the start"


def _replay_assumptions(model: Model) -> tuple[str, ...]:
    general = "A replay is a model result, not a forecast or advice."
    if model.action_for is not None:
        return (general,)
    return (
        general,
        f"In {model.title}, history is a change in transmission, and a controller acts on "
        "top of it. So history shows no action and no quarantine of its own, and 'none' holds "
        "transmission at its first value.",
    )


def observed_outcomes(epidemic: Epidemic, until: dt.date | None) -> dict[str, float]:
    """The outcomes that the counts give directly, up to `until`.

    The peak is that of active cases, which are the infected only if every infection is a case.
    """
    observed = epidemic.observed
    if observed is None:
        return {}
    run = slice(None if until is None else epidemic.day_of(until) + 1)
    totals = {"deaths": observed.deaths, "cases": observed.confirmed, **observed.others}
    found = {name: total[run][-1] for name, total in totals.items()}
    if epidemic.best.reporting is None and np.isfinite(active := observed.active[run]).any():
        day = int(np.nanargmax(active))
        found |= {"peak_infected": active[day], "peak_day": day}
    return {name: float(value) for name, value in found.items() if math.isfinite(value)}
