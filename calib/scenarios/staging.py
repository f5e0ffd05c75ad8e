"""Turns a scenario into a loop and the plants to run it on."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from calib.arrays import Floats
from calib.control.all_controllers import get_controller
from calib.control.constant import CONSTANT, NONE
from calib.control.controller import Controller, Knowledge
from calib.errors import InputError
from calib.loop import actions, kernel
from calib.loop.closed_loop import NEVER, Loop, caps_of, run_loop
from calib.loop.limits import LONGEST_RUN, Limits
from calib.models.model import ALPHA
from calib.models.plant import Plant, solve
from calib.scenarios import briefing, conditions
from calib.scenarios.epidemic import Epidemic
from calib.scenarios.measures import day_within, plan_rewrite
from calib.scenarios.scenario import Control, Measures, Scenario

_MIXED_BETA = 3


@dataclass(frozen=True, eq=False)
class Staged:
    """`plants` holds the estimate, then the draws. `notes` say what was assumed on the way.

    `scenario` has its units named, and no change to the measures that has no effect. `warnings`
    are those of the notes that call for a change in the request. `hand_over` is the first day
    under the controller at the estimate, or the day after the run.
    """

    loop: Loop
    plants: list[Plant]
    notes: tuple[str, ...]
    scenario: Scenario
    warnings: tuple[str, ...]
    hand_over: int

    @property
    def caps(self) -> Floats:
        """The estimate's largest action on each day from the hand-over."""
        return caps_of(self.loop, self.plants[:1])[0, min(self.loop.first_day, self.days - 1) :]

    @property
    def days(self) -> int:
        return len(self.plants[0].action)


def stage(epidemic: Epidemic, scenario: Scenario) -> Staged:
    control, days = scenario.control, _length(epidemic, scenario)
    controller = get_controller(control.controller, epidemic.model)
    if not controller.takes_over and (
        control != Control(controller=controller.name) or scenario.limits != Limits()
    ):
        raise InputError(
            f"{controller.name} takes no hand-over, gains, bounds or limits. "
            "Name a controller for them, or leave them out."
        )
    in_strictness = conditions.in_strictness(epidemic, scenario)
    plants, notes = [epidemic.best, *epidemic.draws], []
    if scenario.measures != Measures() or days > epidemic.days:
        rewrite = plan_rewrite(epidemic, scenario.measures, days, in_strictness)
        plants = list(map(rewrite.apply, plants))
        if rewrite.is_clipped(epidemic.best):
            notes.append("The scaled action is cut off at 1.")
    if days > epidemic.days:
        notes.append(f"After {epidemic.date_of(epidemic.days - 1)}, the last fitted values hold.")
    first_day = _first_day(epidemic, controller, control, days)
    if first_day is None:
        first_day = epidemic.first_day
        if epidemic.first_day_reason:
            notes.append(f"The hand-over is on {epidemic.first_day_reason}.")
    lift_day = NEVER if scenario.lift is None else day_within(epidemic, scenario.lift, days, "lift")
    if controller.takes_over and lift_day <= first_day:
        raise InputError(f"lift: {scenario.lift} is not after the hand-over. Give a later date.")
    idle = _idle_loop(epidemic, scenario, plants, first_day)
    hand_over = _hand_over(idle, plants[0])
    knowledge = _briefed(epidemic, scenario, idle, plants, hand_over)
    gains = {**epidemic.default_gains.get(controller.name, {}), **control.gains}
    if in_strictness:
        # A paper's gains are for the action in its own units.
        gains = dict(control.gains)
    law = controller.law(knowledge, gains)
    loop = replace(idle, controller=controller, law=law, knowledge=knowledge, lift_day=lift_day)
    warnings = [*_mixed_rates(epidemic, scenario, loop)]
    if controller.takes_over and _changes_nothing(epidemic, scenario, plants[0], hand_over):
        scenario = scenario.model_copy(update={"measures": Measures()})
        warnings.append(
            f"The change to the measures has no effect under {controller.name}, which replaces "
            "them from its hand-over. Hand over later with --from, or name no controller."
        )
    settled = conditions.settled(epidemic, scenario)
    staged = Staged(loop, plants, (), settled, tuple(warnings), hand_over)
    return replace(staged, notes=(*notes, *_remarks(epidemic, staged), *warnings))


def _idle_loop(epidemic: Epidemic, scenario: Scenario, plants: list[Plant], first_day: int) -> Loop:
    """The loop with all its limits, before there is a law for it."""
    limits, control, best = conditions.limits_of(epidemic, scenario), scenario.control, plants[0]
    if control.cases is not None and not epidemic.has_cases:
        raise InputError("This fit is of deaths alone, and has no cases. Hand over on a date.")
    in_strictness = conditions.in_strictness(epidemic, scenario)
    cap, own_cap = _caps(epidemic, scenario, limits, in_strictness)
    knowledge = Knowledge(
        model=epidemic.model,
        bounds=epidemic.box(control.bounds),
        nominal=epidemic.nominal,
        state=best.initial,
        population=best.population,
        cap=cap,
        in_strictness=in_strictness,
        sight=briefing.sight_of(epidemic, limits, len(best.action), first_day),
        start=epidemic.start,
    )
    return Loop(
        controller=CONSTANT,
        law=NONE.law(knowledge, {}),
        knowledge=knowledge,
        limits=limits,
        first_day=first_day,
        cases=control.cases or 0.0,
        refinement=epidemic.refinement,
        own_cap=own_cap,
        has_cases=epidemic.has_cases,
    )


def _caps(
    epidemic: Epidemic, scenario: Scenario, limits: Limits, in_strictness: bool
) -> tuple[float, Callable[[Plant], Floats | float] | None]:
    """The cap that a law is designed for, and each plant's own where they differ."""
    if limits.cap == "history":
        if not epidemic.best.action.any():
            raise InputError(
                "--cap history and --conditions achieved need a fitted action, and "
                f"{epidemic.name} in {epidemic.model.title} has none. Give --cap a number."
            )
        # A rewritten plant shares its first state with its own history, and is known by it.
        plants = (epidemic.best, *epidemic.draws)
        own = {id(p.initial): actions.strictest_fortnight(p, in_strictness) for p in plants}
        return 1.0, lambda plant: own[id(plant.initial)]
    cap = limits.cap
    if epidemic.best.reporting is not None and actions.isolates(epidemic.model):
        return cap, lambda plant: np.minimum(cap, actions.findable(plant))
    has_strictness = actions.release_rate(epidemic.model) is not None
    if has_strictness and not in_strictness and conditions.caps_strictness(epidemic, scenario):
        return 1.0, lambda plant: np.minimum(1.0, cap * actions.unit_of(plant, True))
    return cap, None


def _hand_over(idle: Loop, best: Plant) -> int:
    """The first day under the controller at the estimate, or the day after the run."""
    if not idle.cases:
        return idle.first_day
    time = run_loop(idle, [best]).events[0, kernel.HAND_OVER]
    return int(time) + 1 if math.isfinite(time) else len(best.action)


def _briefed(
    epidemic: Epidemic, scenario: Scenario, idle: Loop, plants: list[Plant], hand_over: int
) -> Knowledge:
    best, knowledge = plants[0], idle.knowledge
    knowledge = replace(
        knowledge,
        state=solve(best).people[hand_over - 1] / best.population,
        joint_r0=briefing.joint_r0(epidemic, knowledge, scenario.control.bounds, plants, hand_over),
        capacity=briefing.usual_capacity(epidemic, knowledge.sight),
    )
    strictest = caps_of(idle, [best])[0, -1]
    if not knowledge.in_strictness:
        strictest /= actions.unit_of(best, True)[-1]
    is_realistic = conditions.is_realistic(epidemic, scenario)
    rref = conditions.default_target(is_realistic, knowledge.r0[1], float(strictest))
    return replace(knowledge, rref=rref)


def _changes_nothing(epidemic: Epidemic, scenario: Scenario, best: Plant, hand_over: int) -> bool:
    """Whether other measures were asked for, and all that they change comes after the hand-over."""
    if scenario.measures == Measures() or epidemic.model.action_for is None:
        return False
    before = slice(min(hand_over, epidemic.days))
    is_same = np.array_equal(best.action[before], epidemic.best.action[before])
    return is_same and hand_over <= epidemic.days and scenario.control.cases is None


def _mixed_rates(epidemic: Epidemic, scenario: Scenario, loop: Loop) -> list[str]:
    release, given = actions.release_rate(epidemic.model), scenario.limits
    is_shared = (
        (given.cap != "history" and given.cap < 1)
        or given.rate
        or given.levels
        or any(entry.action for entry in scenario.measures.schedule)
        or loop.controller is CONSTANT
    )
    if release is None or loop.knowledge.in_strictness or not (is_shared and epidemic.draws):
        return []
    tails = (1 - epidemic.level) / 2, (1 + epidemic.level) / 2
    low, high = np.quantile([plant.rates[-1, release] for plant in epidemic.draws], tails)
    if high < _MIXED_BETA * low:
        return []
    return [
        f"The draws' {epidemic.model.rates[release].symbol} differ {high / low:.0f}-fold, so one "
        "rate of action is mild in some and harsh in others, which widens the bands. "
        "Use --units strictness, or --cap history."
    ]


def _remarks(epidemic: Epidemic, staged: Staged) -> list[str]:
    loop, notes = staged.loop, []
    controller, knowledge = loop.controller, loop.knowledge
    if (controller.lifts_measures or staged.scenario.lift) and _starts_restrained(epidemic):
        notes.append(
            "Fitted transmission averages more than its first stage, so that stage may already "
            "reflect measures, and this run may understate an epidemic without them."
        )
    if controller is CONSTANT and loop.law.gains["u"] > knowledge.cap:
        notes.append(f"The action is cut off at the cap, {knowledge.cap:g}.")
    if not controller.takes_over or controller.lifts_measures:
        return notes
    if loop.limits.cap == "history":
        notes.append(
            f"The cap is each draw's own strictest fortnight: {staged.caps[0]:.3g} at the estimate."
        )
    if epidemic.best.reporting is not None and actions.isolates(epidemic.model):
        notes.append(
            "Only the share of the infected that is reported can be isolated, which holds the "
            f"action to at most {staged.caps.max():.2g} at the estimate."
        )
    if conditions.is_realistic(epidemic, staged.scenario) and knowledge.in_strictness:
        floor = knowledge.r0[1] * (1 - staged.caps[0])
        if floor > loop.law.gains.get("rref", math.inf):
            notes.append(
                f"Without immunity, the cap cannot bring the worst plant below an Rt of "
                f"{floor:.3g}, so not every draw need reach the target."
            )
    return notes


def _starts_restrained(epidemic: Epidemic) -> bool:
    alpha = epidemic.best.rates[:, ALPHA]
    return epidemic.model.action_for is None and bool((alpha - alpha[0]).mean() > 0)


def _length(epidemic: Epidemic, scenario: Scenario) -> int:
    if scenario.until is None:
        return epidemic.days
    last = epidemic.day_of(scenario.until)
    if not epidemic.days - 1 <= last <= epidemic.days + LONGEST_RUN:
        raise InputError(
            f"until cannot be {scenario.until}. Give a date from the end of the data, "
            f"{epidemic.date_of(epidemic.days - 1)}, to ten years after it."
        )
    return last + 1


def _first_day(
    epidemic: Epidemic, controller: Controller, control: Control, days: int
) -> int | None:
    """The first day on which the controller may act; None leaves it to the default."""
    if control.start is not None:
        return day_within(epidemic, control.start, days, "from")
    if control.delay is not None:
        if control.delay >= days - 1:
            raise InputError(
                f"A delay of {control.delay} days leaves nothing of a run of {days - 1}. "
                "Give a shorter one."
            )
        return control.delay + 1
    if control.cases is not None or controller.lifts_measures or not controller.takes_over:
        return 1
    return None
