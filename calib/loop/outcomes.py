"""What is measured on each plant's run, and its band over the draws."""

import math
from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats
from calib.loop import kernel
from calib.loop.actions import confined, isolates
from calib.loop.closed_loop import Runs
from calib.models.extensions import PROTECTED
from calib.models.model import SUSCEPTIBLE, Model


@dataclass(frozen=True)
class Outcome:
    """A figure at the estimate, and its median and band over the draws.

    None stands for a time that never comes, or for a band where the fit has no draws.
    """

    estimate: float | None
    median: float | None = None
    lower: float | None = None
    upper: float | None = None


@dataclass(frozen=True, eq=False)
class DailyPath:
    """A daily curve at the estimate, and its pointwise median and band (None without draws)."""

    estimate: Floats
    median: Floats | None = None
    lower: Floats | None = None
    upper: Floats | None = None


def quarantine_meaning(model: Model) -> str:
    if model.roles.action == "transmission":
        return "days of a full cut in transmission"
    return f"days per person in {' or '.join(confined(model)) or 'quarantine, which it lacks'}"


def cost_name(model: Model) -> str:
    """The outcome that prices an action. Days in isolation fall as isolation rises, so not they."""
    return "quarantine_days" if model.roles.action in ("quarantine", "transmission") else "effort"


def cost_meaning(model: Model) -> str:
    if cost_name(model) == "quarantine_days":
        return quarantine_meaning(model)
    return "days of isolating at a rate of 1" if isolates(model) else "days of an action of 1"


def daily_values(runs: Runs) -> dict[str, Floats]:
    """Each daily quantity, with a row per plant."""
    model, paths = runs.plants.model, runs.trajectories
    daily = {
        "confirmed": paths.totals[..., 0],
        "recovered": paths.totals[..., 1],
        "deaths": paths.totals[..., 2],
        "new_cases": np.diff(paths.totals[..., 0], prepend=paths.totals[:, :1, 0]),
        "infected": paths.people @ model.ill,
        "susceptible": paths.people[..., SUSCEPTIBLE],
        "quarantined_share": _quarantined_share(runs),
        "rt": paths.rt,
        "action": runs.chosen,
        **_further_totals(runs),
    }
    if PROTECTED in model.rate_names:
        shares = runs.plants.rates[..., model.rate_names.index(PROTECTED)]
        daily |= {PROTECTED: shares} if shares.any() else {}
    return daily


def _further_totals(runs: Runs) -> dict[str, Floats]:
    """The infections, where they are not the same as the cases, and any further counts."""
    paths = runs.trajectories
    return {} if runs.plants.reporting is None else {"infections": paths.infections, **paths.others}


def _quarantined_share(runs: Runs) -> Floats:
    """A cut in transmission stands for the share itself."""
    model, paths = runs.plants.model, runs.trajectories
    if model.roles.action == "transmission":
        return paths.action.copy()
    return paths.people @ model.mask(confined(model)) / runs.plants.population


def measure(runs: Runs) -> dict[str, Floats]:
    """Each outcome, with an entry per plant. A time that never comes is infinite."""
    events, share = runs.events.T, _quarantined_share(runs)
    quarantine = share[:, 1:].sum(axis=1)
    model = runs.plants.model
    if confined(model):
        # A compartment is known at the ends of each day, so this makes it the trapezoid rule.
        quarantine -= (share[:, -1] - share[:, 0]) / 2
    totals = runs.trajectories.totals[:, -1].copy()
    hand_over = events[kernel.HAND_OVER]
    return {
        "deaths": totals[:, 2],
        "cases": totals[:, 0],
        "peak_infected": events[kernel.PEAK] * runs.plants.population[:, 0],
        "peak_day": events[kernel.PEAK_TIME],
        "rt_below_one_day": events[kernel.RT_BELOW_ONE],
        "reach_day": events[kernel.REACH],
        "days_to_target": events[kernel.REACH] - np.where(hand_over < np.inf, hand_over, 0),
        "quarantine_days": quarantine,
        "policy_changes": events[kernel.CHANGES],
        "final_action": runs.chosen[:, -1],
        "final_infected": runs.trajectories.people[:, -1] @ model.ill,
        "effort": runs.chosen[:, 1:].sum(axis=1),
        **{name: total[:, -1].copy() for name, total in _further_totals(runs).items()},
    }


def finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _band(draws: Floats, level: float) -> Floats:
    """The median and the band. Each is one draw's own value, so "never" is never averaged."""
    ordered, last = np.sort(draws, axis=0), len(draws) - 1
    tail = math.floor(last * (1 - level) / 2)
    return ordered[[last // 2, tail, last - tail]]


def summarise(values: Floats, level: float) -> Outcome:
    """`values` holds the estimate, then the draws."""
    band = _band(values[1:], level) if len(values) > 1 else ()
    return Outcome(*map(finite_or_none, (values[0], *band)))


def middle(outcome: Outcome) -> float:
    """The median of a count over the draws, or its estimate in a fit without draws."""
    return (outcome.estimate if outcome.median is None else outcome.median) or 0.0


def summarise_path(values: Floats, level: float) -> DailyPath:
    band = _band(values[1:], level) if len(values) > 1 else ()
    return DailyPath(values[0].copy(), *band)


def paired_difference(values: Floats, baseline: Floats) -> Floats:
    """Draw by draw. Two times that never come do not differ."""
    return np.subtract(values, baseline, out=np.zeros_like(values), where=values != baseline)


def median(draws: Floats) -> float:
    return float(_band(draws, level=0)[0])
