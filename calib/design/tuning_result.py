"""The result of tuning a controller."""

import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from calib.digits import number
from calib.errors import ComputationError
from calib.scenarios.scenario import Scenario
from calib.shown import Charted

REQUIRED_SHARE = 0.95


@dataclass(frozen=True)
class Trial:
    """One setting, run on every draw.

    Attributes
    ----------
    quarantine_days, deaths, peak_infected, final_infected : medians over the draws.
    cost : the median quarantine days, or effort where the action isolates the infected.
    share_met, held_back_share_met : the share of all draws, and of those that the search did not
        steer by, that stay within the limit.
    excess : the outcome over its limit, in the draw that sets the safety margin. At most 1 passes.
    """

    gains: dict[str, float]
    quarantine_days: float
    deaths: float
    peak_infected: float
    share_met: float
    held_back_share_met: float
    excess: float
    cost: float = 0.0
    final_infected: float = 0.0

    @property
    def meets_limit(self) -> bool:
        return self.share_met >= REQUIRED_SHARE

    @property
    def has_margin(self) -> bool:
        return self.excess <= 1 and self.held_back_share_met >= REQUIRED_SHARE


@dataclass(frozen=True, eq=False, repr=False)
class Tuning(Charted):
    """`best` is the cheapest setting found that meets `limit`, or else the one that comes closest.

    Attributes
    ----------
    limit : the most allowed of "deaths", "peak_infected", "quarantine_days" or "final_infected".
    least : what was made least: the "cost", or "deaths" within a budget.
    default, history : the untuned gains, and what was done, for comparison.
    scenario : replays `best`. `calib.replay` also takes the tuning itself.
    """

    name: str
    title: str
    controller: str
    quarantine_meaning: str
    limit: dict[str, float]
    met: bool
    best: Trial
    default: Trial
    history: Trial
    trials: tuple[Trial, ...]
    scenario: Scenario
    notes: tuple[str, ...]
    least: str = "cost"
    cost_meaning: str = ""

    @property
    def gains(self) -> dict[str, float]:
        """Those of `best`, with any that were held fixed."""
        return dict(self.scenario.control.gains)

    def to_pandas(self) -> pd.DataFrame:
        """A row for each setting tried."""
        return pd.DataFrame(
            {**trial.gains, **vars(trial), "meets_limit": trial.meets_limit}
            for trial in self.trials
        ).drop(columns="gains")

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the scenario file. There is none to write if the limit was not met."""
        if not self.met:
            raise ComputationError(
                f"No setting of {self.controller} was found that gives {limit_text(self.limit)} in "
                f"{REQUIRED_SHARE:.0%} of draws; the closest does in {self.best.share_met:.0%}. "
                "Raise the limit, hand over earlier, or loosen the real-world limits."
            )
        return self.scenario.save(path)


def limit_text(limit: dict[str, float]) -> str:
    words = {
        "deaths": "deaths",
        "peak_infected": "infected at once",
        "quarantine_days": "days of quarantine",
        "final_infected": "infected at the end",
    }
    return "at most " + " and ".join(f"{number(most)} {words[key]}" for key, most in limit.items())


def as_record(tuning: Tuning) -> dict[str, Any]:
    compared = {key: asdict(getattr(tuning, key)) for key in ("best", "default", "history")}
    return {
        "controller": tuning.controller,
        "gains": tuning.gains,
        "limit": tuning.limit,
        "cost_meaning": tuning.cost_meaning,
        "least": tuning.least,
        "units": tuning.scenario.units,
        "met": tuning.met,
        **compared,
        "settings_tried": len(tuning.trials),
        "quarantine_meaning": tuning.quarantine_meaning,
        "notes": tuning.notes,
    }
