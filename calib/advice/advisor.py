"""`calib.Advisor`: a controller that is stepped from outside."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from calib.advice import new_counts
from calib.advice.decision import Decision
from calib.advice.explaining import Review, Situation
from calib.advice.named_levels import is_dominated, levels_of
from calib.arrays import Floats
from calib.calibration.fit import Fit
from calib.control.all_controllers import ControllerLike
from calib.control.constant import NONE
from calib.control.measurements import Measurements
from calib.errors import InputError
from calib.loop.closed_loop import run_loop
from calib.loop.stepping import Stepper
from calib.scenarios import arguments
from calib.scenarios.epidemic import R0, epidemic_of
from calib.scenarios.plan import Plan, plan_of
from calib.scenarios.scenario import amend
from calib.series.series import Series

# Long enough for the doses that the fit knows of to take effect.
_PLANNED_DAYS = 120


def _plan(fit: Fit, controller: ControllerLike, options: arguments.Options) -> Plan:
    epidemic = epidemic_of(fit)
    if R0 in epidemic.intervals:
        # Only a fit of an earlier format needs its draws, to bound R0.
        epidemic = replace(epidemic, draws=())
    until = {"until": epidemic.date_of(epidemic.days + _PLANNED_DAYS)}
    (scenario,) = options.apply(epidemic.model, [amend(arguments.under(controller), until)])
    plan = plan_of(epidemic, scenario)
    if not plan.steers:
        raise InputError(f"{controller} makes no decisions. Choose another, such as predictive.")
    if not (plan.limits.every and plan.limits.uses_counts):
        raise InputError("An advisor reads counts, and needs a day or more between its reviews.")
    return plan


class Advisor:
    """A controller that starts on the day after the fit's last, under realistic conditions.

    It has the estimator and the policy of a realistic replay, and depends only on what it is told.

    Parameters
    ----------
    controller : a name, or a `calib.Controller`.
    gains : such as ``{"weekly_cases": 5000}`` for `predictive`. The rest come from the bounds.
    limits : the keys of a scenario's `limits`. With `every`, reviews fall that many days apart.
        Without it, each decision is a review that is planned to stand for a week.
    levels : the only actions allowed, as ``{name: action}`` or ``{name: (action, cost)}``.
    units : "strictness", or "rate", which is the default for a fit to a known action.
    """

    def __init__(
        self,
        fit: Fit,
        controller: ControllerLike = "predictive",
        gains: Mapping[str, float] | None = None,
        limits: Mapping[str, Any] | None = None,
        *,
        levels: Any = None,
        units: str | None = None,
    ) -> None:
        epidemic, limits = epidemic_of(fit), dict(limits or {})
        units = units or ("rate" if fit.settings.action == "given" else None)
        self._fit, self._scale = fit, None if units == "rate" else fit.policy_scale
        levels = limits.pop("levels", ()) if levels is None else levels
        self._levels = levels_of(levels, self._scale) if isinstance(levels, Mapping) else []
        worthwhile = [own.action for own in self._levels if not is_dominated(own, self._levels)]
        limits["levels"] = worthwhile or arguments.as_list(levels)
        self._first, self._has_calendar = epidemic.days, "every" in limits
        start = fit.fitted.date[-1] + dt.timedelta(1)
        options = arguments.options(units, "realistic", limits=limits, start=start, gains=gains)
        self._plan = _plan(fit, controller, options)
        self._signals = self._plan.loop.inputs.monitoring.signals
        # Up to the hand-over, the estimator reads what it does in a replay: the fitted counts.
        idle = replace(self._plan.loop, law=NONE.law(self._plan.loop.inputs, {}))
        self._before = run_loop(idle, self._plan.plants[:1]).measured
        self._counts = pd.DataFrame(
            index=pd.date_range(start, periods=0),
            columns=[own.name for own in self._signals],
            dtype=float,
        )
        self._actions, self._remarks = np.zeros(0), dict[str, list[str]]()
        self._stepper: Stepper | None = None
        self._reviews: list[Review] = []
        self._decision: Decision | None = None

    @property
    def date(self) -> dt.date:
        """The first day whose counts are not yet known, which the next decision is for."""
        return self._fit.fitted.date[-1] + dt.timedelta(1 + len(self._actions))

    @property
    def _in_force(self) -> float:
        return float(np.r_[self._before.actions[self._first - 1], self._actions][-1])

    def observe(
        self,
        cases: Any = None,
        deaths: Any = None,
        action: Any = None,
        policy_index: Any = None,
        *,
        revised: bool = False,
        **others: Any,
    ) -> None:
        """Take in the new counts of each day since, and what was really in force on those days.

        Bad input raises an `InputError`, and changes nothing.

        Parameters
        ----------
        cases, deaths : a number a day, with NaN where there is none, or a pandas Series by date.
            A count after six blank days is that week's total. `cases` may also be a whole series
            from `calib.load`, whose days replace any that were given before.
        action, policy_index : either, as one number or one for each new day. `action` may be the
            name of a level. By default the last advice was followed.
        revised : whether the counts replace earlier ones. Those with no dates are the latest.
        others : further counts that the fit has, such as `admissions` or `recovered`.
        """
        counted = [own.name for own in self._signals if own.is_reported]
        remarks = dict(self._remarks)
        if isinstance(cases, Series):
            remarks["revisions"] = new_counts.revisions(cases, self._fit)
            new = new_counts.from_series(cases, self._fit, self.date).filter(counted)
            unknown = [] if len(new.columns) else ["counts of the kind in this series"]
        else:
            given = {"confirmed": cases, "deaths": deaths, **others}
            given = {name: counts for name, counts in given.items() if counts is not None}
            new = new_counts.from_arrays(given, self.date, revised)
            unknown = [name for name in new if name not in counted]
        if unknown:
            raise InputError(f"The fit has no {unknown[0]}. Give: {', '.join(counted)}.")
        new = new[new.index.date > self._fit.fitted.date[-1]]
        new_counts.require_possible(new, self._fit.population)
        days = int((new.index.date >= self.date).sum())
        if days and action is None and policy_index is None:
            action = self._in_force if self._decision is None else self._decision.action
            remarks["actions"] = [
                f"Nothing says what was in force from {self.date}, so an action of {action:.3g} "
                "was assumed. Give the policy index or the action."
            ]
            actions = np.full(days, action)
        else:
            actions = self._in_force_on(days, action, policy_index) if days else np.zeros(0)
        self._counts = self._counts.reindex(self._counts.index.union(new.index))
        self._counts.update(new.clip(lower=0))
        self._actions, self._remarks, self._decision = np.r_[self._actions, actions], remarks, None

    def _in_force_on(self, days: int, action: Any, policy_index: Any) -> Floats:
        named = {level.name: level.action for level in self._levels}
        if action is not None and policy_index is not None:
            raise InputError("The action and the policy index say the same thing. Give one.")
        if isinstance(action, str) and action not in named:
            raise InputError(f"There is no level {action!r}. Give a number, or one of {[*named]}.")
        if action is None:
            actions = new_counts.action_at(policy_index, self._scale)
        else:
            action = named[action] if isinstance(action, str) else action
            actions = new_counts.within(action, 1, "action", ", or give points as policy_index")
        if len(actions) not in (1, days):
            raise InputError(
                f"There are {len(actions)} actions for {days} new days of counts. Give one for "
                "each day, or one for all. For a week's total, leave its first six days as NaN."
            )
        return np.resize(actions, days)

    def _measurements(self) -> Measurements:
        new = np.array([new_counts.with_weeks_shared(row) for row in self._counts.to_numpy().T])
        imports = np.full(len(self._actions), self._plan.limits.imports)
        since = new / self._fit.population, self._actions, imports / self._fit.population
        return Measurements._make(
            np.ascontiguousarray(np.concatenate([old[..., : self._first], own], axis=-1))
            for old, own in zip(self._before, since, strict=True)
        )

    def decide(self) -> Decision:
        """The action from `date` on, with its reason and what is expected under it."""
        if self._decision is not None:
            return self._decision
        known, today = self._measurements(), self._first + len(self._actions)
        days = list(range(self._first, today + 1, self._plan.limits.every))
        days += [today] * (not self._has_calendar and days[-1] < today)
        # The reviews so far stand, unless their days or their counts have changed.
        stepper, reviews, self._stepper = self._stepper, self._reviews, None
        if stepper is None or not _stand(reviews, days, known):
            stepper, reviews = Stepper(self._plan.loop, self._plan.plants[0]), []
        for day in days[len(reviews) :]:
            action = stepper.decide(known, day, float(known.actions[day - 1]))
            reviews.append(Review(day, action, known.counts[:, :day]))
        remarks = [text for texts in self._remarks.values() for text in texts]
        self._decision = Situation(self._plan, stepper, known, reviews[-1]).decision(
            self._levels, remarks
        )
        self._stepper, self._reviews = stepper, reviews
        return self._decision


def _stand(reviews: list[Review], days: list[int], known: Measurements) -> bool:
    last = reviews[-1]
    is_on_time = [review.day for review in reviews] == days[: len(reviews)]
    return is_on_time and np.array_equal(last.counts, known.counts[:, : last.day], equal_nan=True)
