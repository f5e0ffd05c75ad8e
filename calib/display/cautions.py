"""What a reader must be told beside the figures, in a terminal or a page."""

from calib.analysis.analysis import Analysis, ModelAnalysis
from calib.calibration.fit import Fit
from calib.control.constant import NONE
from calib.display import wording


def doubts(fit: Fit) -> list[str]:
    """What a reader must know before any figure."""
    said = []
    if fit.source.simulated:
        said.append("These data are simulated. They describe no real place or people.")
    if not fit.diagnostics.converged:
        said.append(not_converged(fit))
    return said


def not_converged(fit: Fit) -> str:
    return f"The {wording.model_title(fit.model)} fit did not converge. Do not rely on its figures."


def hand_over(analysis: Analysis) -> list[str]:
    runs = (run for own in analysis.models.values() for run in own.controlled)
    dates = {run.dates[run.hand_over_day] for run in runs if run.dates and run.hand_over_day}
    if not dates:
        return []
    return [f"The controllers take over on {wording.listed(map(wording.day, sorted(dates)))}."]


def weak_baseline(analysis: Analysis) -> list[str]:
    """A caution where taking the measures away can save a life or more."""

    def least_change(own: ModelAnalysis) -> float:
        change = own.controllers[NONE.name].differences["deaths"]
        return wording.middle(change) if change.lower is None else change.lower

    weak = [wording.model_title(n) for n, own in analysis.models.items() if least_change(own) <= -1]
    if not weak:
        return []
    return [
        f"In {wording.listed(weak)}, “none” can give fewer deaths than history. It rests on the "
        "first days, when spread was slow or is poorly known, so it is a poor guide there to what "
        "no action would have brought."
    ]
