"""What a reader must know of a plan: what it assumes, and what in the request is amiss."""

import logging
import math
from collections.abc import Iterable, Iterator

import numpy as np

from calib.control.constant import CONSTANT
from calib.loop import actions
from calib.models.model import ALPHA
from calib.scenarios.conditions import drifts
from calib.scenarios.measures import dated_measures, rewrite_of
from calib.scenarios.plan import Plan

log = logging.getLogger(__name__)

_MIXED_BETA = 3
NO_EVIDENCE_OF_ACTION = (
    "There is no evidence that action caused the fitted fall in transmission, so history is given "
    "no days of quarantine and no deaths averted. Give --measure, --policy or --mobility when you "
    "fit, if there were measures."
)


def notes_on(plan: Plan) -> tuple[str, ...]:
    return (
        *_on_the_epidemic(plan),
        *_on_vaccination(plan),
        *_on_the_controller(plan),
        *warnings_on(plan),
    )


def warn(warnings: Iterable[Iterable[str]]) -> None:
    for warning in dict.fromkeys(warning for group in warnings for warning in group):
        log.warning(warning)


def warnings_on(plan: Plan) -> Iterator[str]:
    """The notes that call for a change in the request."""
    yield from plan.loop.law.warnings
    yield from _mixed_rates(plan)
    yield from _idle_measures(plan)
    if overrides_measures(plan):
        yield (
            f"The change to the measures has no effect under {plan.controller.name}, which "
            "replaces them from its hand-over. Hand over later with --from, or name no controller."
        )


def overrides_measures(plan: Plan) -> bool:
    """Whether other measures were asked for, and all that they change comes after the hand-over."""
    epidemic, scenario = plan.epidemic, plan.scenario
    if not scenario.measures or epidemic.model.action_for is None:
        return False
    if not plan.controller.takes_over or scenario.control.cases or plan.hand_over > epidemic.days:
        return False
    before = slice(min(plan.hand_over, plan.days))
    return np.array_equal(plan.plants[0].action[before], epidemic.best.action[before])


def _idle_measures(plan: Plan) -> Iterator[str]:
    epidemic, measures = plan.epidemic, plan.scenario.measures
    has_action = epidemic.model.action_for is None or epidemic.best.action.any()
    if not has_action and measures.model_copy(update={"schedule": ()}):
        yield (
            "This fit has no action to move or scale, so that changes nothing. Give --measure or "
            "--policy when you fit, or add measures with a scenario's schedule."
        )
    elif measures.shift and not dated_measures(epidemic):
        yield (
            "This fit has no dated measure, so the shift moves all the change in transmission that "
            "was fitted, from a starting date that was assumed. Give the real dates with "
            "--measure when you fit."
        )
    days, ours, theirs = slice(min(plan.days, epidemic.days)), plan.plants[0], epidemic.best
    is_same = ours.action[days] == theirs.action[days]
    is_same &= ours.rates[days, ALPHA] == theirs.rates[days, ALPHA]
    if measures.drop and is_same.all():
        yield (
            f"Dropping {' and '.join(measures.drop)} changes nothing at the estimate, because the "
            "fit is no stricter after it than on the day before. If it was an easing, keep the "
            "earlier action with measures.schedule."
        )


def _on_the_epidemic(plan: Plan) -> Iterator[str]:
    epidemic, scenario = plan.epidemic, plan.scenario
    if scenario.measures and rewrite_of(plan).is_clipped(epidemic.best):
        yield "The scaled action is cut off at 1."
    if not epidemic.has_action_evidence:
        yield NO_EVIDENCE_OF_ACTION
        if plan.controller.takes_over and epidemic.best.action.any():
            yield "A run that replaces history replaces that fall too."
    if not epidemic.has_death_toll:
        yield "No deaths are given, since the fit has neither counted deaths nor a stated fatality."
    last = epidemic.date_of(epidemic.days - 1)
    if drifts(epidemic, scenario):
        yield (
            f"After {last}, transmission, ascertainment, fatality and the effect of an action "
            "drift at random in each draw, as much as they did in the fit."
        )
    elif plan.days > epidemic.days:
        yield (
            f"After {last}, the last fitted values hold, so the bands are narrower than a "
            "forecast's. Under realistic conditions they drift."
        )
    if plan.lifts and epidemic.slowest_release is not None:
        yield (
            "Mobility shows how fast people entered quarantine, and not how fast they leave. "
            f"Once measures end, the draws leave at rates from {epidemic.slowest_release:.2g} a "
            "day up to their own, and the estimate at the geometric mean of the two."
        )


def _on_vaccination(plan: Plan) -> Iterator[str]:
    epidemic, asked, campaign = plan.epidemic, plan.scenario.vaccination, plan.plants[0].campaign
    if campaign is None:
        return
    if asked:
        efficacies = [own.efficacy for own in epidemic.campaigns]
        in_draws = f" ({min(efficacies):.0%} to {max(efficacies):.0%} in the draws)"
        yield (
            f"{campaign.first_doses[plan.days - 1]:.0%} of the population has had a first dose by "
            f"the end. Each is assumed to lower the chance of infection by {campaign.efficacy:.0%}"
            f"{in_draws * bool(epidemic.draws)}, for good, about {campaign.delay:.0f} days later."
        )
    if epidemic.best.campaign is not None and plan.days - asked.shift > epidemic.days:
        last = epidemic.date_of(epidemic.days - 1)
        yield f"The real campaign is known only up to {last}, and is taken to stop there."


def _on_the_controller(plan: Plan) -> Iterator[str]:
    epidemic, control, loop = plan.epidemic, plan.scenario.control, plan.loop
    if not plan.steers:
        return
    if epidemic.first_day_reason and {control.start, control.delay, control.cases} == {None}:
        yield f"The hand-over is on {epidemic.first_day_reason}."
    yield from (f"{plan.controller.name}: {note}" for note in loop.law.notes)
    if plan.controller is CONSTANT and loop.law.gains["u"] > loop.inputs.cap:
        yield f"The action is cut off at the cap, {loop.inputs.cap:g}."
    if plan.limits.cap == "history":
        yield f"The cap is each draw's own strictest fortnight: {plan.caps[0]:.3g} at the estimate."
    if epidemic.best.reporting is not None and actions.isolates(epidemic.model):
        yield (
            "Only the share of the infected that is reported can be isolated, which holds the "
            f"action to at most {plan.caps.max():.2g} at the estimate."
        )
    floor = loop.inputs.r0[1] * (1 - plan.caps[0])
    if plan.is_realistic and plan.in_strictness and floor > loop.law.gains.get("rref", math.inf):
        yield (
            f"Without immunity, the cap cannot bring the worst plant below an Rt of "
            f"{floor:.3g}, so not every draw need reach the target."
        )


def _mixed_rates(plan: Plan) -> Iterator[str]:
    epidemic, given = plan.epidemic, plan.scenario.limits
    release = actions.release_rate(epidemic.model)
    is_shared = (
        (given.cap != "history" and given.cap < 1)
        or given.rate
        or given.levels
        or any(entry.action for entry in plan.scenario.measures.schedule)
        or plan.controller is CONSTANT
    )
    if release is None or plan.in_strictness or not (is_shared and epidemic.draws):
        return
    tails = (1 - epidemic.level) / 2, (1 + epidemic.level) / 2
    low, high = np.quantile([plant.rates[-1, release] for plant in epidemic.draws], tails)
    if high >= _MIXED_BETA * low:
        yield (
            f"The draws' {epidemic.model.rates[release].symbol} differ {high / low:.0f}-fold, so "
            "one rate of action is mild in some and harsh in others, which widens the bands. "
            "Use --units strictness, or --cap history."
        )
