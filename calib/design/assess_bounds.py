"""`calib.bounds`: works out the bounds sheet."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from calib.arrays import Floats
from calib.calibration.fit import Fit
from calib.control.all_controllers import feedback_controllers
from calib.control.constant import CONSTANT
from calib.control.controller import Claim, DesignInputs, Guarantees
from calib.design.bounds_sheet import (
    BEYOND_THE_PROOFS,
    CONDITIONS,
    FROM_DATA,
    FROM_USER,
    Bound,
    BoundsSheet,
    ControllerSheet,
    Design,
    Effort,
    Stress,
)
from calib.loop.actions import release_rate
from calib.loop.closed_loop import Loop, caps_of, run_loop
from calib.loop.limits import Cap
from calib.loop.outcomes import finite_or_none, measure
from calib.models.extensions import PROTECTED
from calib.models.model import Model
from calib.models.plant import Plant
from calib.scenarios import arguments
from calib.scenarios.arguments import DateLike, Options
from calib.scenarios.epidemic import R0, Box, Epidemic, epidemic_of
from calib.scenarios.notes import notes_on, warn, warnings_on
from calib.scenarios.plan import Plan, plan_of
from calib.scenarios.presets import preset_epidemic, preset_names, read_preset


def bounds(
    fit: Fit | str,
    *,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    gains: Mapping[str, float] | None = None,
    cap: Cap = 1.0,
    start: DateLike | None = None,
    units: str | None = None,
    conditions: str | None = None,
    limits: Mapping[str, Any] | None = None,
) -> BoundsSheet:
    """The (A2) box, each feedback controller's gains, its guarantees and its worst case.

    Parameters
    ----------
    fit : a fit, or the name of a preset.
    bounds : (lower, upper) per day, in place of the fit's own.
    gains : each goes to the controllers that have it. The rest are derived from the bounds.
    cap : the largest action allowed, or "history". At 1 it leaves the cap to the conditions.
    start, units, conditions, limits : as in `calib.replay`. Under any limit but the cap, no claim
        is marked as proved. The simulated figures allow for every limit.
    """
    epidemic = preset_epidemic(fit) if isinstance(fit, str) else epidemic_of(fit)
    given = None if cap == 1 else cap
    options = arguments.options(units, conditions, given, limits, start, gains=gains, bounds=bounds)
    return sheet_of(epidemic, options)


def sheet_of(
    epidemic: Epidemic, options: Options, run_draws: bool = True, brief: bool = False
) -> BoundsSheet:
    """A `brief` sheet has no worst case and no other designs.

    Without `run_draws` the draws still bound R0, but only the box's corners are simulated.
    """
    model, given = epidemic.model, options.control.get("bounds", {})
    names = [controller.name for controller in feedback_controllers(model)]
    # The first stands for them all, and for a model that has no controller with guarantees.
    scenarios = options.apply(model, map(arguments.under, names or [CONSTANT.name]))
    plans = [plan_of(epidemic, scenario) for scenario in scenarios]
    box = epidemic.box(given)
    paper = {} if epidemic.start is None else _paper_bounds(epidemic)
    inputs = plans[0].loop.inputs
    warn(warnings_on(own) for own in plans)
    statuses = epidemic.assumed_bounds | dict.fromkeys(given, FROM_USER)
    return BoundsSheet(
        name=epidemic.name,
        title=epidemic.title,
        model=model.name,
        cap=_guaranteed(plans[0]).cap,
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
            _controller_sheet(own, paper, run_draws, brief) for own in plans[: len(names)]
        ),
        notes=(
            CONDITIONS if _is_ideal(plans[0]) else BEYOND_THE_PROOFS,
            *dict.fromkeys(note for own in plans for note in notes_on(own)),
            *_paper_notes(box, paper),
        ),
        r0=inputs.r0,
        corner_r0=inputs.corner_r0,
        units=plans[0].scenario.units,
        conditions=plans[0].scenario.conditions,
        policy_scale=epidemic.policy_scale,
    )


def _paper_bounds(epidemic: Epidemic) -> Box:
    presets = map(read_preset, preset_names())
    return next((p.bounds for p in presets if p.model == epidemic.model.name and p.bounds), {})


def _paper_notes(box: Box, paper: Box) -> Iterator[str]:
    missed = [key for key, (low, high) in paper.items() if box[key][0] < low or box[key][1] > high]
    if missed:
        yield (
            f"The paper's bounds do not cover these for {' and '.join(missed)}, "
            "so gains taken from the paper carry no guarantee here."
        )


def _guaranteed(plan: Plan) -> DesignInputs:
    """What the designer knows, with the lowest cap that the estimate ever has."""
    return replace(plan.loop.inputs, cap=float(plan.caps.min()))


def _promised(plan: Plan) -> Guarantees:
    assert plan.loop.controller.guarantees is not None
    promised = plan.loop.controller.guarantees(_guaranteed(plan), plan.loop.law)
    if plan.epidemic.exceeds_immunity:
        proviso = "Only if immunity lasted, which these counts rule out"
    elif not _is_ideal(plan):
        proviso = "Only under ideal conditions"
    else:
        return promised
    return replace(promised, claims=tuple(_withdrawn(own, proviso) for own in promised.claims))


def _is_ideal(plan: Plan) -> bool:
    """Whether the conditions are those that the proofs assume."""
    own = plan.limits
    is_inexact = own.every or own.reporting_delay or own.uses_counts
    return not (is_inexact or own.rate or own.levels or own.imports)


def _withdrawn(claim: Claim, proviso: str) -> Claim:
    if claim.basis != "proved":
        return claim
    return replace(claim, basis="no guarantee", text=f"{proviso}: {claim.text}")


def _designs(plan: Plan, paper: Box) -> dict[str, Design]:
    """The same law from the fit's bounds, from the search limits alone, and from the paper's."""
    epidemic = plan.epidemic
    ends = {r.name: (*r.limits, *epidemic.bounds.get(r.name, ())) for r in epidemic.model.rates}
    limits = {name: (min(own), max(own)) for name, own in ends.items() if min(own) > 0}
    sources, scenario = {"fitted": plan}, plan.scenario
    for source, box in (("no data", limits), ("paper", paper)):
        if box:
            own = {key: ends for key, ends in scenario.control.bounds.items() if key != R0}
            control = scenario.control.model_copy(update={"bounds": own | box})
            changed = scenario.model_copy(update={"control": control})
            sources[source] = plan_of(replace(epidemic, draws=()), changed)
    return {source: _design(own, plan.loop.inputs) for source, own in sources.items()}


def _design(plan: Plan, fitted: DesignInputs) -> Design:
    inputs = plan.loop.inputs
    claims = [claim for claim in _promised(plan).claims if claim.basis != "estimate"]
    pairs = [
        (inputs.bounds[name], ends) for name, ends in fitted.bounds.items() if name != PROTECTED
    ]
    covers = all(wide[0] <= own[0] and own[1] <= wide[1] for wide, own in pairs)
    return Design(inputs.r0, plan.loop.law.gains, claims[0], covers, _effort(plan))


def _worst(plan: Plan, run_draws: bool) -> dict[str, Stress]:
    loop, (best, *draws) = plan.loop, plan.plants
    # The corners are held to the estimate's cap, which is the one that the claims are for.
    caps = caps_of(loop, [best])[0]
    corners = _corner_plants(loop, best)
    worst = {"corners": _stress(plan, replace(loop, own_cap=lambda _: caps), corners)}
    if draws and run_draws:
        worst["draws"] = _stress(plan, loop, draws)
    return worst


def _controller_sheet(plan: Plan, paper: Box, run_draws: bool, brief: bool) -> ControllerSheet:
    loop, promised = plan.loop, _promised(plan)
    designs = {} if brief or plan.epidemic.start is None else _designs(plan, paper)
    return ControllerSheet(
        controller=loop.controller.name,
        title=loop.controller.title,
        gains=loop.law.gains,
        target=loop.law.target.text,
        needed_cap=promised.needed_cap,
        cap_is_enough=promised.needed_cap <= _guaranteed(plan).cap,
        claims=promised.claims,
        stress={} if brief else _worst(plan, run_draws),
        effort=designs["fitted"].effort if designs else _effort(plan),
        paper_effort=designs["paper"].effort if "paper" in designs else None,
        designs=designs,
    )


def _corner_plants(loop: Loop, plant: Plant) -> list[Plant]:
    """The plant up to the hand-over, and then each corner of the box."""
    is_after = np.arange(len(plant.action))[:, None] >= loop.first_day
    model, corners, highest = plant.model, loop.inputs.corners(), loop.inputs.r0[1]
    if release_rate(model) is not None:
        mildest = corners[model.basic_reproduction(corners.T).argmin()]
        corners = np.array([_within_r0(model, own, mildest, highest) for own in corners])
    return [replace(plant, rates=np.where(is_after, corner, plant.rates)) for corner in corners]


def _within_r0(model: Model, corner: Floats, mildest: Floats, highest: float) -> Floats:
    """A corner above the bound on R0, moved towards the mildest until it is on that bound."""
    way = np.where([rate.needs_action for rate in model.rates], 0.0, mildest - corner)

    def excess(share: float) -> float:
        return float(model.basic_reproduction(corner + share * way)) - highest

    if excess(0) <= 0:
        return corner
    return corner + way * (brentq(excess, 0, 1) if excess(1) < 0 else 1.0)


def _stress(plan: Plan, loop: Loop, plants: list[Plant]) -> Stress:
    values = measure(run_loop(loop, plants))
    return Stress(
        plants=len(plants),
        reached=int(np.isfinite(values["days_to_target"]).sum()),
        days_to_target=finite_or_none(values["days_to_target"].max()),
        deaths=float(values["deaths"].max()) if plan.epidemic.has_death_toll else None,
        peak_infected=float(values["peak_infected"].max()),
        quarantine_days=float(values["quarantine_days"].max()),
    )


def _effort(plan: Plan) -> Effort:
    values = measure(plan.run(1))
    return Effort(
        total_action=float(values["effort"][0]),
        quarantine_days=float(values["quarantine_days"][0]),
        deaths=float(values["deaths"][0]) if plan.epidemic.has_death_toll else None,
    )
