"""What a reader must be told beside the figures, in a terminal or a page."""

from calib.analysis.analysis import Analysis, ModelAnalysis, toll_of
from calib.calibration.fit import Fit
from calib.calibration.remarks import implausibility
from calib.control.constant import NONE
from calib.display import wording
from calib.loop.outcomes import middle


def doubts(fit: Fit) -> list[str]:
    """What a reader must know before any figure."""
    said = []
    if fit.source.simulated:
        said.append("These data are simulated. They describe no real place or people.")
    if not fit.diagnostics.converged:
        said.append(_not_converged(fit))
    if fit.exceeds_immunity:
        said.append("The counts need more infections than lasting immunity allows. Trust no range.")
    return said


def _not_converged(fit: Fit) -> str:
    return f"The {wording.model_title(fit.model)} fit did not converge. Do not rely on its figures."


def alerts(analysis: Analysis) -> list[str]:
    """The doubts of the leading fit, and every other fit that did not converge."""
    lead, *others = _labelled_fits(analysis)
    said = doubts(lead[1])
    said += [
        _not_converged(fit) if fit.disease == lead[1].disease else label + _not_converged(fit)
        for label, fit in others
        if not fit.diagnostics.converged
    ]
    if lead[1].observed is None:
        said.append(
            "This is a stored fit. The observations are left out, so only the model is shown."
        )
    return said


def main_warnings(analysis: Analysis) -> list[str]:
    """Those of the fit that leads the report, and what could not be run."""
    left_out = (*analysis.leading.left_out, *analysis.left_out)
    return list(dict.fromkeys((*analysis.leading.lead.fit.warnings, *left_out)))


def further_warnings(analysis: Analysis) -> list[str]:
    """Each once, with its fit's name. The advice to name a disease is given once at most."""
    is_answered = analysis.infections is not None or bool(implausibility(analysis.lead.fit))
    said = dict.fromkeys(main_warnings(analysis), "")
    for label, fit in _labelled_fits(analysis):
        answered = implausibility(fit) if is_answered else ()
        for warning in fit.warnings:
            said.setdefault(warning, "" if warning in answered else label + warning)
    return [text for text in said.values() if text]


def _labelled_fits(analysis: Analysis) -> list[tuple[str, Fit]]:
    return [
        (wording.model_title(name) + (", as reported: " if index else ": "), own.fit)
        for index, each in enumerate(analysis.readings)
        for name, own in each.models.items()
    ]


def weak_baseline(analysis: Analysis) -> list[str]:
    """A caution where taking the measures away can save a life or more."""
    toll = toll_of(analysis.lead.fit)

    def least_change(own: ModelAnalysis) -> float:
        change = own.controllers[NONE.name].differences[toll]
        return middle(change) if change.lower is None else change.lower

    def named(own: ModelAnalysis) -> str:
        gap = analysis.lead.fit.diagnostics.aic - own.fit.diagnostics.aic
        return wording.model_title(own.fit.model) + f" (AIC better by {gap:.0f})" * (gap >= 1)

    weak = [named(own) for own in analysis.models.values() if least_change(own) <= -1]
    if not (weak and analysis.lead.fit.has_action_evidence):
        return []
    fewer = "a lower peak" if toll == "peak_infected" else f"fewer {toll}"
    return [
        f"In {wording.listed(weak)}, “none” can give {fewer} than history. It rests on the "
        "first days, when spread was slow or is poorly known, so it is a poor guide there to what "
        "no action would have brought, however well it fits."
    ]
