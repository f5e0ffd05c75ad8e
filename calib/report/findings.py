"""What a fit finds, in plain sentences, and what it assumes."""

from collections.abc import Iterator

import numpy as np

from calib.analysis.analysis import ModelAnalysis, toll_of
from calib.calibration.fit import Fit
from calib.display import wording
from calib.uncertainty.quantities import START_DAYS

_NOTABLE_RATIO = 1.25


def findings(fit: Fit) -> list[str]:
    return [said for said in (_reported(fit), _hidden(fit), _trend(fit), _closeness(fit)) if said]


def _amount(value: float) -> str:
    return f"about {wording.about(value)}" if value >= 1 else "under 1"


def _band(low: str, high: str) -> str:
    return f" ({low} to {high})" if low != high else ""


def _reported(fit: Fit) -> str:
    totals, names = fit.observed or fit.fitted, wording.fitted_counts(fit)
    if not names:
        day = int(np.nanargmax(totals.active))
        peak = f"{totals.active[day]:,.0f}"
        return f"The most people ill at once were {peak}, on {wording.day(totals.date[day])}."
    columns = {wording.COUNT_NAMES[name]: getattr(totals, name) for name in names}
    last = {name: own[np.isfinite(own)][-1] for name, own in columns.items()}
    date = wording.day(fit.fitted.date[-1])
    if fit.observed is None:
        figures = wording.listed(f"{wording.about(total)} {name}" for name, total in last.items())
        return f"By {date}, about {figures} had been reported, as the model has it."
    figures = wording.listed(f"{total:,.0f} {name}" for name, total in last.items())
    return f"By {date}, {figures} had been reported."


def _hidden(fit: Fit) -> str:
    if (band := fit.infections) is None:
        return ""
    people = [curve[-1] for curve in (band.estimate, band.lower, band.upper)]
    share, *ends = (wording.share(each / fit.population) for each in people)
    return f"The fit has {_amount(people[0])} infections: {share} of the people{_band(*ends)}."


def _trend(fit: Fit) -> str:
    rt = fit.rt
    trend = "which leaves open whether the epidemic was growing"
    if rt.upper[-1] < 1:
        trend = "so the epidemic was shrinking"
    elif rt.lower[-1] > 1:
        trend = "so the epidemic was growing"
    band = f" ({rt.lower[-1]:.2f} to {rt.upper[-1]:.2f})" if len(fit.draws) else ""
    return f"On the last day Rt was {rt.estimate[-1]:.2f}{band}, {trend}."


def _closeness(fit: Fit) -> str:
    errors, counts = fit.diagnostics.errors, wording.fitted_counts(fit)
    misses = (f"{wording.COUNT_NAMES[name]} by {errors[name]:.1%}" for name in counts or errors)
    totals = "running total of " * bool(counts)
    return f"On average, the model misses the {totals}{wording.listed(misses)}."


def basis_of_infections(fit: Fit) -> str:
    if toll_of(fit) != "deaths":
        return "They rest on the share assumed to be counted."
    fatality = fit.parameters["fatality"]
    ratio, *ends = map(wording.share, (fatality.estimate, fatality.lower, fatality.upper))
    narrowed = "Surveys narrow" if any(s.is_used for s in fit.surveys) else "No survey narrows"
    return (
        "They are worked back from the deaths, with an infection fatality ratio of "
        f"{ratio}{_band(*ends)}, which the counts cannot tell. {narrowed} it here."
    )


def on_rt(own: ModelAnalysis) -> Iterator[str]:
    yield "The reproduction number, Rt, is how many people each case infects."
    if own.curves.action.upper.any() and own.fit.has_action_evidence:
        yield (
            "The model puts every change in spread down to one “action”, which stands for "
            "measures and people's own caution together."
        )
    first, r0 = own.fit.rt.estimate[0], own.fit.r0.estimate
    if own.fit.disease is None and first > _NOTABLE_RATIO * r0:
        yield (
            f"Rt starts at {first:.1f}, above the R0 of {r0:.1f}, because the first cases took "
            "longer to be counted as recovered or dead. R0 is for an illness of the average "
            f"length of the first {START_DAYS} days."
        )


def unlike_people(own: ModelAnalysis) -> Iterator[str]:
    if not own.unchecked_deaths:
        return
    (low, most), (high, least) = own.unchecked_deaths.items()
    yield (
        "People are not alike, and the most exposed are infected first, so an unchecked epidemic "
        f"ends sooner. With no action and the rest of the fit held, there are {_amount(most)} "
        f"deaths at a heterogeneity of {low:g}{' (everyone alike)' * (low == 1)}, and "
        f"{_amount(least)} at {high:g}. The bands cover that range, which is assumed. "
        "--fix heterogeneity sets it."
    )


def assumptions(fit: Fit) -> tuple[str, ...]:
    return (
        *[f"Roles, from the model's flows: {fit.equations.roles}."] * (fit.own_model is not None),
        *fit.assumptions,
        "There are no ages, immunity lasts, and an action takes effect as the model says.",
        "Deaths are reported deaths, and the true toll may be higher.",
        "Bands cover noise in the counts and these assumptions, and not the chance that the model "
        "itself is wrong.",
    )
