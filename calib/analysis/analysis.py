"""What `calib run` finds for one series."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from calib.analysis.phases import Phases
from calib.calibration.curves import Curves
from calib.calibration.fit import Fit
from calib.calibration.fit_writer import plain
from calib.design.bounds_sheet import BoundsSheet
from calib.display.numbers import Displayed, Table
from calib.scenarios.runs import Replay, as_records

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


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Displayed):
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

    def tables(self) -> list[Table]:
        from calib.display.tables.summaries import run_summary

        return run_summary(self)

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each controller of each model, and one for the observations."""
        from calib.display.tables.control_tables import comparison_table
        from calib.display.tables.table_formats import as_frame

        return as_frame(comparison_table(self))

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Deaths and the peak under every controller. `path` saves it as .png, .svg or .pdf."""
        from calib.display.charts.comparison_charts import comparison_chart
        from calib.display.charts.figures import plot

        return plot(comparison_chart(self), path)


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
