"""Fits each model to a series, then derives its bounds and replays it."""

import logging
from dataclasses import replace

from calib.analysis.analysis import Analysis, ModelAnalysis
from calib.analysis.phases import graded_phases
from calib.analysis.plan import Plan
from calib.calibration.calibrate import fit as fit_series
from calib.calibration.curves import curves_of
from calib.calibration.fit import Fit
from calib.design.assess_bounds import bounds
from calib.errors import ComputationError, InputError
from calib.models.model import Model
from calib.scenarios.arguments import find_scenario
from calib.scenarios.epidemic import Epidemic, epidemic_of
from calib.scenarios.playback import run_scenarios
from calib.scenarios.scenario import Scenario, shipped_scenarios
from calib.scenarios.staging import stage
from calib.series.series import Series

log = logging.getLogger(__name__)


def scenarios_for(series: Series, plan: Plan) -> list[Scenario]:
    """Those asked for, or else those shipped with the study. A file named like one has none."""
    study = series.source.name
    if not plan.scenarios:
        return [find_scenario(path, study) for path in shipped_scenarios(study).values()]
    scenarios = [find_scenario(given, study) for given in plan.scenarios]
    for scenario in scenarios:
        plan.model_for(scenario.control.controller)
    return scenarios


def analyse(series: Series, plan: Plan, scenarios: list[Scenario], name: str) -> Analysis:
    """A failure of the leading model is raised. One of another model is listed as left out."""
    models: dict[str, ModelAnalysis] = {}
    left_out: list[str] = []
    for model in plan.models:
        try:
            fit = fit_series(series, model=model.name, **plan.fit_keywords(model))
            log.info("Replaying %s under its controllers", model.title)
            epidemic = epidemic_of(fit)
            own, refused = _usable(epidemic, plan, scenarios)
            models[model.name] = _replayed(fit, epidemic, plan, own)
            left_out += refused
        except ComputationError as error:
            if not models:
                raise
            left_out.append(f"The {model.title} model is left out. {error}")
    return Analysis(name, models, tuple(left_out))


def _usable(
    epidemic: Epidemic, plan: Plan, scenarios: list[Scenario]
) -> tuple[list[Scenario], list[str]]:
    """This model's scenarios, and why any shipped one does not suit this window or these models."""
    usable, refused = [], []
    for scenario in scenarios:
        owner: Model = plan.models[0]
        try:
            owner = plan.model_for(scenario.control.controller)
            if owner is epidemic.model:
                stage(replace(epidemic, draws=()), scenario)
                usable.append(scenario)
        except InputError as error:
            if plan.scenarios:
                raise
            if owner is epidemic.model:
                refused.append(f"The scenario “{scenario.title}” is left out. {error}")
    return usable, refused


def _replayed(fit: Fit, epidemic: Epidemic, plan: Plan, scenarios: list[Scenario]) -> ModelAnalysis:
    controlled = plan.controller_scenarios(epidemic.model)
    # One replay for both, so that no two runs share a label in replay.csv.
    replay = run_scenarios(epidemic, [*controlled, *scenarios])
    controllers = replace(replay, runs=replay.runs[: len(controlled)])
    # The replay has just run every draw, so the sheet keeps to the box's corners.
    without_draws = replace(fit, draws=replace(fit.draws, initial=fit.draws.initial[:0]))
    return ModelAnalysis(
        fit=fit,
        bounds=bounds(without_draws, start=plan.start),
        controllers=controllers,
        scenarios=replace(replay, runs=replay.runs[len(controlled) :]),
        curves=curves_of(fit),
        phases=graded_phases(fit, controllers),
    )
