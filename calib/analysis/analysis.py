"""What `calib run` finds for one series."""

import os
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from calib.analysis.phases import Phases
from calib.calibration.curves import Curves, curves_of
from calib.calibration.fit import Fit
from calib.calibration.fit_writer import plain
from calib.design.bounds_sheet import BoundsSheet
from calib.design.frontier_result import Frontier
from calib.design.frontier_result import as_record as frontier_record
from calib.loop.outcomes import Outcome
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
    controllers : history, no action, and then each controller, under ideal conditions.
    scenarios : those that suit this model; it may have no runs.
    realistic : the same runs as `controllers`, under realistic conditions. Only the fit that
        leads the report has them, and only for a model with a controller.
    frontier : under those conditions, for the first such model, if deaths were counted.
    achieved : the realistic runs, held to history's strictest fortnight. It needs a fitted action.
    at_equal_cost : by label, each of those controllers retuned to spend history's quarantine.
    guarantees : what is proved of the gains in `compared`, had they an exact measurement.
    unchecked_deaths : with no action, by each end of the range of heterogeneity.
    """

    fit: Fit
    bounds: BoundsSheet
    controllers: Replay
    scenarios: Replay
    phases: Phases | None
    guarantees: BoundsSheet
    realistic: Replay | None = None
    frontier: Frontier | None = None
    achieved: Replay | None = None
    at_equal_cost: dict[str, Run] = field(default_factory=dict)
    unchecked_deaths: dict[float, float] = field(default_factory=dict)

    @cached_property
    def curves(self) -> Curves:
        return curves_of(self.fit)

    @property
    def compared(self) -> Replay:
        """The runs under the conditions that are nearest to history's."""
        return self.achieved or self.realistic or self.controllers

    @property
    def controlled(self) -> tuple[Run, ...]:
        """Every model's runs begin with history and no action."""
        return self.controllers.runs[2:]

    @property
    def best_rule(self) -> Run | None:
        """The realistic run with the least toll at the bad end of its band."""
        runs, toll = self.realistic.runs[2:] if self.realistic else (), toll_of(self.fit)
        return min(runs, key=lambda run: bad_end(run.outcomes[toll]), default=None)


def toll_of(fit: Fit) -> str:
    """The outcome that runs are ranked by. Deaths that nobody counted rest on an assumed rate."""
    counted = fit.diagnostics.errors
    tolls = {"deaths": "deaths", "admissions": "admissions", "confirmed": "cases"}
    return next((toll for count, toll in tolls.items() if count in counted), "peak_infected")


def bad_end(outcome: Outcome) -> float:
    return (outcome.estimate if outcome.upper is None else outcome.upper) or 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Shown):
    """Every model's fit, bounds and replays of one series.

    Attributes
    ----------
    name : the folder that holds its files, within the output folder.
    models : the reported fits, by name. The first is saved as fit.json. A series of deaths
        alone has none.
    left_out : a sentence for each fit or shipped scenario that could not be run.
    infections : the same with hidden infections, which then lead the report.
    account : how the source's file was read.
    """

    name: str
    models: dict[str, ModelAnalysis]
    left_out: tuple[str, ...]
    infections: "Analysis | None" = None
    account: tuple[str, ...] = ()

    @property
    def lead(self) -> ModelAnalysis:
        """The first of `models`, or of those with hidden infections where there are none."""
        return next(iter((self.models or self.leading.models).values()))

    @property
    def leading(self) -> "Analysis":
        """The observation model that leads the report."""
        return self.infections or self

    @property
    def readings(self) -> "list[Analysis]":
        """Each observation model by itself, the leading one first."""
        reported = [replace(self, infections=None)] if self.models else []
        return [self.infections, *reported] if self.infections else reported

    @property
    def steered(self) -> ModelAnalysis:
        """The first model that has a controller."""
        return next((own for own in self.models.values() if own.controlled), self.lead)

    @property
    def ideal_sheets(self) -> list[BoundsSheet]:
        """Each model's `bounds`, with only the controllers that were replayed."""
        return [
            replace(
                own.bounds,
                controllers=tuple(c for c in own.bounds.controllers if c.controller in ran),
            )
            for own in self.models.values()
            for ran in [{run.controller for run in own.controlled}]
        ]

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each controller of each model, and one for the observations."""
        return self.readings[-1]._frame()

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, kind: str = "ideal", **layout: Any
    ) -> "Figure":
        """Draw deaths and the peak under every "ideal" controller, or the report's "headline".

        `path` saves it as .png, .svg or .pdf. `layout` is `scale`, `panels`, `size` and `title`.
        """
        return self._plot(path, layout.pop("scale", None), kind=kind, **layout)


def fit_record(fit: Fit) -> dict[str, Any]:
    """A fit's findings, for JSON."""
    keys = ("model", "name", "parameters", "bounds", "r0", "assumptions", "warnings")
    checks = {key: getattr(fit.diagnostics, key) for key in ("converged", "errors", "aic")}
    return plain({key: getattr(fit, key) for key in keys} | checks)


def as_record(analysis: Analysis) -> dict[str, Any]:
    """The findings, for JSON. A run has the same keys as in `calib replay`."""
    lead, models = analysis.lead, analysis.models.values()
    frontier = next((own.frontier for own in models if own.frontier), None)
    return {
        "name": analysis.name,
        "title": lead.fit.title,
        "simulated": lead.fit.source.simulated,
        "observed": lead.controllers.observed,
        "fits": [fit_record(own.fit) for own in models],
        "runs": [record for own in models for record in as_records(own.controllers)],
        "scenarios": [record for own in models for record in as_records(own.scenarios)],
        "left_out": analysis.left_out,
        "realistic": [r for own in models if own.realistic for r in as_records(own.realistic)],
        "achieved": [r for own in models if own.achieved for r in as_records(own.achieved)],
        "at_equal_cost": [
            record
            for own in models
            for record in as_records(replace(own.compared, runs=tuple(own.at_equal_cost.values())))
        ],
        "frontier": frontier and frontier_record(frontier),
        "infections": analysis.infections and as_record(analysis.infections),
    }
