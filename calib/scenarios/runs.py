"""The results of a replay or a simulation."""

import datetime as dt
import math
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from calib.arrays import Floats
from calib.calibration.fit import Fit
from calib.control.constant import HISTORY, NONE
from calib.errors import InputError
from calib.files import safe_csv_text, write_atomically
from calib.loop.limits import Limits
from calib.loop.outcomes import DailyPath, Outcome
from calib.scenarios.rebound import Rebound
from calib.scenarios.scenario import Scenario
from calib.shown import Shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_BAND = ("median", "lower", "upper")
_OTHER_FORMATS = re.compile(r"\.(mat|m|json|toml|xlsx?|parquet|html|png|svg|pdf|npz|zip|gz)")


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """One scenario, run at the estimate and on every draw. Entry d of an array is day d.

    Attributes
    ----------
    label : unique within its replay.
    dates : None for a preset, which has no calendar.
    hand_over_day : the first day under the controller, at the estimate; None if it never comes.
    paths : confirmed, recovered and deaths (running totals), new_cases, infected and susceptible
        (people), quarantined_share, rt and action. A fit with a disease adds infections (a running
        total), and its counts are what would have been reported. One with a policy index adds
        policy_index, the action in its points.
    people : each compartment at the estimate.
    outcomes : deaths, cases, peak_infected, peak_day, rt_below_one_day, reach_day (days are
        counted from day 0), days_to_target (from the hand-over), quarantine_days, policy_changes,
        final_action, final_infected and effort (the action summed over the days). Where the paths
        have them, also infections and final_policy_index.
    differences : each outcome minus that of the `baseline` over the same dates, draw by draw.
    baseline : the label of history, or for a controller that is lifted, of history lifted too.
    since_hand_over : deaths, peak_infected, quarantine_days, policy_changes, mean_action and
        mean_policy_index from `since_day` on. That is the hand-over, or in a run that has none,
        that of the first controller beside it.
    reasons : those of the `notes` that explain a surprising result.
    action_meaning : the action in this run's `units`.
    limits : all those in force, whether given or set by the conditions.
    strictness : each day's u / β at the estimate, in a model that has one.
    """

    label: str
    controller: str
    model: str
    scenario: Scenario
    dates: tuple[dt.date, ...] | None
    hand_over_day: int | None
    gains: dict[str, float]
    target: str
    paths: dict[str, DailyPath]
    people: dict[str, Floats]
    outcomes: dict[str, Outcome]
    differences: dict[str, Outcome]
    rebound: Rebound
    notes: tuple[str, ...]
    action_meaning: str = ""
    limits: Limits = field(default_factory=Limits)
    strictness: Floats | None = None
    since_hand_over: dict[str, Outcome] = field(default_factory=dict)
    since_day: int | None = None
    baseline: str = ""
    reasons: tuple[str, ...] = ()

    @property
    def is_steered(self) -> bool:
        """Whether a law chooses the action."""
        return str(self.scenario.control.controller) not in (HISTORY.name, NONE.name)

    @property
    def units(self) -> str:
        return self.scenario.units

    def _estimate(self, outcome: str) -> float:
        value = self.outcomes[outcome].estimate
        return math.nan if value is None else value

    @property
    def deaths(self) -> float:
        return self._estimate("deaths")

    @property
    def peak_infected(self) -> float:
        return self._estimate("peak_infected")

    @property
    def final_action(self) -> float:
        """The mean action on the last day."""
        return self._estimate("final_action")

    @property
    def reach_day(self) -> float | None:
        return self.outcomes["reach_day"].estimate

    def to_pandas(self) -> pd.DataFrame:
        """A row a day. Each path has its estimate, then `_median`, `_lower` and `_upper`."""
        dates = pd.NaT if self.dates is None else pd.to_datetime(self.dates)
        return pd.DataFrame(_columns(self) | {"date": dates})

    def __repr__(self) -> str:
        return f"<Run {self.label!r}: {self.deaths:,.0f} deaths, peak {self.peak_infected:,.0f}>"


@dataclass(frozen=True, eq=False, repr=False)
class Replay(Shown):
    """Runs of one epidemic. Iterate over it, or index it by position, label or controller.

    Attributes
    ----------
    action_meaning, quarantine_meaning : what the action and quarantine_days are in this model.
    draws, level : how many draws are behind the bands, and the share that a band holds.
    history : what happened, which is also `replay["history"]`; None for a preset.
    observed : deaths, cases, peak_infected and peak_day, where the fit's counts give them.
    """

    name: str
    title: str
    model: str
    population: float
    action_meaning: str
    quarantine_meaning: str
    draws: int
    level: float
    runs: tuple[Run, ...]
    history: Run | None
    observed: dict[str, float]
    assumptions: tuple[str, ...]

    @property
    def has_infections(self) -> bool:
        """Whether infections are apart from the counts, which are then as reported."""
        return any("infections" in run.outcomes for run in (*self.runs, self.history) if run)

    def with_history(self) -> "Replay":
        """The same, with history as the last run if it was not among them."""
        if self.history is None or self.history in self.runs:
            return self
        return replace(self, runs=(*self.runs, self.history))

    def __len__(self) -> int:
        return len(self.runs)

    def __iter__(self) -> Iterator[Run]:
        return iter(self.runs)

    def __getitem__(self, key: int | str) -> Run:
        if not isinstance(key, str):
            return self.runs[key]
        for attribute in ("label", "controller"):
            for run in self.with_history():
                if getattr(run, attribute) == key:
                    return run
        raise KeyError(f"No run is called {key!r}. There are: {[run.label for run in self.runs]}")

    def to_pandas(self) -> pd.DataFrame:
        """A row for each day of each run, and of history."""
        return pd.concat([run.to_pandas() for run in self.with_history()], ignore_index=True)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write `to_pandas()` as CSV."""
        check_rows_ending(path)
        return write_atomically(path, rows_csv([self]))

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        fit: Fit | None = None,
        scale: str | None = None,
        **layout: Any,
    ) -> "Figure":
        """Draw each run's paths, and a preset's sweep. `path` saves it as .png, .svg or .pdf.

        The replayed `fit` adds its observations and measures. `scale` is "linear" or "log".
        `layout` may choose the `panels`, the `size` and the `title`.
        """
        return self._plot(path, scale, fit=fit, **layout)


def check_rows_ending(path: str | os.PathLike[str]) -> None:
    """Refuse a name that promises another format."""
    if _OTHER_FORMATS.fullmatch(Path(path).suffix.lower()):
        raise InputError(
            f"A replay's rows are written as CSV, so {Path(path).name} would not be what it "
            "seems. End the name in .csv. Use --json for JSON, --plot for a figure, and "
            "`calib export` for MATLAB."
        )


def _columns(run: Run) -> dict[str, Any]:
    """Each is a value for every day, or one for them all."""
    columns: dict[str, Any] = {"run": run.label, "model": run.model, "controller": run.controller}
    columns |= {"day": np.arange(len(run.paths["action"].estimate)), "date": run.dates}
    columns |= {name: path.estimate for name, path in run.paths.items()}
    for name, path in run.paths.items():
        for part in _BAND:
            values = getattr(path, part)
            columns[f"{name}_{part}"] = np.nan if values is None else values
    observed_as = "infections" if "infections" in run.paths else "reported"
    return columns | {"units": run.units, "observation_model": observed_as}


def rows_csv(replays: Iterable[Replay]) -> str:
    """Their daily rows, with a shared history once. pandas would take twice as long."""
    runs = dict.fromkeys(run for replay in replays for run in replay.with_history())
    tables = [_columns(run) | {"run": safe_csv_text(run.label)} for run in runs]
    names = list(dict.fromkeys(name for table in tables for name in table))
    lines = [",".join(map(_quoted, names))]
    for table in tables:
        cells = (_cells(table.get(name), len(table["day"])) for name in names)
        lines += map(",".join, zip(*cells, strict=True))
    return os.linesep.join([*lines, ""])


def _cells(column: Any, days: int) -> Iterable[str]:
    if isinstance(column, np.ndarray):
        return ("%.10g\n" * days % tuple(column.tolist())).replace("nan", "").splitlines()
    if isinstance(column, tuple):
        return map(str, column)
    return [_quoted(column) if isinstance(column, str) else ""] * days


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search('[",\r\n]', text) else text


def as_records(replay: Replay) -> list[dict[str, Any]]:
    """An object per run, for JSON: each outcome at the estimate, then the details."""
    return [
        {
            "controller": run.controller,
            "label": run.label,
            "model": run.model,
            **{name: outcome.estimate for name, outcome in run.outcomes.items()},
            "peak_date": _date_text(run, run.outcomes["peak_day"].estimate),
            "hand_over_day": run.hand_over_day,
            "hand_over_date": _date_text(run, run.hand_over_day),
            "end_date": _date_text(run, -1),
            "target": run.target,
            "gains": run.gains,
            "units": run.units,
            "conditions": run.scenario.conditions,
            "limits": run.limits.model_dump(),
            "action_meaning": run.action_meaning,
            "quarantine_meaning": replay.quarantine_meaning,
            "draws": replay.draws,
            "level": replay.level,
            "bands": {name: asdict(outcome) for name, outcome in run.outcomes.items()},
            "against_history": {name: asdict(gap) for name, gap in run.differences.items()},
            "baseline": run.baseline or None,
            "since_hand_over": {name: asdict(own) for name, own in run.since_hand_over.items()},
            "since_date": _date_text(run, run.since_day),
            "observed": replay.observed,
            "rebound": asdict(run.rebound),
            "notes": [*run.notes, *replay.assumptions],
        }
        for run in replay.runs
    ]


def _date_text(run: Run, time: float | None) -> str | None:
    if run.dates is None or time is None:
        return None
    return run.dates[int(np.ceil(time))].isoformat()
