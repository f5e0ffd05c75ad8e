"""A controller's effort beside the phases of a lockdown whose strictness has been graded."""

import datetime as dt
from dataclasses import dataclass

from calib.arrays import Floats
from calib.calibration.fit import Fit, best_plant
from calib.control.constant import NONE
from calib.loop.actions import confined_compartment
from calib.models.model import ALPHA
from calib.scenarios.runs import Replay


@dataclass(frozen=True)
class Phase:
    """`first` and `last` are day numbers of the fit. The rest are keyed by a run's label.

    Attributes
    ----------
    cuts : the mean share of first-stage transmission removed, by history and the run together.
    actions : the mean of the run's own action.
    """

    name: str
    grade: float
    first: int
    last: int
    cuts: dict[str, float]
    actions: dict[str, float]


@dataclass(frozen=True, eq=False)
class Phases:
    """`cuts` has a daily curve for each run that keeps history's measures, at the estimate."""

    phases: tuple[Phase, ...]
    cuts: dict[str, Floats]


def graded_phases(fit: Fit, replay: Replay) -> Phases | None:
    """None unless some measure is graded and the model's action is a share, as a grade is."""
    plant = best_plant(fit)
    if confined_compartment(plant.model) is not None:
        return None
    left = plant.rates[:, ALPHA] / plant.rates[0, ALPHA]
    actions = {r.label: r.paths["action"].estimate for r in replay if r.controller != NONE.name}
    cuts = {label: 1 - left * (1 - action) for label, action in actions.items()}
    start, end = fit.fitted.date[0], fit.fitted.date[-1]
    after_end = end + dt.timedelta(days=1)
    phases = []
    for measure in sorted(fit.measures, key=lambda measure: measure.date):
        following = min([after_end, *(m.date for m in fit.measures if m.date > measure.date)])
        first, after = max((measure.date - start).days, 0), (following - start).days
        # Day 0 is over when a run starts, so it has no effort to average.
        days = slice(max(first, 1), after)
        if measure.grade is not None and days.start < after:
            means = (
                {label: float(curve[days].mean()) for label, curve in curves.items()}
                for curves in (cuts, actions)
            )
            phases.append(Phase(measure.name, measure.grade, first, after - 1, *means))
    return Phases(tuple(phases), cuts) if phases else None
