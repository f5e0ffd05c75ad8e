"""What a scenario's options come to on one epidemic. Each is resolved here, once."""

import datetime as dt
from dataclasses import dataclass

from calib.control.all_controllers import get_controller
from calib.control.constant import NONE
from calib.control.controller import Controller
from calib.errors import InputError
from calib.loop.actions import release_rate
from calib.loop.closed_loop import NEVER
from calib.loop.limits import LONGEST_RUN, Limits
from calib.scenarios.epidemic import Epidemic
from calib.scenarios.scenario import Control, Scenario
from calib.schema import validated

# The strictest fortnight in any of 132 countries in 2020 cut mobility by 86%.
STRICTEST = 0.85
FULL_INDEX = 100
# From infection to report, for a fit that has no delay of its own.
_REPORTING_DELAY = 10
# Draws times days past the data. Time and memory grow with their product.
_MOST_DRAW_DAYS = 1_000_000


@dataclass(frozen=True, eq=False)
class Setup:
    """A scenario with its units named, its limits filled in and its dates turned into days.

    `steers` is whether a law chooses the action. Only then do the conditions set any limit.
    """

    epidemic: Epidemic
    scenario: Scenario
    controller: Controller
    steers: bool
    limits: Limits
    days: int
    first_day: int
    lift_day: int

    @property
    def in_strictness(self) -> bool:
        return self.scenario.units == "strictness"

    @property
    def is_realistic(self) -> bool:
        return self.steers and self.scenario.is_realistic

    @property
    def lifts(self) -> bool:
        """Whether all measures end at some time after they began."""
        is_ended = any(not entry.action for entry in self.scenario.measures.schedule)
        is_late = self.controller.lifts_measures and self.scenario.control != Control(
            controller=NONE.name
        )
        return is_ended or is_late or self.scenario.lift is not None

    @property
    def horizon(self) -> int:
        """A run that ends early is planned over all the data, so that it begins in the same way."""
        return max(self.days, self.epidemic.days)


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
    lift_day = NEVER
    if scenario.lift is not None:
        lift_day = epidemic.day_within(scenario.lift, max(days, epidemic.days), "lift")
    if controller.takes_over and lift_day <= first_day:
        raise InputError(f"lift: {scenario.lift} is not after the hand-over. Give a later date.")
    limits = scenario.limits
    if steers and scenario.is_realistic:
        limits = _realistic_limits(epidemic, scenario, first_day)
    named = scenario.model_copy(update={"units": units_of(epidemic, scenario)})
    return Setup(epidemic, named, controller, steers, limits, days, first_day, lift_day)


def drifts(epidemic: Epidemic, scenario: Scenario) -> bool:
    """Whether the run is realistic, and goes on past the data."""
    until = scenario.until
    return scenario.is_realistic and until is not None and epidemic.day_of(until) >= epidemic.days


def units_of(epidemic: Epidemic, scenario: Scenario) -> str:
    """A model from whose confinement nobody drifts back has only one unit."""
    if release_rate(epidemic.model) is None:
        return "rate"
    if scenario.units != "auto":
        return scenario.units
    return "strictness" if epidemic.best.reporting is not None or scenario.is_realistic else "rate"


def _realistic_limits(epidemic: Epidemic, scenario: Scenario, first_day: int) -> Limits:
    """The limits given, and for the rest those of the conditions."""
    given, scale, strictest = scenario.limits, epidemic.policy_scale, STRICTEST
    if scale is not None and first_day >= epidemic.days and scale.points(STRICTEST) > FULL_INDEX:
        # A decision that is still to be taken cannot go beyond the index.
        strictest = (FULL_INDEX - scale.baseline) / scale.slope
    usual = {
        "every": 7,
        "reporting_delay": _REPORTING_DELAY if epidemic.best.reporting is None else 0,
        "noise": None if given.measurement == "exact" else 0.2,
        "cap": "history" if scenario.conditions == "achieved" else max([strictest, *given.levels]),
        "imports": 1.0,
    }
    return validated(Limits, usual | given.model_dump(exclude_unset=True), "The replay")


def _length(epidemic: Epidemic, until: dt.date | None) -> int:
    if until is None:
        return epidemic.days
    last = epidemic.day_of(until)
    if not 1 <= last <= epidemic.days + LONGEST_RUN:
        raise InputError(
            f"until cannot be {until}. Give a date from {epidemic.date_of(1)} to ten years after "
            f"the end of the data, {epidemic.date_of(epidemic.days - 1)}."
        )
    draws, beyond = len(epidemic.draws), last + 1 - epidemic.days
    if draws * beyond > _MOST_DRAW_DAYS:
        latest = epidemic.date_of(epidemic.days - 1 + _MOST_DRAW_DAYS // draws)
        raise InputError(
            f"{draws:,} draws are too many to run until {until}. Give --until {latest} or "
            f"earlier, or fit with --draws {_MOST_DRAW_DAYS // beyond} or fewer."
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
    if control.cases is None and default >= days:
        raise InputError(
            f"The run ends before the hand-over on {epidemic.date_of(default)}. "
            "Give a later --until, or an earlier --from."
        )
    return default if control.cases is None else 1
