"""What is measured on each plant's run, and its spread over the draws."""

import math
from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats
from calib.loop import kernel
from calib.loop.actions import confined_compartment as confined_compartment
from calib.loop.actions import isolates
from calib.loop.closed_loop import Runs
from calib.models.model import INFECTED, SUSCEPTIBLE, Model


@dataclass(frozen=True)
class Outcome:
    """A figure at the estimate, and its median and band over the draws.

    None stands for a time that never comes, or for a spread where the fit has no draws.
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
    confined = confined_compartment(model)
    if confined is None:
        return "days of a full cut in transmission"
    return f"days per person in {model.compartments[confined]}"


def cost_name(model: Model) -> str:
    """The outcome that prices an action. Days in isolation fall as isolation rises, so not they."""
    return "effort" if isolates(model) else "quarantine_days"


def cost_meaning(model: Model) -> str:
    return "days of isolating at a rate of 1" if isolates(model) else quarantine_meaning(model)


def daily_values(runs: Runs) -> dict[str, Floats]:
    """Each daily quantity, with a row per plant."""
    people = np.array([path.people for path in runs.trajectories])
    totals = np.array([path.totals for path in runs.trajectories])
    return {
        "confirmed": totals[..., 0],
        "recovered": totals[..., 1],
        "deaths": totals[..., 2],
        "new_cases": np.diff(totals[..., 0], prepend=totals[:, :1, 0]),
        "infected": people[..., INFECTED],
        "susceptible": people[..., SUSCEPTIBLE],
        "quarantined_share": _quarantined_share(runs),
        "rt": np.array([path.rt for path in runs.trajectories]),
        "action": runs.chosen,
    } | _infections(runs, slice(None))


def _infections(runs: Runs, days: slice | int) -> dict[str, Floats]:
    """Only where they are not the same as the cases."""
    if runs.plants[0].reporting is None:
        return {}
    return {"infections": np.array([path.infections[days] for path in runs.trajectories])}


def _populations(runs: Runs) -> Floats:
    return np.array([plant.population for plant in runs.plants])


def _quarantined_share(runs: Runs) -> Floats:
    """Where the action confines nobody, it stands for the share itself."""
    confined = confined_compartment(runs.plants[0].model)
    if confined is None:
        return np.array([path.action for path in runs.trajectories])
    people = np.array([path.people[:, confined] for path in runs.trajectories])
    return people / _populations(runs)[:, None]


def measure(runs: Runs) -> dict[str, Floats]:
    """Each outcome, with an entry per plant. A time that never comes is infinite."""
    events, share = runs.events.T, _quarantined_share(runs)
    quarantine = share[:, 1:].sum(axis=1)
    if confined_compartment(runs.plants[0].model) is not None:
        # A compartment is known at the ends of each day, so this makes it the trapezoid rule.
        quarantine -= (share[:, -1] - share[:, 0]) / 2
    totals = np.array([path.totals[-1] for path in runs.trajectories])
    hand_over = events[kernel.HAND_OVER]
    return {
        "deaths": totals[:, 2],
        "cases": totals[:, 0],
        "peak_infected": events[kernel.PEAK] * _populations(runs),
        "peak_day": events[kernel.PEAK_TIME],
        "rt_below_one_day": events[kernel.RT_BELOW_ONE],
        "reach_day": events[kernel.REACH],
        "days_to_target": events[kernel.REACH] - np.where(hand_over < np.inf, hand_over, 0),
        "quarantine_days": quarantine,
        "policy_changes": events[kernel.CHANGES],
        "final_action": runs.chosen[:, -1],
        "final_infected": np.array([path.people[-1, INFECTED] for path in runs.trajectories]),
        "effort": runs.chosen[:, 1:].sum(axis=1),
        **_infections(runs, -1),
    }


def finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _spread(draws: Floats, level: float) -> Floats:
    """The median and the band. Each is one draw's own value, so "never" is never averaged."""
    ordered, last = np.sort(draws, axis=0), len(draws) - 1
    tail = math.floor(last * (1 - level) / 2)
    return ordered[[last // 2, tail, last - tail]]


def summarise(values: Floats, level: float) -> Outcome:
    """`values` holds the estimate, then the draws."""
    spread = _spread(values[1:], level) if len(values) > 1 else ()
    return Outcome(*map(finite_or_none, (values[0], *spread)))


def summarise_path(values: Floats, level: float) -> DailyPath:
    spread = _spread(values[1:], level) if len(values) > 1 else ()
    return DailyPath(values[0].copy(), *spread)


def paired_difference(values: Floats, baseline: Floats) -> Floats:
    """Draw by draw. Two times that never come do not differ."""
    return np.subtract(values, baseline, out=np.zeros_like(values), where=values != baseline)


def median(draws: Floats) -> float:
    return float(_spread(draws, level=0)[0])
