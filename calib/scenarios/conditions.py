"""What a scenario's options come to on one epidemic. Each is resolved here, once."""

import datetime as dt
from dataclasses import dataclass

from calib.control.all_controllers import get_controller
from calib.control.controller import DEFAULT_RREF, Controller
from calib.errors import InputError
from calib.loop.actions import release_rate
from calib.loop.closed_loop import NEVER
from calib.loop.limits import LONGEST_RUN, Limits
from calib.scenarios.epidemic import Epidemic
from calib.scenarios.scenario import Control, Scenario
from calib.schema import validated

# The strictest fortnight in any of 132 countries in 2020 cut mobility by 86%.
STRICTEST = 0.85
# From infection to report, for a fit that has no delay of its own.
_REPORTING_DELAY = 10
_USUAL_RREF, _HIGHEST_RREF, _ROOM = 0.8, 0.95, 1.05


@dataclass(frozen=True, eq=False)
class Setup:
    """A scenario with its units named, its limits filled in and its dates turned into days.

    `is_realistic` is whether conditions bind the controller. They never bind history or no action.
    """

    epidemic: Epidemic
    scenario: Scenario
    controller: Controller
    is_realistic: bool
    limits: Limits
    days: int
    first_day: int
    lift_day: int

    @property
    def in_strictness(self) -> bool:
        return self.scenario.units == "strictness"


def set_up(epidemic: Epidemic, scenario: Scenario) -> Setup:
    control, days = scenario.control, _length(epidemic, scenario.until)
    controller = get_controller(control.controller, epidemic.model)
    if not controller.takes_over and (
        control != Control(controller=controller.name) or scenario.limits != Limits()
    ):
        raise InputError(
            f"{controller.name} takes no hand-over, gains, bounds or limits. "
            "Name a controller for them, or leave them out."
        )
    if control.cases is not None and not epidemic.has_cases:
        raise InputError("This fit is of deaths alone, and has no cases. Hand over on a date.")
    steers = controller.takes_over and not controller.lifts_measures
    first_day = _first_day(epidemic, control, days, epidemic.first_day if steers else 1)
    lift_day = NEVER if scenario.lift is None else epidemic.day_within(scenario.lift, days, "lift")
    if controller.takes_over and lift_day <= first_day:
        raise InputError(f"lift: {scenario.lift} is not after the hand-over. Give a later date.")
    is_realistic = steers and scenario.is_realistic
    limits = _realistic_limits(epidemic, scenario) if is_realistic else scenario.limits
    named = scenario.model_copy(update={"units": units_of(epidemic, scenario)})
    return Setup(epidemic, named, controller, is_realistic, limits, days, first_day, lift_day)


def units_of(epidemic: Epidemic, scenario: Scenario) -> str:
    """A model from whose confinement nobody drifts back has only one unit."""
    if release_rate(epidemic.model) is None:
        return "rate"
    if scenario.units != "auto":
        return scenario.units
    return "strictness" if epidemic.best.reporting is not None or scenario.is_realistic else "rate"


def _realistic_limits(epidemic: Epidemic, scenario: Scenario) -> Limits:
    """The limits given, and for the rest those of the conditions."""
    given = scenario.limits
    usual = {
        "every": 7,
        "reporting_delay": _REPORTING_DELAY if epidemic.best.reporting is None else 0,
        "noise": None if given.measurement == "exact" else 0.2,
        "cap": "history" if scenario.conditions == "achieved" else max([STRICTEST, *given.levels]),
        "imports": 1.0,
    }
    return validated(Limits, usual | given.model_dump(exclude_unset=True), "The replay")


def _length(epidemic: Epidemic, until: dt.date | None) -> int:
    if until is None:
        return epidemic.days
    last = epidemic.day_of(until)
    if not epidemic.days - 1 <= last <= epidemic.days + LONGEST_RUN:
        raise InputError(
            f"until cannot be {until}. Give a date from the end of the data, "
            f"{epidemic.date_of(epidemic.days - 1)}, to ten years after it."
        )
    return last + 1


def _first_day(epidemic: Epidemic, control: Control, days: int, default: int) -> int:
    """The first day on which the controller may act."""
    if control.start is not None:
        return epidemic.day_within(control.start, days, "from")
    if control.delay is not None:
        if control.delay >= days - 1:
            raise InputError(
                f"A delay of {control.delay} days leaves nothing of a run of {days - 1}. "
                "Give a shorter one."
            )
        return control.delay + 1
    return default if control.cases is None else 1


def default_target(is_realistic: bool, highest_r0: float, strictest: float) -> float:
    """Under real conditions, an Rt that the cap can reach in the worst plant, if there is one."""
    if not is_realistic:
        return DEFAULT_RREF
    floor = highest_r0 * (1 - strictest)
    if floor >= 1:
        return _USUAL_RREF
    wanted = min(_ROOM * floor, max(_HIGHEST_RREF, (1 + floor) / 2))
    return min(0.999, max(_USUAL_RREF, round(wanted, 3)))
