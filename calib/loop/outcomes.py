"""What is measured on each plant's run, and its band over the draws."""

import math
from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats
from calib.loop import kernel
from calib.loop.actions import confined, isolates
from calib.loop.closed_loop import Runs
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
    people = np.array([path.people for path in runs.trajectories])
    totals = np.array([path.totals for path in runs.trajectories])
    return (
        {
            "confirmed": totals[..., 0],
            "recovered": totals[..., 1],
            "deaths": totals[..., 2],
            "new_cases": np.diff(totals[..., 0], prepend=totals[:, :1, 0]),
            "infected": people @ runs.plants[0].model.ill,
            "susceptible": people[..., SUSCEPTIBLE],
            "quarantined_share": _quarantined_share(runs),
            "rt": np.array([path.rt for path in runs.trajectories]),
            "action": runs.chosen,
        }
        | _further_totals(runs, slice(None))
        | _protected(runs)
    )


def _further_totals(runs: Runs, days: slice | int) -> dict[str, Floats]:
    """The infections, where they are not the same as the cases, and any further counts."""
    if runs.plants[0].reporting is None:
        return {}
    paths = [{"infections": path.infections, **path.others} for path in runs.trajectories]
    return {name: np.array([path[name][days] for path in paths]) for name in paths[0]}


def _protected(runs: Runs) -> dict[str, Floats]:
    """The share that vaccines protect, where there are any."""
    names = runs.plants[0].model.rate_names
    if "protected" not in names:
        return {}
    shares = np.array([plant.rates[:, names.index("protected")] for plant in runs.plants])
    return {"protected": shares} if shares.any() else {}


def _populations(runs: Runs) -> Floats:
    return np.array([plant.population for plant in runs.plants])


def _quarantined_share(runs: Runs) -> Floats:
    """A cut in transmission stands for the share itself."""
    model = runs.plants[0].model
    if model.roles.action == "transmission":
        return np.array([path.action for path in runs.trajectories])
    held = model.mask(confined(model))
    people = np.array([path.people @ held for path in runs.trajectories])
    return people / _populations(runs)[:, None]


def measure(runs: Runs) -> dict[str, Floats]:
    """Each outcome, with an entry per plant. A time that never comes is infinite."""
    events, share = runs.events.T, _quarantined_share(runs)
    quarantine = share[:, 1:].sum(axis=1)
    model = runs.plants[0].model
    if confined(model):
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
        "final_infected": np.array([path.people[-1] @ model.ill for path in runs.trajectories]),
        "effort": runs.chosen[:, 1:].sum(axis=1),
        **_further_totals(runs, -1),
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


def summarise_path(values: Floats, level: float) -> DailyPath:
    band = _band(values[1:], level) if len(values) > 1 else ()
    return DailyPath(values[0].copy(), *band)


def paired_difference(values: Floats, baseline: Floats) -> Floats:
    """Draw by draw. Two times that never come do not differ."""
    return np.subtract(values, baseline, out=np.zeros_like(values), where=values != baseline)


def median(draws: Floats) -> float:
    return float(_band(draws, level=0)[0])
