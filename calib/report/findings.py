"""The findings in plain sentences, and what they assume. Each function takes one reading."""

import numpy as np

from calib.analysis.analysis import Analysis, ModelAnalysis, bad_end, toll_of
from calib.arrays import Floats
from calib.calibration.fit import Fit
from calib.calibration.plausibility import implausibility
from calib.control.constant import NONE
from calib.display import wording
from calib.display.tables.design_tables import policy_points
from calib.display.tables.replay_tables import limits_text
from calib.loop.outcomes import Outcome
from calib.models.all_models import get_model

_NOTABLY_MORE = 1.05
_FORTNIGHT = 14


def headlines(reading: Analysis) -> list[str]:
    """What happened, what no action would have brought, and what a rule could have done."""
    lead = reading.lead
    said = (
        f"{_reported(lead.fit)} {_hidden(lead.fit)}",
        _unchecked(lead),
        _steered(reading.steered),
    )
    return [sentence.strip() for sentence in said if sentence]


def further_findings(reading: Analysis) -> list[str]:
    fit, ruled = reading.lead.fit, reading.steered
    said = (
        _spread(fit),
        _demand(ruled),
        _left(ruled),
        _ideal(ruled),
        _closeness(fit),
        _untold(fit),
    )
    return [sentence for sentence in said if sentence]


def _amount(value: float) -> str:
    return f"about {wording.about(value)}" if value >= 1 else "under 1"


def _with_ends(value: float, lower: float | None, upper: float | None) -> str:
    ends = [wording.about(end) for end in (lower, upper) if end is not None]
    return _amount(value) + (f" ({ends[0]} to {ends[1]})" if len(set(ends)) == 2 else "")


def _with_bad_end(outcome: Outcome) -> str:
    """Delay lowers a band's middle and stretches its tail, so the middle alone would flatter."""
    middle, worst = wording.middle(outcome), bad_end(outcome)
    if wording.about(worst) == wording.about(middle):
        return _amount(middle)
    return f"{_amount(middle)}, or {wording.about(worst)} at the bad end of the band"


def _counts(fit: Fit) -> list[str]:
    return [name for name in ("confirmed", "deaths") if name in fit.diagnostics.errors]


def _reported(fit: Fit) -> str:
    totals, date = fit.observed or fit.fitted, wording.day(fit.fitted.date[-1])
    if not _counts(fit):
        day = int(np.nanargmax(totals.active))
        peak = f"{totals.active[day]:,.0f}"
        return f"The most people ill at once were {peak}, on {wording.day(totals.date[day])}."
    columns = {wording.COUNT_NAMES[name]: getattr(totals, name) for name in _counts(fit)}
    last = {name: own[np.isfinite(own)][-1] for name, own in columns.items()}
    if fit.observed is None:
        figures = wording.listed(f"{wording.about(total)} {name}" for name, total in last.items())
        return f"By {date}, about {figures} had been reported, as the model has it."
    figures = wording.listed(f"{total:,.0f} {name}" for name, total in last.items())
    return f"By {date}, {figures} had been reported."


def _hidden(fit: Fit) -> str:
    if fit.infections is None:
        return ""
    band = fit.infections
    people = [curve[-1] for curve in (band.estimate, band.lower, band.upper)]
    share, low, high = (f"{float(f'{100 * each / fit.population:.2g}'):g}%" for each in people)
    ends = f" ({low} to {high})" if low != high else ""
    return f"Behind them were {_amount(people[0])} infections: {share} of the people{ends}."


def _toll_name(fit: Fit) -> str:
    toll = toll_of(fit)
    return "the most ill at once" if toll == "peak_infected" else f"reported {toll}"


def _unchecked(own: ModelAnalysis) -> str:
    run, toll = own.controllers[NONE.name], toll_of(own.fit)
    if abs(wording.middle(run.differences[toll])) < 1:
        return "The fit finds no effect of measures, so history is the same as no action."
    outcome = run.outcomes[toll]
    return (
        f"With no measures, and no change in behaviour, {_toll_name(own.fit)} would have been "
        f"{_with_ends(wording.middle(outcome), outcome.lower, outcome.upper)}."
    ) + " Such a fit is implausible for most diseases: see the warning." * bool(
        implausibility(own.fit)
    )


def _steered(own: ModelAnalysis) -> str:
    run = own.best_rule
    if run is None:
        return ""
    start = wording.day(own.fit.fitted.date[run.hand_over_day or 0])
    outcome, history = run.outcomes["quarantine_days"], own.controllers.runs[0]
    cost, worst = wording.middle(outcome), bad_end(outcome)
    price = f"{cost:.3g} {own.controllers.quarantine_meaning} beyond the real measures"
    if get_model(run.model).action_for is not None:
        before = wording.middle(history.outcomes["quarantine_days"])
        most = f" (up to {worst:,.0f})" if round(worst) > round(cost) else ""
        price = f"{cost:,.0f} days of quarantine a person{most}, against history's {before:,.0f}"
    toll = toll_of(own.fit)
    is_worse = bad_end(run.outcomes[toll]) > _NOTABLY_MORE * bad_end(history.outcomes[toll])
    return (
        f"Had the rule “{run.label}” set the measures weekly from {start}, on late and noisy "
        f"counts, {_toll_name(own.fit)} would have been "
        f"{_with_bad_end(run.outcomes[toll])}{', which is worse than history' * is_worse}. "
        f"That takes {price}."
    ) + _catch(own)


def _catch(own: ModelAnalysis) -> str:
    """What must not be left below the first screen."""
    asked, done = (_strictest_fortnight(each) for each in _strictnesses(own))
    said = ["needs stricter measures than were ever achieved there"] * (
        asked > _NOTABLY_MORE * done
    )
    run = own.best_rule
    said += ["only holds the epidemic back"] * bool(run and run.rebound.rt > 1)
    return f" It {', and '.join(said)}." if said else ""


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
        f"With no measures in force, each {'infection' if fit.disease else 'case'} would lead to "
        f"about {r0.estimate:.1f} more ({r0.lower:.1f} to {r0.upper:.1f}){unsure}. On the last day "
        f"it led to {rt.estimate[-1]:.2f}{band}, {trend}."
    )


def _strictnesses(own: ModelAnalysis) -> tuple[Floats, Floats]:
    """The rule's and history's, from the hand-over on. They are empty in a model without one."""
    run, history = own.best_rule, own.controllers.runs[0]
    if run is None or run.strictness is None or history.strictness is None:
        return np.empty(0), np.empty(0)
    return run.strictness[run.hand_over_day or 0 :], history.strictness[run.hand_over_day or 0 :]


def _strictest_fortnight(strictness: Floats) -> float:
    days = min(_FORTNIGHT, len(strictness))
    return float(np.convolve(strictness, np.ones(days), "valid").max()) / days if days else 0.0


def _demand(own: ModelAnalysis) -> str:
    def points(strictness: Floats) -> str:
        scale = own.fit.policy_scale
        return f" (stringency {policy_points(scale.points(strictness.mean()))})" if scale else ""

    asked, done = _strictnesses(own)
    if not len(asked):
        return ""
    return (
        f"On average the rule's measures would keep {asked.mean():.0%} of people in quarantine"
        f"{points(asked)}. The real ones, with people's own caution, came to {done.mean():.0%}"
        f"{points(done)}."
    )


def _left(own: ModelAnalysis) -> str:
    run = own.best_rule
    if run is None or run.rebound.rt <= 1:
        return ""
    share = run.rebound.susceptible_share
    people = "Over 99%" if share > 0.99 else f"{share:.0%}"
    return (
        f"{people} of people could still be infected at the end of its run. If the measures then "
        f"ended, each infection would again lead to {run.rebound.rt:.1f} more."
    )


def _ideal(own: ModelAnalysis) -> str:
    if own.best_rule is None:
        return ""
    run = own.controllers[own.best_rule.label]
    aim = f" Its target is then {run.target}." * (run.target != own.best_rule.target)
    return (
        "Under ideal conditions, with the epidemic seen exactly and at once and no cap on the "
        f"measures, the rule's figure is {_with_bad_end(run.outcomes[toll_of(own.fit)])}.{aim}"
    )


def _closeness(fit: Fit) -> str:
    errors = fit.diagnostics.errors
    misses = (f"{wording.COUNT_NAMES[n]} by {errors[n]:.1%}" for n in _counts(fit) or errors)
    totals = "running total of " * bool(_counts(fit))
    return f"On average, the model misses the {totals}{wording.listed(misses)}."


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


def real_conditions(reading: Analysis) -> str:
    run = reading.steered.best_rule
    if run is None:
        return ""
    late = " The counts are as late and as partial as the real ones." * bool(
        reading.lead.fit.disease
    )
    return f"Under realistic conditions, a controller {limits_text(run)}.{late}"


def assumptions(reading: Analysis) -> list[str]:
    said = (
        *reading.lead.fit.assumptions,
        "Everyone mixes alike. Nobody is vaccinated, immunity lasts, and only the realistic runs "
        "import infections.",
        real_conditions(reading),
        "A controller's orders take effect as the model says. Under ideal conditions it also sees "
        "the epidemic exactly and at once.",
    )
    return [sentence for sentence in said if sentence]
