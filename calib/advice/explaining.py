"""From a review to a decision: what is expected, why, and what should worry the reader."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from calib.advice.decision import Decision, Expected
from calib.advice.named_levels import Level, is_dominated
from calib.advice.new_counts import totals_frame
from calib.arrays import Floats
from calib.control import kalman
from calib.control.kalman import WEEK
from calib.control.measurements import INFECTIONS, Measurements
from calib.control.predictive import LIMITS
from calib.digits import number
from calib.loop.estimator import RT
from calib.loop.stepping import Stepper
from calib.models.model import ALPHA
from calib.scenarios.plan import Plan

_WEEKS_AHEAD, _WEEKS_BACK = 6, 12
# A count this many deviations off, or a transmission this many times the fit's, is worth a warning.
_SURPRISING, _DRIFTED = 3.0, 1.5
_NUDGE, _NO_CHANGE = 1e-5, 1e-3


class Review(NamedTuple):
    """One decision, and the counts that it rested on."""

    day: int
    action: float
    counts: Floats


class Situation:
    """An advisor's view on the day after the last that is `known`."""

    def __init__(self, plan: Plan, stepper: Stepper, known: Measurements, review: Review) -> None:
        self.plan, self.known, self.review, self.law = plan, known, review, plan.loop.law
        self.stepper, self.filter = stepper.caught_up(known), stepper.estimator.filter
        self.today, self.present = len(known.actions), float(known.actions[-1])
        self.signals = plan.loop.inputs.monitoring.signals
        self.population = plan.loop.inputs.population
        self.date = (plan.epidemic.start or dt.date.min) + dt.timedelta(self.today)
        self.rt = float(self.stepper.estimate.figures[RT])
        limited = [self.signals[k].name for k in self.law.plan[1].signals] if self.law.plan else []
        self.limits = {name: self.law.gains[LIMITS[name][0]] for name in limited}
        self.shown = {
            own.name: k
            for k, own in sorted(enumerate(self.signals), key=lambda pair: pair[0] != INFECTIONS)
            if own.name in limited or k == INFECTIONS or (own.is_reported and own.name in LIMITS)
        }

    def decision(self, levels: list[Level], remarks: Sequence[str]) -> Decision:
        plan, action = self.plan, self.review.action
        scale = plan.epidemic.policy_scale if plan.in_strictness else None
        level = next((own for own in levels if math.isclose(own.action, action)), None)
        advised = list(self._outlook("advice", action))
        _, deviation = self._rt_after(1, self.present)
        return Decision(
            title=plan.epidemic.title,
            controller=plan.controller.name,
            date=self.date,
            action=action,
            policy_index=None if scale is None else round(scale.points(action), 9),
            level=None if level is None else level.name,
            cost=None if level is None else level.cost,
            present_action=self.present,
            present_policy_index=None if scale is None else round(scale.points(self.present), 9),
            rt=self.rt,
            rt_interval=self._band(self.rt, deviation, deviation),
            probability=plan.epidemic.level,
            next_review=self.date + dt.timedelta(self.review.day + plan.limits.every - self.today),
            reason=self._reason(),
            warnings=(*self.law.warnings, *remarks, *self._on_counts(), *self._on_limits(advised)),
            notes=(*self.law.notes, *self._notes(levels)),
            gains=self.law.gains,
            limits=self.limits,
            reported=self._reported(),
            outlook=(*advised, *self._outlook("present", self.present)),
        )

    def _reported(self) -> dict[str, list[float]]:
        """The filter reads the fitted counts up to the hand-over, and a reader the observed."""
        counts, observed = self.known.counts * self.population, self.plan.epidemic.observed
        first, weeks = self.plan.epidemic.days, min(_WEEKS_BACK, self.today // WEEK)
        counts[:, :first] = np.nan
        if observed is not None:
            earlier = totals_frame(observed).interpolate(limit_area="inside").diff()
            counts[:, :first] = earlier.reindex(columns=[own.name for own in self.signals]).T
        sums = counts[:, self.today - WEEK * weeks :].reshape(len(counts), weeks, WEEK).sum(axis=2)
        return {name: sums[k].tolist() for name, k in self.shown.items() if (sums[k] >= 0).any()}

    def _band(self, value: float, down: float, up: float) -> tuple[float, float]:
        """From the deviations of a logarithm."""
        z = NormalDist().inv_cdf((1 + self.plan.epidemic.level) / 2)
        return value * math.exp(-z * down), min(value * math.exp(min(z * up, 99)), self.population)

    def _outlook(self, under: str, action: float) -> Iterator[Expected]:
        """A count's band has its noise in it, and that of hidden infections their unknown scale."""
        own, hidden = self.filter, np.square(self.plan.loop.inputs.monitoring.hidden)
        for days in range(WEEK, WEEK * _WEEKS_AHEAD + 1, WEEK):
            belief = self.stepper.forecast(self.known, days, action)
            for name, k in self.shown.items():
                people = float(kalman.level.py_func(own.dynamics, belief.z, k)) * self.population
                noise = np.full(2, own.variance[k] / WEEK + 1 / max(people, 1))
                variance = abs(belief.covariance.diagonal()[k - len(self.signals)])
                deviations = np.sqrt(variance + (noise if self.signals[k].is_reported else hidden))
                last = self.date + dt.timedelta(days - 1)
                yield Expected(name, under, last, people, *self._band(people, *deviations))

    def _rt_after(self, days: int, action: float) -> tuple[float, float]:
        """Rt, and the deviation of its logarithm, from a nudge to each uncertain entry."""
        belief, model = self.stepper.forecast(self.known, days, action), self.plan.epidemic.model
        rates, values = np.empty(len(model.rates)), []
        for place in (-1, *self.filter.free):
            z = belief.z.copy()
            z[place] *= 1 + _NUDGE
            u = kalman.drive.py_func(self.filter.dynamics, z, self.today + days, action, rates)
            values.append(math.log(max(model.reproduction(z, u, rates), kalman.TINY)))
        slopes = np.subtract(values[1:], values[0]) / _NUDGE
        return math.exp(values[0]), math.sqrt(abs(slopes @ belief.covariance @ slopes))

    def _reason(self) -> str:
        controller, change = self.plan.controller, self.review.action - self.present
        verb = "Hold" if abs(change) < _NO_CHANGE else "Tighten" if change > 0 else "Ease"
        if self.review.day < self.today:
            last = self.plan.epidemic.date_of(self.review.day)
            return f"{verb}. No review is due, so that of {last} stands."
        if not self.limits:
            goal = f" Its target is {self.law.target.text}." * bool(controller.guarantees)
            return (
                f"{verb}. That is what {controller.name} asks for at an Rt of {self.rt:.2f}.{goal}"
            )
        *aims, is_enough = self.stepper.state.memory
        kept = " and ".join(
            f"under {number(aim * self.population)} {LIMITS[name][1]}, for a limit of {most:,.0f}"
            for (name, most), aim in zip(self.limits.items(), aims, strict=True)
        )
        why = {
            "Tighten": "The present action is not enough, and this is the least that is",
            "Hold": "The present action is enough"
            + ", and a clear step less is not" * (self.present > 0),
            "Ease": "A weaker action is enough",
        }[verb]
        why = why if is_enough else "No action that is allowed is enough, and this is the strictest"
        return f"{verb}. {why}. To allow for its errors, the forecast is to stay {kept}."

    def _on_counts(self) -> Iterator[str]:
        belief, epidemic = self.stepper.estimate.belief, self.plan.epidemic
        for signal, surprise in zip(self.signals, belief.surprise, strict=True):
            if abs(surprise) > _SURPRISING and belief.learnt[0] >= epidemic.days:
                yield (
                    f"The counts have left what the fit expects: the latest of {signal.name} is "
                    f"{abs(surprise):.0f} standard deviations too "
                    f"{'high' if surprise > 0 else 'low'}. Check the counts and the action in "
                    "force. If they are right, fit again."
                )
        factor = belief.z[len(epidemic.model.compartments) + ALPHA]
        if abs(math.log(factor)) > math.log(_DRIFTED):
            yield (
                f"The counts have left what the fit expects: they need {factor:.2g} times its "
                "transmission. The advice allows for that, but fit again."
            )
        if np.isnan(self.known.counts[:, -WEEK:]).all():
            yield "There is no count for the last seven days, so the advice rests on earlier ones."
        if epidemic.exceeds_immunity:
            yield "The fit needs more infections than lasting immunity allows, so it may mislead."

    def _on_limits(self, advised: Sequence[Expected]) -> Iterator[str]:
        cap = max(self.plan.limits.levels, default=self.stepper.cap(self.today))
        if self.limits and not self.stepper.state.memory[-1]:
            yield (
                f"The limit cannot be held with its margin even at the cap of {cap:.3g}. "
                "That would take a stricter measure than is allowed, or a higher limit."
            )
        for name, most in self.limits.items():
            row = max((row for row in advised if row.count == name), key=lambda row: row.estimate)
            if row.estimate > most:
                yield (
                    f"If this advice is held, {number(row.estimate)} {LIMITS[name][1]} are "
                    f"expected by {row.week_ending}, which is over the limit of {number(most)}."
                )
        rref = self.law.gains.get("rref")
        if rref is not None and (rt := self._rt_after(2 * WEEK, cap)[0]) > rref:
            yield (
                f"The target of {rref:.3g} cannot be held at the cap: two weeks at an action of "
                f"{cap:.3g} would leave Rt at {rt:.2f}."
            )

    def _notes(self, levels: list[Level]) -> Iterator[str]:
        if "ill" in self.limits and "capacity" not in self.plan.scenario.control.gains:
            yield "No limit was given, so this is a default. Set your own, such as weekly_cases."
        if delay := self.plan.limits.reporting_delay:
            yield (
                f"The last {delay} days of counts are not read yet, to stand for a reporting "
                "delay. A fit with a disease has the delay in its model, and reads every day."
            )
        for level in levels:
            if is_dominated(level, levels):
                yield f"{level.name} is never advised, because a stricter level costs less."
        yield "This is a model's result. It has no variants, no waning, and no doses after the fit."
