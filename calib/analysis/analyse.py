"""Fits each model to each observation model, derives its bounds and replays it."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from calib.analysis.analysis import Analysis, ModelAnalysis, toll_of
from calib.analysis.phases import graded_phases
from calib.analysis.run_options import Plan
from calib.analysis.subjects import INFECTIONS, REPORTED, Subject
from calib.calibration.fit import Fit
from calib.control.all_controllers import feedback_controllers
from calib.control.constant import NONE
from calib.design.assess_bounds import sheet_of
from calib.design.bounds_sheet import BoundsSheet
from calib.design.equal_quarantine import at_equal_quarantine
from calib.design.trade_off import frontier_of
from calib.errors import CalibError, ComputationError, InputError
from calib.loop.kernel import run_together
from calib.models.all_models import MAIN_MODEL, get_model
from calib.models.compiling import is_on_disk
from calib.models.extensions import HETEROGENEITY
from calib.models.model import Model
from calib.models.plant import solve
from calib.scenarios.arguments import find_scenario, gather, options, under
from calib.scenarios.epidemic import Epidemic, epidemic_of
from calib.scenarios.plan import plan_of
from calib.scenarios.playback import baseline_of, run_scenarios
from calib.scenarios.runs import Replay
from calib.scenarios.scenario import Control, Scenario, Vaccination, shipped_scenarios
from calib.scenarios.simulate import simulate
from calib.series.series import Series
from calib.workers import in_background, side_by_side

log = logging.getLogger(__name__)

_NO_VACCINE = Scenario(title="Without the vaccine", vaccination=Vaccination(scale=0))
_FITS = {INFECTIONS: "fit of hidden infections", REPORTED: "fit of the counts as reported"}


@dataclass(frozen=True, eq=False)
class _Part:
    """One fit's share of the work. `left_out` says what is missing from it, or why it is None."""

    own: ModelAnalysis | None
    left_out: tuple[str, ...]


def scenarios_for(subject: Subject) -> list[Scenario]:
    """Those asked for, or else those shipped with the study. A file named like one has none."""
    study, plan = subject.named.source.name, subject.plan
    if not plan.scenarios:
        shipped = [find_scenario(path, study) for path in shipped_scenarios(study).values()]
        # An imagined campaign runs for years past the data, so it is run only on request.
        within = [each for each in shipped if each.vaccination == Vaccination()]
        return within + [_NO_VACCINE] * subject.is_vaccinated
    scenarios = gather(plan.controllers, plan.scenarios, study)[-len(plan.scenarios) :]
    for scenario in scenarios:
        plan.model_for(scenario.control.controller)
    return scenarios


def analyse(subject: Subject, scenarios: list[Scenario], name: str) -> Analysis:
    """A failure of the leading model is raised. What else fails is listed as left out."""
    plan = subject.plan
    jobs = [(kind, model) for model in plan.models for kind in subject.keywords]
    tasks = [partial(_part, subject, kind, model, scenarios) for kind, model in jobs]
    laws = (*plan.controllers, *(scenario.control.controller for scenario in scenarios))
    # A user's law stays in the user's process, with its prints, breakpoints and side effects.
    is_built_in = all(isinstance(law, str) for law in laws)
    with in_background([] if is_on_disk(run_together) else _warm_ups(plan)):
        done = side_by_side(tasks) if is_built_in else [task() for task in tasks]
    parts = {
        kind: [part for (own, _), part in zip(jobs, done, strict=True) if own == kind]
        for kind in (INFECTIONS, REPORTED)
    }
    account = subject.given.account if isinstance(subject.given, Series) else ()
    infections, left_out = None, subject.left_out
    if parts[INFECTIONS] and parts[INFECTIONS][0].own:
        infections = _gathered(name, parts[INFECTIONS], (), account)
    elif parts[INFECTIONS]:
        left_out += parts[INFECTIONS][0].left_out
        parts[REPORTED] = [_in_real_conditions(part, plan) for part in parts[REPORTED]]
    return replace(_gathered(name, parts[REPORTED], left_out, account), infections=infections)


def _warm_ups(plan: Plan) -> list[Callable[[], object]]:
    """A paper's example needs the same compiled code as the replays, and no fit.

    One task compiles the loop. The other begins with the last law, which needs the Kalman filter.
    """
    model = get_model(MAIN_MODEL)
    laws = [each.control.controller for each in plan.controller_scenarios(model)[2:]]
    built_in = [law for law in laws[::-1] if isinstance(law, str) and plan.models[0] is model]
    return [partial(simulate, "rio-paper", own) for own in ([NONE.name], built_in) if own]


def _gathered(
    name: str, parts: list[_Part], left_out: tuple[str, ...], account: tuple[str, ...]
) -> Analysis:
    models = {part.own.fit.model: part.own for part in parts if part.own}
    missing = (*left_out, *(sentence for part in parts for sentence in part.left_out))
    return Analysis(name, models, missing, account=account)


def _part(subject: Subject, kind: str, model: Model, scenarios: list[Scenario]) -> _Part:
    plan, is_needed = subject.plan, subject.needs(kind)
    is_lead = model is plan.models[0]
    try:
        fit = subject.fit(kind, model)
        log.info("Replaying %s of %s under its controllers", model.title, fit.title)
        usable, refused = _usable(epidemic_of(fit), plan, scenarios, is_needed)
        part = _Part(_replayed(fit, plan, usable), refused)
    except CalibError as error:
        if is_needed and (is_lead or not isinstance(error, ComputationError)):
            raise
        what = _FITS[kind] if is_lead else f"{model.title} model"
        return _Part(None, (f"The {what} is left out. {error}",))
    leads = kind == next(iter(subject.keywords))
    # The example's reported fit had these runs before it named a disease, and keeps their files.
    return _in_real_conditions(part, plan, leads) if leads or fit.source.simulated else part


def _usable(
    epidemic: Epidemic, plan: Plan, scenarios: list[Scenario], is_needed: bool
) -> tuple[list[Scenario], tuple[str, ...]]:
    """This model's scenarios, and why any shipped one does not suit this window or these models."""
    usable, refused = [], []
    for scenario in scenarios:
        owner: Model = plan.models[0]
        try:
            owner = plan.model_for(scenario.control.controller)
            if owner.name == epidemic.model.name:
                plan_of(replace(epidemic, draws=()), scenario)
                usable.append(scenario)
        except InputError as error:
            if plan.scenarios and is_needed:
                raise
            if owner.name == epidemic.model.name:
                refused.append(f"The scenario “{scenario.title}” is left out. {error}")
    return usable, tuple(refused)


def _replayed(fit: Fit, plan: Plan, scenarios: list[Scenario]) -> ModelAnalysis:
    epidemic = epidemic_of(fit)
    controlled = plan.controller_scenarios(epidemic.model)
    lifted = (each for each in scenarios if each.lift and each.control != Control())
    scenarios = [
        *scenarios,
        *{b.to_toml(): b for b in (baseline_of(epidemic, s) for s in lifted)}.values(),
    ]
    # One replay for both, so that no two runs share a label in replay.csv.
    replay = run_scenarios(epidemic, [*controlled, *scenarios])
    controllers = replace(replay, runs=replay.runs[: len(controlled)])
    # The replay has just run every draw, so the sheet keeps to the box's corners.
    sheet = sheet_of(epidemic, options(start=plan.start), run_draws=False)
    return ModelAnalysis(
        fit=fit,
        bounds=sheet,
        guarantees=sheet,
        controllers=controllers,
        scenarios=replace(replay, runs=replay.runs[len(controlled) :]),
        phases=graded_phases(fit, controllers),
        unchecked_deaths=_unchecked_deaths(fit, epidemic),
    )


def _unchecked_deaths(fit: Fit, epidemic: Epidemic) -> dict[float, float]:
    found = fit.parameters.get(HETEROGENEITY)
    if not (found and found.lower < found.upper and fit.has_action_evidence):
        return {}
    plant = plan_of(replace(epidemic, draws=()), under(NONE.name)).plants[0]
    is_moved = np.array(plant.model.rate_names) == HETEROGENEITY

    def deaths(value: float) -> float:
        rates, action = np.where(is_moved, value, plant.rates), np.zeros_like(plant.action)
        return float(solve(replace(plant, rates=rates, action=action)).totals[-1, 2])

    return {end: deaths(end) for end in (found.lower, found.upper)}


def _in_real_conditions(part: _Part, plan: Plan, leads: bool = True) -> _Part:
    if part.own is None or not part.own.controlled:
        return part
    epidemic = epidemic_of(part.own.fit)
    history, none, *rules = plan.controller_scenarios(epidemic.model, "realistic")
    own = replace(part.own, realistic=run_scenarios(epidemic, [history, none, *rules]))
    if epidemic.best.action.any():
        achieved = plan.controller_scenarios(epidemic.model, "achieved")
        own = replace(own, achieved=run_scenarios(epidemic, achieved))
        if leads and epidemic.has_action_evidence:
            matched = zip(
                own.compared.runs[2:], at_equal_quarantine(epidemic, achieved[2:]), strict=True
            )
            relabelled = {
                run.label: replace(equal, label=f"{run.label} at equal cost")
                for run, equal in matched
                if equal
            }
            own = replace(own, at_equal_cost=relabelled)
    own = replace(own, guarantees=_guarantees(epidemic, own.compared, plan))
    first = next(model for model in plan.models if plan.controller_scenarios(model)[2:])
    if epidemic.model.name != first.name or toll_of(own.fit) != "deaths":
        return replace(part, own=own)
    log.info("Finding the least deaths for each amount of quarantine in %s", own.fit.title)
    try:
        frontier = frontier_of(epidemic, [history, *rules], quick=True)
    except CalibError as error:
        return _Part(own, (*part.left_out, f"The frontier is left out. {error}"))
    return replace(part, own=replace(own, frontier=frontier))


def _guarantees(epidemic: Epidemic, replay: Replay, plan: Plan) -> BoundsSheet:
    """The sheet of these runs' own gains. Only their target and a stated cap set them apart."""
    runs = replay.runs[2:]
    proved = {each.name for each in feedback_controllers(epidemic.model)}
    aimed = (run for run in runs if run.controller in proved and "rref" in run.gains)
    targets = next(({"rref": run.gains["rref"]} for run in aimed), {})
    cap = None if runs[0].limits.cap == "history" else runs[0].limits.cap
    asked = options(units=runs[0].units, cap=cap, start=plan.start, gains=targets)
    return sheet_of(epidemic, asked, brief=True)
