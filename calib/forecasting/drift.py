"""Carry a fitted epidemic past its last day, drifting as its own history did.

Values frozen on the last day promise too narrow a future. So transmission, ascertainment, the
fatality ratio and the effect of an action each follow a random walk, whose step size is measured
on the fit's own curves.
"""

from dataclasses import dataclass, replace

import numpy as np

from calib.arrays import Floats, Ints
from calib.calibration.fit import Fit, best_plant, drawn_plants
from calib.fitting.spans import WEEK
from calib.forecasting.walks import ASCERTAINMENT, FATALITY, TRANSMISSION, Walk
from calib.models.integrator import integrate
from calib.models.model import ALPHA, FASTEST_RATE, LAMBDA1, LAMBDA2
from calib.models.plant import Plant
from calib.models.streams import fatality_of, held_over

# How many knots of history the usual step counts for.
_USUAL_KNOTS = 4
# A step beyond this many usual ones is an event, such as a new measure, and counts for no more.
_LARGEST_STEP = 3.0
# The first measures and the start of testing do not come again.
_FIRST_DAYS = 4 * WEEK
_EFFECT_MEMORY = 8.0 * WEEK
# The effect of a milder action is lost in the noise.
_LEAST_ACTION = 0.1
_EFFECT_LIMITS = (0.25, 4.0)


@dataclass(frozen=True, eq=False)
class Drift:
    """How one fit's epidemic wanders after `last_day`.

    `effects` has a row for the estimate and then for each draw: the logarithm of what the policy
    index did on the last day and over all of them, over what the fit's `policy_scale` says.
    `release` is the β at which every draw follows the index, where the fit could not tell β.
    """

    last_day: int
    transmission: Walk
    ascertainment: Walk
    fatality: Walk
    effect: Walk
    effects: Floats
    release: float | None = None


def _measured(walk: Walk, knots: Ints, steps: Floats) -> Walk:
    """With the fit's typical step. `steps` has a row for the estimate, and one for each draw.

    The estimate is smooth where the data say little, and the draws there show only their prior.
    So a step counts for less, and is taken as nearer the usual one, the more the draws disagree.
    """
    steps = (steps / np.sqrt(np.diff(knots) / WEEK))[:, knots[:-1] >= knots[0] + _FIRST_DAYS]
    usual, doubt = walk.step, steps.var(axis=0)
    weights = usual**2 / (usual**2 + doubt)
    squares = np.minimum(steps[0] ** 2 + weights * doubt, (_LARGEST_STEP * usual) ** 2)
    variance = (_USUAL_KNOTS * usual**2 + weights @ squares) / (_USUAL_KNOTS + weights.sum())
    return replace(walk, step=float(np.sqrt(variance)))


def _measured_in_logs(walk: Walk, knots: Ints, daily: list[Floats]) -> Walk:
    return _measured(walk, knots, np.diff(np.log(np.array(daily)[:, knots])))


def _full_action(plant: Plant) -> float:
    """The action that would stop all transmission."""
    return plant.model.release(dict(zip(plant.model.rate_names, plant.rates[-1], strict=True))) or 1


def _strictness(plant: Plant, release: float | None) -> Floats:
    """The daily strictness that would give the plant's own quarantine, if its β were `release`.

    A draw with a slow β explains a quick fall in contacts by a strictness far above 1. Held, that
    would go on tightening for months under an unchanged index.
    """
    own = plant.action / _full_action(plant)
    if release is None:
        return own
    states, _ = integrate(plant.model, plant.initial, plant.action, plant.rates)
    held = states @ plant.model.mask(plant.model.roles.quarantined)
    return np.maximum(held + (own - held) * _full_action(plant) / release, 0)


def _transmission(fit: Fit, plants: list[Plant]) -> Walk:
    """The steps in Rt, where it is near 1, that no change of a policy index explains."""
    action = fit.history.action
    if len(action.knots) == 1:
        alpha = [plant.rates[:, ALPHA] for plant in plants]
        return _measured_in_logs(TRANSMISSION, fit.history.rates["alpha"].knots, alpha)
    steps = np.diff([action.values[0], *fit.draws.action.values[: len(plants) - 1]])
    if action.shape is not None:
        steps *= action.shape[action.knots[1:]]
    gains = [p.model.basic_reproduction(p.rates[-1]) / _full_action(p) for p in plants]
    return _measured(TRANSMISSION, action.knots, steps * np.c_[gains])


def _effects(fit: Fit, plants: list[Plant], release: float | None) -> Floats:
    index, scale = fit.history.action.shape, fit.policy_scale
    if index is None or scale is None:
        return np.zeros((len(plants), 2))
    meant = np.maximum(100 * index - scale.baseline, 0) / scale.slope
    done = np.array([_strictness(plant, release) for plant in plants])
    overall = done @ meant / (meant @ meant)
    recent = done[:, -1] / meant[-1] if meant[-1] > _LEAST_ACTION else overall
    return np.log(np.clip(np.column_stack([recent, overall]), *_EFFECT_LIMITS))


def drift_of(fit: Fit) -> Drift:
    """The drift that a fit's own history shows."""
    plants, history = [best_plant(fit), *drawn_plants(fit)], fit.history
    ascertainment = ASCERTAINMENT
    if history.reporting is not None:
        shares = [plant.reporting.share for plant in plants if plant.reporting is not None]
        ascertainment = _measured_in_logs(ASCERTAINMENT, history.reporting.share.knots, shares)
    ratios = [fatality_of(plant.rates) for plant in plants]
    # Counts cannot tell a change in contacts from one in adherence, so each takes half of the
    # variance. At Rt = 1, a change in the action's effect moves Rt by R0 - 1 times as much.
    step = _transmission(fit, plants).step / 2**0.5
    is_unmeasured = fit.policy_scale is not None and fit.mobility_source is None
    release = _full_action(plants[0]) if is_unmeasured else None
    return Drift(
        last_day=len(fit.fitted.date) - 1,
        transmission=replace(TRANSMISSION, step=step),
        ascertainment=ascertainment,
        fatality=_measured_in_logs(FATALITY, history.rates["lambda2"].knots, ratios),
        effect=Walk(step / max((fit.initial_rt or fit.r0).estimate - 1, 1), _EFFECT_MEMORY),
        effects=_effects(fit, plants, release),
        release=release,
    )


def _with_odds_times(share: Floats, factor: Floats) -> Floats:
    """A small share is multiplied by the factor, and none passes 1."""
    return share * factor / (1 + share * (factor - 1))


def carry_on(
    plant: Plant,
    days: int,
    drift: Drift,
    draw: int | None = None,
    seed: int = 0,
    hand_over: int | None = None,
) -> Plant:
    """The plant over `days` days, drifting after the fit's last. A shorter one is lengthened.

    `draw` is the plant's number among the fit's draws. The estimate has none, and takes the
    central path. A longer run with the same seed begins in the same way. Where a controller takes
    over within the data, on day `hand_over`, its action goes on doing what it did there.
    """
    last, ahead = drift.last_day, days - 1 - drift.last_day
    if ahead <= 0:
        return plant

    def factors(walk: Walk, number: int, start: float = 0.0) -> Floats:
        rng = None if draw is None else np.random.default_rng([seed, draw, number])
        return np.exp(np.r_[np.zeros(last), start, walk.sample(ahead, rng, start)])

    def drifted_share(share: Floats, number: int) -> Floats:
        return _with_odds_times(held_over(share, days), factors(drift.ascertainment, number))

    held = np.minimum(np.arange(days), len(plant.action) - 1)
    rates, action, reporting = plant.rates[held], plant.action[held], plant.reporting
    future = rates[last + 1 :]
    fastest = max(FASTEST_RATE, rates[:, ALPHA].max())
    rates[:, ALPHA] = np.minimum(rates[:, ALPHA] * factors(drift.transmission, 0), fastest)
    removal = future[:, LAMBDA1] + future[:, LAMBDA2]
    dying = _with_odds_times(fatality_of(future), factors(drift.fatality, 1)[last + 1 :])
    future[:, LAMBDA1], future[:, LAMBDA2] = removal * (1 - dying), removal * dying
    if reporting is not None:
        others = tuple(
            replace(stream, ascertainment=drifted_share(stream.ascertainment, 4 + number))
            for number, stream in enumerate(reporting.others)
        )
        reporting = replace(reporting, share=drifted_share(reporting.share, 2), others=others)
    is_own = hand_over is None or hand_over > last
    recent, overall = drift.effects[0 if draw is None else (1 + draw) % len(drift.effects)] * is_own
    effect = factors(drift.effect, 3, recent - overall)
    effect[last:] *= np.exp(overall)
    release = drift.release if is_own else None
    before = action[last] / _full_action(plant)
    now, full = _strictness(plant, release)[last], release or _full_action(plant)
    drifted = action[last + 1 :] / _full_action(plant)
    drifted = np.where(drifted == before, now, drifted)
    drifted = np.clip(drifted * effect[last + 1 :] / effect[last], 0, np.maximum(drifted, 1))
    action[last + 1 :] = drifted * full
    if release is not None:
        future[:, plant.model.strictness_rate] = release
        # The last day keeps its own β, and still stands for the index that was in force.
        effect[last] *= before / now if min(before, now) > 0 else 1
    return replace(plant, rates=rates, action=action, reporting=reporting, effect=effect)
