"""The findings in plain sentences, and what they assume."""

import numpy as np

from calib.analysis.analysis import Analysis, ModelAnalysis
from calib.calibration.fit import Fit
from calib.control.constant import NONE
from calib.display import wording
from calib.loop.outcomes import Outcome
from calib.models.all_models import get_model
from calib.scenarios.runs import Run


def findings(analysis: Analysis) -> list[str]:
    lead = analysis.lead
    ruled = next((own for own in analysis.models.values() if own.controlled), lead)
    said = (_reported(lead.fit), _spread(lead.fit), _unchecked(lead), _steered(ruled), _left(ruled))
    return [sentence for sentence in (*said, _untold(lead.fit)) if sentence]


def _with_band(outcome: Outcome) -> str:
    value = wording.middle(outcome)
    text = f"about {wording.about(value)}" if value >= 1 else "under 1"
    ends = [wording.about(end) for end in (outcome.lower, outcome.upper) if end is not None]
    return f"{text} ({ends[0]} to {ends[1]})" if len(set(ends)) == 2 else text


def _reported(fit: Fit) -> str:
    counts = [name for name in ("confirmed", "deaths") if name in fit.diagnostics.errors]
    columns = {wording.COUNT_NAMES[name]: getattr(fit.observed, name) for name in counts}
    totals = (f"{own[np.isfinite(own)][-1]:,.0f} {name}" for name, own in columns.items())
    errors = (f"{fit.diagnostics.errors[name]:.1%}" for name in counts)
    return (
        f"By {wording.day(fit.fitted.date[-1])}, {wording.listed(totals)} had been reported. "
        f"The model misses the running {'totals' if len(counts) > 1 else 'total'} by "
        f"{wording.listed(errors)} on average."
    )


def _spread(fit: Fit) -> str:
    r0, rt = fit.r0, fit.rt
    trend = "which leaves open whether the epidemic was growing"
    if rt.upper[-1] < 1:
        trend = "so the epidemic was shrinking"
    elif rt.lower[-1] > 1:
        trend = "so the epidemic was growing"
    band = f" ({rt.lower[-1]:.2f} to {rt.upper[-1]:.2f})" if len(fit.draws) else ""
    unsure = "" if r0.status == "identified" else ", a figure that the data alone do not settle"
    return (
        f"With no measures in force, each case would lead to about {r0.estimate:.1f} more "
        f"({r0.lower:.1f} to {r0.upper:.1f}){unsure}. On the last day it led to "
        f"{rt.estimate[-1]:.2f}{band}, {trend}."
    )


def _toll(fit: Fit, run: Run) -> str:
    """In cases where no death is known, since deaths would then rest on an assumed rate alone."""
    name = "deaths" if "deaths" in fit.diagnostics.errors else "cases"
    return f"the model's {name} would be {_with_band(run.outcomes[name])}"


def _unchecked(own: ModelAnalysis) -> str:
    run = own.controllers[NONE.name]
    if abs(wording.middle(run.differences["cases"])) < 1:
        return "The fit finds no effect of measures, so history is the same as no action."
    return (
        "Had there been no measures over the same days, and had nobody changed their behaviour, "
        f"{_toll(own.fit, run)}."
    )


def _steered(own: ModelAnalysis) -> str:
    runs, history = own.controlled, own.controllers.runs[0]
    if not runs:
        return ""
    run = runs[0]
    start = wording.day(own.fit.fitted.date[run.hand_over_day or 0])
    cost, before = (wording.middle(r.outcomes["quarantine_days"]) for r in (run, history))
    price = f"{cost:.3g} {own.controllers.quarantine_meaning} beyond the real measures"
    if get_model(run.model).action_for is not None:
        price = f"about {cost:,.0f} days of quarantine per person, against history's {before:,.0f}"
    rule = f"the {wording.model_title(run.model)} controller “{run.controller}”"
    return (
        f"Had an automatic rule ({rule}) set the measures from {start}, "
        f"{_toll(own.fit, run)}. That takes {price}."
    )


def _left(own: ModelAnalysis) -> str:
    runs = own.controlled
    if not runs or runs[0].rebound.rt <= 1:
        return ""
    rebound = runs[0].rebound
    share = rebound.susceptible_share
    people = "Over 99%" if share > 0.99 else f"{share:.0%}"
    return (
        f"That would hold the epidemic back, not end it. {people} of people could still be "
        f"infected, and if measures ended, each case would again lead to {rebound.rt:.1f} more."
    )


def _untold(fit: Fit) -> str:
    unsettled = [
        f"{rate.meaning} ({rate.symbol})"
        for rate in get_model(fit.model).rates
        if rate.name in fit.parameters and fit.parameters[rate.name].status != "identified"
    ]
    if not unsettled:
        return ""
    rate = "rate" if len(unsettled) == 1 else "rates"
    return (
        f"These counts do not settle the {rate} of {wording.listed(unsettled)}. "
        "There the bounds rest on a stated value or range."
    )


def assumptions(analysis: Analysis) -> list[str]:
    return [
        wording.NOT_ADVICE,
        *analysis.lead.fit.assumptions,
        "Everyone mixes alike. No cases are imported, nobody is vaccinated, and immunity lasts.",
        "A controller sees the epidemic exactly and at once, and its orders take effect as the "
        "model says. Real decisions are slower, and rest on late and noisy counts.",
    ]
