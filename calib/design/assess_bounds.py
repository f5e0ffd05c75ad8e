"""`calib.bounds`: works out the bounds sheet."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from calib.calibration.fit import Fit
from calib.control.all_controllers import feedback_controllers
from calib.design.bounds_sheet import (
    CONDITIONS,
    FROM_DATA,
    FROM_USER,
    Bound,
    BoundsSheet,
    ControllerSheet,
    Effort,
    Stress,
)
from calib.loop.closed_loop import Loop, run_loop
from calib.loop.outcomes import finite_or_none, measure
from calib.models.plant import Plant
from calib.scenarios import arguments
from calib.scenarios.arguments import DateLike, given_only
from calib.scenarios.epidemic import Box, Epidemic, epidemic_of
from calib.scenarios.presets import preset_epidemic, preset_names, read_preset
from calib.scenarios.scenario import Scenario, amend
from calib.scenarios.staging import Staged, stage


def bounds(
    fit: Fit | str,
    *,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    gains: Mapping[str, float] | None = None,
    cap: float = 1.0,
    start: DateLike | None = None,
) -> BoundsSheet:
    """The (A2) box, each feedback controller's gains, its guarantees and its worst case.

    Parameters
    ----------
    fit : a fit, or the name of a preset.
    bounds : (lower, upper) per day, in place of the fit's own.
    gains : each goes to the controllers that have it. The rest are derived from the bounds.
    cap : the largest action allowed.
    start : the hand-over date, as in `calib.replay`.
    """
    epidemic = preset_epidemic(fit) if isinstance(fit, str) else epidemic_of(fit)
    model, given = epidemic.model, dict(bounds or {})
    names = [controller.name for controller in feedback_controllers(model)]
    arguments.check_gains(model, names, gains or {})
    control = given_only(**{"from": start}, gains=gains, bounds=given)
    scenarios = [
        arguments.with_control(arguments.under(name), model, control, {"cap": cap})
        for name in names
    ]
    staged = [stage(epidemic, scenario) for scenario in scenarios]
    box = epidemic.box(given)
    paper = {} if isinstance(fit, str) else _paper_bounds(epidemic)
    statuses = epidemic.assumed_bounds | dict.fromkeys(given, FROM_USER)
    return BoundsSheet(
        name=epidemic.name,
        title=epidemic.title,
        model=model.name,
        cap=cap,
        bounds={
            rate.name: Bound(
                rate.symbol,
                rate.meaning,
                *box[rate.name],
                epidemic.nominal[rate.name],
                statuses.get(rate.name, FROM_DATA if rate.name in epidemic.bounds else "assumed"),
            )
            for rate in model.rates
            if rate.name in epidemic.bounds or rate.seen_in is not None
        },
        paper_bounds=paper,
        controllers=tuple(
            _controller_sheet(own, _paper_effort(epidemic, scenario, paper))
            for own, scenario in zip(staged, scenarios, strict=True)
        ),
        notes=(
            CONDITIONS,
            *dict.fromkeys(note for own in staged for note in own.notes),
            *_paper_notes(box, paper),
        ),
    )


def _paper_bounds(epidemic: Epidemic) -> Box:
    presets = map(read_preset, preset_names())
    return next((p.bounds for p in presets if p.model == epidemic.model.name and p.bounds), {})


def _paper_notes(box: Box, paper: Box) -> tuple[str, ...]:
    missed = [key for key, (low, high) in paper.items() if box[key][0] < low or box[key][1] > high]
    if not missed:
        return ()
    return (
        f"The paper's bounds do not cover these for {' and '.join(missed)}, "
        "so gains taken from the paper carry no guarantee here.",
    )


def _paper_effort(epidemic: Epidemic, scenario: Scenario, paper: Box) -> Effort | None:
    if not paper:
        return None
    return _effort(
        stage(replace(epidemic, draws=()), amend(scenario, {"control": {"bounds": paper}}))
    )


def _controller_sheet(staged: Staged, paper_effort: Effort | None) -> ControllerSheet:
    loop, (best, *draws) = staged.loop, staged.plants
    assert loop.controller.guarantees is not None
    promised = loop.controller.guarantees(loop.knowledge, loop.law)
    groups = {"corners": corner_plants(loop, best), "draws": draws}
    return ControllerSheet(
        controller=loop.controller.name,
        title=loop.controller.title,
        gains=loop.law.gains,
        target=loop.law.target.text,
        needed_cap=promised.needed_cap,
        cap_is_enough=promised.needed_cap <= loop.knowledge.cap,
        claims=promised.claims,
        stress={name: _stress(loop, plants) for name, plants in groups.items() if plants},
        effort=_effort(staged),
        paper_effort=paper_effort,
    )


def corner_plants(loop: Loop, plant: Plant) -> list[Plant]:
    """The plant up to the hand-over, and then each corner of the box."""
    is_after = np.arange(len(plant.action))[:, None] >= loop.first_day
    return [
        replace(plant, rates=np.where(is_after, corner, plant.rates))
        for corner in loop.knowledge.corners()
    ]


def _stress(loop: Loop, plants: list[Plant]) -> Stress:
    values = measure(run_loop(loop, plants))
    return Stress(
        plants=len(plants),
        reached=int(np.isfinite(values["days_to_target"]).sum()),
        days_to_target=finite_or_none(values["days_to_target"].max()),
        deaths=float(values["deaths"].max()),
        peak_infected=float(values["peak_infected"].max()),
        quarantine_days=float(values["quarantine_days"].max()),
    )


def _effort(staged: Staged) -> Effort:
    runs = run_loop(staged.loop, staged.plants[:1])
    values = measure(runs)
    return Effort(
        total_action=float(runs.trajectories[0].action[1:].sum()),
        quarantine_days=float(values["quarantine_days"][0]),
        deaths=float(values["deaths"][0]),
    )
