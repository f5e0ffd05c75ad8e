"""Carry the range of each held rate into the intervals and the draws."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from calib.arrays import Floats
from calib.fitting.generation import REMOVAL
from calib.fitting.history import History
from calib.fitting.optimum import Optimum
from calib.fitting.priors import Prior
from calib.fitting.settings import GENERATION_TIME, Settings
from calib.models.extensions import HETEROGENEITY, IMMUNE
from calib.models.vaccination import PROTECTION_DELAY
from calib.uncertainty.estimates import Profile
from calib.uncertainty.inference import Inference, inference_at
from calib.uncertainty.replicates import given_totals, refit_replicates, sample_shocks

# Changing a confounded rate also changes what smoothing costs, so only a large rise rules it out.
_IMPLAUSIBLE_RISE = 12.0
_SCAN_FACTOR = 2.0
_POINTS = 10
# The more of these, the smaller a counterfactual outbreak.
_PROTECTIVE = (HETEROGENEITY, IMMUNE, PROTECTION_DELAY)


@dataclass(frozen=True, eq=False)
class HeldRanges:
    """`values` spreads over where each uncertain held rate may lie, in order.

    `corners` are the refits at the ends.
    """

    values: dict[str, Floats]
    corners: list[Inference]
    profiles: dict[str, Profile]


def _rise(inference: Inference, refit: Optimum) -> float:
    """How much worse a refit follows the counts, allowing for their scatter."""
    optimum = inference.optimum
    spare = max(optimum.data_rows - inference.effective_parameters, 1.0)
    return (refit.data_deviance - optimum.data_deviance) / max(optimum.data_deviance / spare, 1.0)


def _refit(inference: Inference, values: dict[str, float]) -> Optimum:
    """The fit at other held values, or at the nearest that still follow the counts.

    Where many were infected, much heterogeneity or a slow release leaves too little spread for
    the later waves. Those two then give way, and the disease's other ranges do not.
    """
    optimum, held = inference.optimum, inference.optimum.form.held
    if HETEROGENEITY not in held:
        return optimum.solve_at(values)
    easiest = {name: prior.value for name, prior in held.items() if prior.is_offset_by_action}
    easiest[HETEROGENEITY] = held[HETEROGENEITY].span[0]
    wanted = optimum.form.held_values | values
    for point in np.geomspace([wanted[n] for n in easiest], list(easiest.values()), 3).tolist():
        refit = optimum.solve_at(values | dict(zip(easiest, point, strict=True)))
        if _rise(inference, refit) < _IMPLAUSIBLE_RISE:
            break
    return refit


def _scan(inference: Inference, name: str, held: Prior) -> tuple[Floats, Profile]:
    """Refit at other values of a rate that the fitted action can imitate."""
    optimum, rises, plausible = inference.optimum, {held.value: 0.0}, [held.value]
    for limit in held.span:
        steps = int(np.ceil(abs(np.log(limit / held.value)) / np.log(_SCAN_FACTOR)))
        for value in np.geomspace(held.value, limit, steps + 1)[1:].tolist():
            rise = _rise(inference, optimum.solve_at({name: value}))
            if np.isfinite(rise):
                rises[value] = rise
            if not rise < _IMPLAUSIBLE_RISE:
                break
            plausible.append(value)
    values, rise_at = np.array(sorted(rises.items())).T
    return np.sort(plausible), Profile(values, rise_at, _IMPLAUSIBLE_RISE)


def _spread_about(held: Prior) -> Floats:
    """From end to end, evenly in logarithms, with as many below the held value as above."""
    below, above = (held.towards(end, _POINTS)[1::2] for end in held.span)
    return np.concatenate([below[::-1], above])


def held_ranges(inference: Inference) -> HeldRanges:
    settings, grids, profiles = inference.settings, {}, {}
    for name, held in inference.optimum.form.held.items():
        if held.is_offset_by_action:
            # It barely moves the other rates, so the quickest fit leaves it unexplored.
            if settings.intervals != "wald" or settings.draws:
                grids[name], profiles[name] = _scan(inference, name, held)
        elif held.is_range:
            grids[name] = _spread_about(held)
    # Wald's method scans such a rate only for the draws, on which the box must not depend.
    bounded = {n: grids[n] for n in grids if settings.intervals != "wald" or n not in profiles}
    refits = [_refit(inference, corner) for corner in _corners(inference.optimum, bounded)]
    corners = [_corner(refit, settings) for refit in refits if np.isfinite(refit.solution.deviance)]
    return HeldRanges(grids, corners, profiles)


def _corner(refit: Optimum, settings: Settings) -> Inference:
    """Only its deviations are read. The matrices by span would fill the memory on a long series."""
    unused = dict.fromkeys(("jacobian", "naive", "process", "reporting", "carried"), np.zeros(0))
    return replace(inference_at(refit, settings), **unused)  # type: ignore[arg-type]


def _corners(optimum: Optimum, grids: dict[str, Floats]) -> list[dict[str, float]]:
    """Only what sets R0 moves the other rates much, so only those ends are crossed."""
    rates = [rate.name for rate in optimum.predictor.model.rates if not rate.is_factor]
    setting = {*rates, GENERATION_TIME, REMOVAL}
    crossed, others = [], []
    for name, grid in grids.items():
        ends = [(name, end) for end in grid[[0, -1]].tolist()]
        if name in setting and not optimum.form.held[name].is_offset_by_action:
            crossed.append(ends)
        else:
            others += [dict([end]) for end in ends]
    if optimum.form.fatality is not None:
        # A disease's ranges act together, through the immunity that they imply.
        design = _design(grids, _POINTS)
        others = design[:2] + design[-2:]
    return [*map(dict, itertools.product(*crossed)), *others] if crossed else others


def _design(grids: dict[str, Floats], count: int) -> list[dict[str, float]]:
    """A Latin hypercube over the ranges, the same for every seed.

    Its outer points have the most immunity and the mildest disease, or the reverse. Each comes
    with both ends of the generation time: a long one raises R0, and a short one makes any change
    in transmission tell sooner.
    """
    rng, values = np.random.default_rng(0), {}
    for name, grid in grids.items():
        places = np.linspace(0, len(grid) - 1, count).round().astype(int)
        rng.shuffle(places[2:-2])
        if count > 4:
            places[[1, -2]] = places[[-1, 0] if name == GENERATION_TIME else [0, -1]]
        values[name] = grid[::-1][places] if name in _PROTECTIVE else grid[places]
    return [{name: float(own[at]) for name, own in values.items()} for at in range(count)]


def joint_draws(inference: Inference, ranges: HeldRanges) -> tuple[History, int]:
    """Draws of the whole history, and the number whose refit did not converge.

    The draws take turns among refits at points that spread over the held ranges.
    """
    optimum, count = inference.optimum, inference.settings.draws
    rng = np.random.default_rng([inference.settings.seed, 0])
    points = min(max(map(len, ranges.values.values()), default=1), count)
    shocks = sample_shocks(given_totals(inference), count, rng)
    thetas, held, failed = np.empty((count, len(optimum.theta))), [], 0
    for turn, values in enumerate(_design(ranges.values, points)):
        refit = _refit(inference, values)
        thetas[turn::points], unconverged = refit_replicates(refit, shocks[turn::points])
        held.append(refit.problem.held)
        failed += unconverged
    rows = [held[row % points] for row in range(count)]
    return optimum.predictor.history(thetas, rows), failed
