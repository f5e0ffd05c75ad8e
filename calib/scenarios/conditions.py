"""What a scenario's `units` and `conditions` come to on one epidemic."""

from calib.control.all_controllers import get_controller
from calib.control.controller import DEFAULT_RREF
from calib.loop.actions import release_rate
from calib.loop.limits import Limits
from calib.scenarios.epidemic import Epidemic
from calib.scenarios.scenario import Scenario
from calib.schema import validated

# The strictest fortnight in any of 132 countries in 2020 cut mobility by 86%.
STRICTEST = 0.85
# From infection to report, for a fit that has no delay of its own.
_REPORTING_DELAY = 10
_USUAL_RREF, _HIGHEST_RREF, _ROOM = 0.8, 0.95, 1.05


def is_realistic(epidemic: Epidemic, scenario: Scenario) -> bool:
    """Conditions bind a controller. History and no action are what they were."""
    controller = get_controller(scenario.control.controller, epidemic.model)
    is_bound = controller.takes_over and not controller.lifts_measures
    return is_bound and scenario.is_realistic


def in_strictness(epidemic: Epidemic, scenario: Scenario) -> bool:
    """A model from whose confinement nobody drifts back has only one unit."""
    if release_rate(epidemic.model) is None:
        return False
    if scenario.units == "auto":
        return epidemic.best.reporting is not None or scenario.is_realistic
    return scenario.units == "strictness"


def settled(epidemic: Epidemic, scenario: Scenario) -> Scenario:
    """The scenario with its units named, so that it means the same on any fit."""
    units = "strictness" if in_strictness(epidemic, scenario) else "rate"
    return scenario.model_copy(update={"units": units})


def limits_of(epidemic: Epidemic, scenario: Scenario) -> Limits:
    """The limits given, and for the rest those of the conditions."""
    given = scenario.limits
    if not is_realistic(epidemic, scenario):
        return given
    usual = {
        "every": 7,
        "reporting_delay": _REPORTING_DELAY if epidemic.best.reporting is None else 0,
        "noise": None if given.measurement == "exact" else 0.2,
        "cap": "history" if scenario.conditions == "achieved" else max([STRICTEST, *given.levels]),
        "imports": 1.0,
    }
    return validated(Limits, usual | given.model_dump(exclude_unset=True), "The replay")


def caps_strictness(epidemic: Epidemic, scenario: Scenario) -> bool:
    """Whether the cap is the conditions' own, which is a strictness whatever the units."""
    is_given = "cap" in scenario.limits.model_fields_set or bool(scenario.limits.levels)
    return is_realistic(epidemic, scenario) and not is_given


def default_target(is_realistic: bool, highest_r0: float, strictest: float) -> float:
    """Under real conditions, an Rt that the cap can reach in the worst plant, if there is one."""
    if not is_realistic:
        return DEFAULT_RREF
    floor = highest_r0 * (1 - strictest)
    if floor >= 1:
        return _USUAL_RREF
    wanted = min(_ROOM * floor, max(_HIGHEST_RREF, (1 + floor) / 2))
    return min(0.999, max(_USUAL_RREF, round(wanted, 3)))
