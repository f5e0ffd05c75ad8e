"""Carry the range of each held rate into the intervals and the draws."""

import itertools
from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats
from calib.fitting.generation import REMOVAL
from calib.fitting.history import History
from calib.fitting.optimum import Optimum
from calib.fitting.priors import Prior
from calib.fitting.settings import GENERATION_TIME, Settings
from calib.models.extensions import HETEROGENEITY, IMMUNE
from calib.uncertainty.estimates import Profile
from calib.uncertainty.question import Question
from calib.uncertainty.replicates import refit_replicates, sample_shocks

# Changing a confounded rate also changes what smoothing costs, so only a large rise rules it out.
_IMPLAUSIBLE_RISE = 12.0
_SCAN_FACTOR = 2.0
_POINTS = 10


@dataclass(frozen=True, eq=False)
class HeldRanges:
    """`values` spreads over where each uncertain held rate may lie, in order.

    `corners` are the refits at the ends.
    """

    values: dict[str, Floats]
    corners: list[Optimum]
    profiles: dict[str, Profile]


def _scan(optimum: Optimum, name: str, held: Prior, dispersion: float) -> tuple[Floats, Profile]:
    """Refit at other values of a rate that the fitted action can imitate."""
    rises, plausible = {held.value: 0.0}, [held.value]
    for limit in held.span:
        steps = int(np.ceil(abs(np.log(limit / held.value)) / np.log(_SCAN_FACTOR)))
        for value in np.geomspace(held.value, limit, steps + 1)[1:].tolist():
            rise = (optimum.solve_at({name: value}).data_misfit - optimum.data_misfit) / dispersion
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


def held_ranges(question: Question, settings: Settings) -> HeldRanges:
    optimum = question.optimum
    spare = max(optimum.data_rows - question.spread.effective_parameters, 1.0)
    dispersion = max(optimum.data_misfit / spare, 1.0)
    grids, profiles = {}, {}
    for name, held in optimum.form.held.items():
        if held.is_imitated:
            # It barely moves the other rates, so the quickest fit leaves it unexplored.
            if settings.intervals != "wald" or settings.draws:
                grids[name], profiles[name] = _scan(optimum, name, held, dispersion)
        elif held.is_range:
            grids[name] = _spread_about(held)
    ends = {n: [(n, end) for end in grid[[0, -1]].tolist()] for n, grid in grids.items()}
    # Only what sets R0 moves the other rates much, so only those ends are crossed with each other.
    setting = {rate.name for rate in optimum.problem.predictor.model.rates if not rate.is_factor}
    setting = {n for n in (*setting, GENERATION_TIME, REMOVAL) if n in ends and n not in profiles}
    assumed = [ends[n] for n in ends if n in setting]
    alone = [(end,) for n in ends if n not in setting for end in ends[n]]
    crossed = itertools.product(*assumed) if assumed else ()
    corners = [optimum.solve_at(dict(corner)) for corner in (*crossed, *alone)]
    return HeldRanges(grids, [c for c in corners if np.isfinite(c.solution.misfit)], profiles)


def _design(grids: dict[str, Floats], count: int) -> dict[str, Floats]:
    """A Latin hypercube over the ranges, the same for every seed.

    Its first point has the most immunity and the mildest disease, and its last the reverse, so
    that a band spans both.
    """
    rng, values = np.random.default_rng(0), {}
    for name, grid in grids.items():
        places = np.linspace(0, len(grid) - 1, count).round().astype(int)
        rng.shuffle(places[1:-1])
        values[name] = grid[::-1][places] if name in (HETEROGENEITY, IMMUNE) else grid[places]
    return values


def joint_draws(
    question: Question, ranges: HeldRanges, count: int, seed: int
) -> tuple[History, int]:
    """`count` draws of the whole history, and the number whose refit did not converge.

    The draws take turns among refits at points that spread over the held ranges.
    """
    optimum, rng = question.optimum, np.random.default_rng([seed, 0])
    points = min(max(map(len, ranges.values.values()), default=1), count)
    values = _design(ranges.values, points)
    shocks = sample_shocks(optimum, question.spread, count, rng)
    thetas, held, failed = np.empty((count, len(optimum.theta))), [], 0
    for turn in range(points):
        refit = optimum.solve_at({name: float(values[name][turn]) for name in values})
        thetas[turn::points], unconverged = refit_replicates(refit, shocks[turn::points])
        held.append(refit.problem.held)
        failed += unconverged
    rows = [held[row % points] for row in range(count)]
    return optimum.problem.predictor.history(thetas, rows), failed
