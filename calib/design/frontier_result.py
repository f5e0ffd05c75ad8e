"""The frontier: the least deaths for each amount of quarantine, and where runs stand against it."""

import datetime as dt
import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from calib.errors import InputError
from calib.files import safe_csv_text, write_atomically
from calib.shown import Charted

FORMAT = 1


@dataclass(frozen=True)
class Point:
    """The best found for one budget, as replayed. `actions` has an entry a week."""

    quarantine_days: float
    deaths: float
    peak_infected: float
    final_infected: float
    actions: tuple[float, ...]


@dataclass(frozen=True)
class Standing:
    """One run at the estimate.

    Attributes
    ----------
    ends_worse : whether it ends with more infected than the frontier may.
    least_quarantine_days : the least that gives no more deaths, and no worse an ending than
        history's or its own, whichever is worse. None if no plan within the cap was found to.
    least_at_own_ending : the same, held to its own ending even where that is the better one. The
        gap between the two is what the better ending cost. A quick search leaves it None.
    """

    controller: str
    label: str
    deaths: float
    quarantine_days: float
    final_infected: float
    ends_worse: bool
    least_quarantine_days: float | None
    least_at_own_ending: float | None

    @property
    def excess(self) -> float | None:
        """Its quarantine beyond the least, as a share of the least. None if either is 0."""
        least = self.least_quarantine_days
        return self.quarantine_days / least - 1 if least and self.quarantine_days else None


@dataclass(frozen=True, eq=False, repr=False)
class Frontier(Charted):
    """`points` run from the least quarantine to the most. All figures are at the estimate.

    Attributes
    ----------
    start : the first day of the weekly actions, which are in `units` and at most `cap`.
    ending : the most people that may be infected on the last day.
    has_infections : whether the fit has a disease, so that deaths are those reported.
    """

    name: str
    title: str
    model: str
    quarantine_meaning: str
    units: str
    conditions: str
    cap: float
    start: dt.date
    ending: float
    points: tuple[Point, ...]
    runs: tuple[Standing, ...]
    notes: tuple[str, ...]
    has_infections: bool = False

    def to_pandas(self) -> pd.DataFrame:
        """A row for each point, labelled "frontier", and for each run."""
        points = ({"label": "frontier", **vars(point)} for point in self.points)
        return pd.DataFrame([*points, *map(vars, self.runs)]).drop(columns="actions")

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write .json, which holds the actions too, or .csv."""
        ending = Path(path).suffix.lower()
        if ending == ".json":
            return write_atomically(path, json.dumps(as_record(self), indent=2) + "\n")
        if ending != ".csv":
            raise InputError(f"Cannot tell the format of {path}. End it in .json or .csv.")
        rows = self.to_pandas().assign(format=FORMAT)
        for column in {"label", "controller"} & set(rows):
            rows[column] = rows[column].map(safe_csv_text, na_action="ignore")
        return write_atomically(path, rows.to_csv(index=False))


def as_record(frontier: Frontier) -> dict[str, Any]:
    record = {"format": FORMAT, **asdict(frontier), "start": frontier.start.isoformat()}
    for fields, run in zip(record["runs"], frontier.runs, strict=True):
        fields["excess"] = run.excess
    return record
