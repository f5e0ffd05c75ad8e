"""What a fit assumed, and what its reader should be warned of."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calib.calibration.disease_remarks import disease_assumptions, immunity_assumptions
from calib.calibration.fit import Fit, best_plant
from calib.calibration.last_days import incomplete_days
from calib.fitting.backlog import has_backlog
from calib.fitting.optimum import Optimum
from calib.fitting.settings import INITIAL_INFECTED, Settings
from calib.fitting.spans import coarseness
from calib.fitting.unknowns import ACTION
from calib.fitting.window import USUAL_ILLNESS_DAYS, days_active, first_report, totals_of
from calib.models.model import ALPHA
from calib.models.plant import solve
from calib.series.series import Series
from calib.sources.diseases import Disease
from calib.uncertainty.estimates import Diagnostics
from calib.uncertainty.statuses import HIGHEST_R0, LATE_RECOVERIES

_POOR_ERROR = 0.08
_STRONG_AUTOCORRELATION = 0.5
_SHORT_DAYS = 28
_BETTER_OPTIMUM = -1.0
_STRAYED_FACTOR = 4.0
_MOST_DEAD = 0.02
# New infections a day.
_OUTBREAK_A_DAY, _OVER_A_DAY = 2.0, 0.05


def _history_assumption(series: Series, settings: Settings, optimum: Optimum) -> str:
    first, blocks = optimum.form.action_from, optimum.unknowns.blocks
    if settings.action == "given":
        return "The action is taken as known exactly."
    if settings.action == "policy" and ACTION in blocks and blocks[ACTION].is_staged:
        return (
            f"The action is zero until {series.dates[first or 0]}, and then the policy index times "
            "a scale that drifts slowly, to carry what the index misses."
        )
    if settings.action == "policy" and ACTION in blocks:
        scale = blocks[ACTION].decode(optimum.theta)[0]
        return f"The action is taken to be the policy index times one fitted scale, {scale:.3g}."
    if "alpha" in blocks and blocks["alpha"].is_staged:
        return "The counts are explained by changes in transmission. A controller acts on top."
    if first is not None and ACTION in blocks and series.measures:
        return f"The action is zero until {series.dates[first]}, and fitted by stage from then on."
    if first is not None and ACTION in blocks:
        return (
            f"With no dated measures, the action is taken as zero until {series.dates[first]} "
            "and fitted by stage from then on. If measures came earlier, α is understated."
        )
    return "No action is taken to be in force, and transmission is constant."


def _held_assumptions(series: Series, optimum: Optimum) -> Iterator[str]:
    for rate in optimum.predictor.model.rates:
        held = optimum.form.held.get(rate.name)
        if held is None or held.value == 0 or rate.is_factor:
            continue
        label, (lower, upper) = f"{rate.symbol} ({rate.meaning})", held.span
        if held.reason == "assumed" and lower < upper:
            yield (
                f"{label} is assumed to lie from {lower:.3g} to {upper:.3g} a day, a period of "
                f"{1 / upper:.3g} to {1 / lower:.5g} days. The other bounds allow for that."
            )
        elif held.reason in ("fixed", "assumed"):
            unused = rate.seen_in == "recovered" and not np.isnan(series.recovered).all()
            ending = ", and the reported recoveries are not fitted." if unused else "."
            yield f"{label} is fixed at {held.value:g} a day{ending}"
        elif held.reason != "measured":
            yield f"Curves at the estimate take {label} as {held.value:.3g} a day."


def _reported_assumptions(series: Series, settings: Settings, optimum: Optimum) -> Iterator[str]:
    if optimum.predictor.initial.is_guessed:
        yield "The number infected on the first day is inferred from the next week's cases."
    if has_backlog(optimum.unknowns):
        yield (
            "λ1 changes only slowly. Quicker changes in the recoveries are taken as a backlog of "
            "reports, which the fitted totals include. A constant delay counts as illness."
        )
    if (weeks := coarseness(len(series))) > 1:
        yield f"After the first year, recoveries and deaths are fitted {weeks} weeks at a time."
    if series.active is not None:
        yield "The people ill on each day are taken to be all those who are infectious."
    if series.admissions is not None:
        yield "The admissions are not fitted. That needs --disease."
    if settings.reporting_share < 1:
        yield (
            f"Reported cases are {settings.reporting_share:.0%} of infections. Counts, in replays "
            f"too, are reported ones in an effective population of {series.population:,.0f}."
        )
    else:
        yield "Every infection is taken to be a reported case, in replays too."


def assumptions_of(
    series: Series, settings: Settings, optimum: Optimum, disease: Disease | None
) -> Iterator[str]:
    model = optimum.predictor.model
    yield _history_assumption(series, settings, optimum)
    yield from _held_assumptions(series, optimum)
    if disease is None:
        yield from _reported_assumptions(series, settings, optimum)
    else:
        yield from disease_assumptions(series, optimum, disease)
    yield from immunity_assumptions(optimum, disease)
    if not model.declaration.is_built_in:
        yield f"The roles in {model.title}: {model.roles}."


def _window_warnings(given: Series, series: Series, optimum: Optimum) -> Iterator[str]:
    counted = series.dates[first_report(optimum.form.totals)]
    if np.any(given.confirmed[: max((counted - given.start).days, 0)] > 0):
        yield (
            f"The fit starts on {counted}, because the cases before then are a trickle "
            "and not yet an outbreak."
        )
    predictor, path = optimum.predictor, optimum.path
    first = min((measure.date for measure in series.measures), default=series.end)
    new = predictor.population * (path.moved @ predictor.model.infecting)
    is_large = new > _OUTBREAK_A_DAY
    lulls = np.flatnonzero((new < _OVER_A_DAY) & (np.cumsum(is_large) > 0))
    if len(lulls) and is_large[lulls[0] :].any():
        yield (
            f"The outbreak was over by {series.dates[lulls[0]]}, and another began later. The "
            "model has no imports, so it overstates Rt between them. Use --start or --end."
        )
    if predictor.model.action_for is not None and (first <= series.start or path.action[0] > 0):
        yield (
            f"Measures were already in force on {series.start}, and the fit starts with nobody in "
            "quarantine, so α and R0 are understated. Start earlier, or use --range."
        )
    if (days := (series.end - counted).days + 1) < _SHORT_DAYS:
        yield (
            f"{days} days show the growth rate and little else: the rates behind it, and "
            "anything after the last day, rest mostly on assumptions."
        )
    if short := incomplete_days(series.confirmed):
        yield (
            "The last days look incomplete: their cases fall far short of a week before, so the "
            f"last Rt may be understated. Give --end {series.dates[-1 - short]} to leave them out."
        )
    found = optimum.form.batches + optimum.form.kept_batches
    for name, batches in zip((c.name for c in predictor.counts), found.T, strict=True):
        if batches.any():
            dates = ", ".join(str(series.dates[day]) for day in np.flatnonzero(batches))
            yield (
                f"The {name} count jumps far above the days around it on {dates}. The excess is "
                "treated as a batch of late reports, not as that day's events."
            )


def _removal_warnings(series: Series, optimum: Optimum) -> Iterator[str]:
    is_set_aside = optimum.form.implausible_illness is not None
    days = optimum.form.implausible_illness or days_active(totals_of(series))
    if days is None:
        return
    implied = f"The reported recoveries imply that a case stays active for {days:,.1f} days"
    shortest, longest = USUAL_ILLNESS_DAYS
    if is_set_aside:
        fault = "faulty" if days < shortest else "late or missing"
        yield (
            f"{implied}. They look {fault}, so they are not fitted and λ1 is assumed. "
            "To fit them anyway, give --range lambda1=0.0001:0.5."
        )
    elif "lambda1" in optimum.unknowns.blocks and not shortest <= days <= longest:
        yield (
            f"{implied}. If that is an artefact of reporting, so are λ1, α and R0: "
            "give --fix lambda1=RATE to ignore them."
        )


def poor_errors(diagnostics: Diagnostics) -> dict[str, float]:
    """The errors on confirmed and deaths that are too large to call a fit."""
    errors = diagnostics.errors
    names = ("confirmed" if "confirmed" in errors else "active", "deaths", "admissions")
    return {n: errors[n] for n in names if errors.get(n, 0) > _POOR_ERROR}


def _fit_warnings(settings: Settings, optimum: Optimum, diagnostics: Diagnostics) -> Iterator[str]:
    if not diagnostics.converged:
        yield (
            "The fit did not converge, so do not rely on its estimates or bounds. "
            "Try a shorter window, or --fix or --range for a rate that you know."
        )
    searched = [own for name, own in diagnostics.profiles.items() if name not in optimum.form.held]
    if any(profile.rise.min() < _BETTER_OPTIMUM for profile in searched):
        yield "A profile passed a better fit than the estimate: the deviance has several minima."
    if settings.fit_on == "totals":
        yield (
            "This fit is on running totals, whose errors are not independent, so its intervals "
            "are too narrow. Use it to reproduce published fits, not to design controllers."
        )
    rigid = settings.rates == "constant" or settings.action == "given"
    remedy = "Staged rates and a fitted action" if rigid else "A shorter window or less --smoothing"
    if poor := poor_errors(diagnostics):
        misses = " and ".join(f"{name} by {error:.0%}" for name, error in poor.items())
        yield (f"The model does not fit well: it misses {misses}. {remedy} may do better.")
    runs = [
        name
        for name, check in diagnostics.residuals.items()
        if check.autocorrelation > max(_STRONG_AUTOCORRELATION, 2.5 / np.sqrt(len(check.days)))
        and np.mean(check.residuals**2) > 0.25
        and not (name == "recovered" and has_backlog(optimum.unknowns))
    ]
    if runs:
        yield (
            f"The model does not follow the shape of the {' and '.join(runs)} counts: the "
            f"residuals stay on one side for weeks. {remedy} may do better."
        )
    block = optimum.unknowns.blocks.get(INITIAL_INFECTED)
    if block is not None and optimum.form.fatality is None:
        fitted, seen = block.decode(optimum.theta)[0], block.prior.value
        if not 1 / _STRAYED_FACTOR < fitted / seen < _STRAYED_FACTOR:
            yield (
                f"The fit starts with {fitted:.3g} infected, far from the first day's count. "
                "The early days do not follow the model, and α is less sure than it looks."
            )


def warnings_of(fit: Fit, given: Series, series: Series, optimum: Optimum) -> Iterator[str]:
    """`given` is the series as passed in, and `series` the part that was fitted."""
    yield from _fit_warnings(fit.settings, optimum, fit.diagnostics)
    for rate in optimum.predictor.model.rates:
        estimate = fit.parameters.get(rate.name)
        if estimate and estimate.open_ends and rate.name not in optimum.form.held:
            yield f"{rate.symbol} is {estimate.status}. {estimate.note}"
    if (fit.initial_rt or fit.r0).note == LATE_RECOVERIES:
        yield (
            "The first recoveries were reported late, so R0 and the early Rt are overstated. "
            "Give --disease, or --fix lambda1=RATE."
        )
    fatality = optimum.form.fatality
    yield from fatality.warnings if fatality else _removal_warnings(series, optimum)
    yield from _window_warnings(given, series, optimum)


def implausibility(fit: Fit) -> tuple[str, ...]:
    """A sentence on the results of a fit with no disease that no real place would have, if any."""
    if fit.disease is not None:
        return ()
    plant = best_plant(fit)
    rates = plant.rates.copy()
    rates[:, ALPHA] = rates[0, ALPHA]
    unchecked = solve(replace(plant, rates=rates, action=np.zeros_like(plant.action)))
    dead = unchecked.totals[-1, 2] * fit.settings.reporting_share / fit.population
    signs = [f"with no action {dead:.0%} of the population would die"] * bool(dead > _MOST_DEAD)
    signs += [f"R0 is {fit.r0.estimate:.1f}"] * (fit.r0.estimate > HIGHEST_R0)
    if not signs:
        return ()
    return (
        f"This fit is implausible for most diseases: {', and '.join(signs)}. It takes every "
        "infection for a reported case, and the time until discharge for the infectious period. "
        "Give --disease to allow for hidden infections and late counts.",
    )
