"""What `calib run` finds for one series."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from calib.analysis.phases import Phases
from calib.calibration.curves import Curves
from calib.calibration.fit import Fit
from calib.calibration.fit_writer import plain
from calib.design.bounds_sheet import BoundsSheet
from calib.scenarios.runs import Replay, Run, as_records
from calib.shown import Shown

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class ModelAnalysis:
    """One model's share of the work.

    Attributes
    ----------
    bounds : stressed over the box's corners only.
    controllers : history, no action, and then each controller.
    scenarios : those that suit this model; it may have no runs.
    """

    fit: Fit
    bounds: BoundsSheet
    controllers: Replay
    scenarios: Replay
    curves: Curves
    phases: Phases | None

    @property
    def controlled(self) -> tuple[Run, ...]:
        """Every model's runs begin with history and no action."""
        return self.controllers.runs[2:]


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Shown):
    """Every model's fit, bounds and replays of one series.

    Attributes
    ----------
    name : the folder that holds its files, within the output folder.
    models : by name. The first leads the report, and is saved as fit.json.
    left_out : a sentence for each model or shipped scenario that could not be run.
    """

    name: str
    models: dict[str, ModelAnalysis]
    left_out: tuple[str, ...]

    @property
    def lead(self) -> ModelAnalysis:
        return next(iter(self.models.values()))

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each controller of each model, and one for the observations."""
        return self._frame()

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Deaths and the peak under every controller. `path` saves it as .png, .svg or .pdf."""
        return self._plot(path)


def fit_record(fit: Fit) -> dict[str, Any]:
    """A fit's findings, for JSON."""
    keys = ("model", "name", "parameters", "bounds", "r0", "assumptions", "warnings")
    checks = {key: getattr(fit.diagnostics, key) for key in ("converged", "errors", "aic")}
    return plain({key: getattr(fit, key) for key in keys} | checks)


def as_record(analysis: Analysis) -> dict[str, Any]:
    """The findings, for JSON. A run has the same keys as in `calib replay`."""
    lead, models = analysis.lead, analysis.models.values()
    return {
        "name": analysis.name,
        "title": lead.fit.title,
        "simulated": lead.fit.source.simulated,
        "observed": lead.controllers.observed,
        "fits": [fit_record(own.fit) for own in models],
        "runs": [record for own in models for record in as_records(own.controllers)],
        "scenarios": [record for own in models for record in as_records(own.scenarios)],
        "left_out": analysis.left_out,
    }
