"""`calib.replay`: a fitted epidemic under other controllers and other measures."""

from collections.abc import Mapping, Sequence
from typing import Any

from calib.calibration.fit import Fit
from calib.control.all_controllers import ControllerLike, feedback_controllers
from calib.control.constant import HISTORY, NONE
from calib.errors import InputError
from calib.loop.limits import Cap
from calib.scenarios import arguments
from calib.scenarios.arguments import DateLike, ScenarioLike, given_only, under
from calib.scenarios.epidemic import epidemic_of
from calib.scenarios.playback import baseline_of, run_scenarios, unchanged
from calib.scenarios.runs import Replay
from calib.scenarios.scenario import LIFTED_HISTORY, Control, Scenario, amend, controller_name


def replay(
    fit: Fit,
    controller: ControllerLike | Sequence[ControllerLike] | None = None,
    *,
    start: DateLike | None = None,
    delay: int | None = None,
    cases: float | None = None,
    gains: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    limits: Mapping[str, Any] | None = None,
    scenario: ScenarioLike | Sequence[ScenarioLike] | None = None,
    shift: int | None = None,
    scale: float | None = None,
    lift: DateLike | None = None,
    until: DateLike | None = None,
    units: str | None = None,
    conditions: str | None = None,
    cap: Cap | None = None,
) -> Replay:
    """Follow the fitted history, then hand over to a controller or to other measures.

    The runs asked for come first. `history` and `none` are added beside them, unless a run
    already has that controller, and `result["history"]` is always what happened. A controller
    that is lifted is compared with `lifted-history`, which comes last. The other arguments apply
    to every run asked for, and override its scenario.

    Parameters
    ----------
    controller : a name or a `calib.Controller`, or several. With no controller, scenario or change
        to the measures, all the model's controllers with guarantees run.
    start, delay, cases : hand over on a date, after some days, or once this many cases are
        reported. The default is the date of the first measure, or else 100 cases.
    gains : each goes to the controllers that have it. The rest are derived from the bounds.
    bounds : (lower, upper) per day, in place of the fit's own.
    limits : the keys of a scenario's `limits`, such as ``{"every": 7, "cap": 0.6}``.
    scenario : one or several of a file, the name of one shipped with the study, a mapping, or
        what `calib.tune` returned.
    shift, scale : move the real measures by days (negative is earlier), or multiply them.
    lift : the date on which all measures and controllers end.
    until : the last date, which may be before or after the end of the data.
    units : "rate" for the action u, or "strictness" for u / β. The default is strictness for a fit
        with a disease and under realistic conditions. Caps, levels, rates and schedules follow it.
    conditions : "ideal" (the default); "realistic", which sets the limits that are not given; or
        "achieved", which is realistic with the cap "history".
    cap : the largest action, or "history" for each draw's own strictest fortnight.
    """
    epidemic = epidemic_of(fit)
    asked = arguments.gather(controller, scenario, fit.name)
    options = arguments.options(
        units, conditions, cap, limits, start, delay=delay, cases=cases, gains=gains, bounds=bounds
    )
    needs_controller = bool(options.control or options.limits)
    changes = given_only(measures=given_only(shift=shift, scale=scale), lift=lift, until=until)
    is_default = not asked and (needs_controller or changes.keys() <= {"until"})
    if is_default:
        asked = [under(each.name) for each in feedback_controllers(epidemic.model)]
    asked = options.apply(epidemic.model, [amend(each, changes) for each in asked or [Scenario()]])
    names = [each.control.controller for each in asked]
    if needs_controller and set(names) == {HISTORY.name}:
        raise InputError(
            "history takes no hand-over, bounds or limits. Name a controller, or leave them out."
        )
    plain = unchanged(epidemic, asked)
    beside = [] if HISTORY.name in names else [plain]
    if NONE.name not in names:
        beside.append(plain.model_copy(update={"control": under(NONE.name).control}))
    lifted = {(each.lift, each.until): each for each in asked if each.control != Control()}
    present = {(own.lift, own.until) for own in asked if controller_name(own) == LIFTED_HISTORY}
    baselines = [
        baseline_of(epidemic, each)
        for key, each in lifted.items()
        if each.lift and key not in present
    ]
    runs = [*beside, *asked] if is_default else [*asked, *beside]
    return run_scenarios(epidemic, [*runs, *baselines])
