"""Tables of a fit: its data, its parameters and its checks."""

from collections.abc import Sequence

import numpy as np

from calib.calibration.fit import Fit, SurveyCheck
from calib.digits import number
from calib.display import wording
from calib.display.cautions import doubts
from calib.display.tables.table import Cell, Record, Table, banded, figure, named, span, table_of
from calib.display.verdicts import reproduction
from calib.series.series import COUNTS


def fit_summary(fit: Fit, with_warnings: bool = True) -> list[Table]:
    """A terminal has already shown the warnings on stderr, and a notebook has not."""
    errors = ", ".join(f"{name} {error:.1%}" for name, error in fit.diagnostics.errors.items())
    warnings = [f"Warning: {text}" for text in fit.warnings] if with_warnings else []
    roles = [f"Roles, from its flows: {fit.equations.roles}."] * (fit.own_model is not None)
    notes = (*roles, f"Error on the running totals: {errors}.", *fit.diagnostics.findings)
    return [parameters_table(fit, (*legend(fit), *notes, *fit.assumptions, *warnings))]


def legend(fit: Fit) -> tuple[str, ...]:
    """What the table of parameters needs where no report surrounds it."""
    rates = f"Rates are per day: {', '.join(wording.rate_labels(fit).values())}."
    return (*doubts(fit), rates, *(reproduction(fit) if fit.initial_rt else ()))


def parameters_table(fit: Fit, notes: Sequence[str] = ()) -> Table:
    found_by_name = fit.parameters | {"r0": fit.r0}
    found_by_name |= {"initial_rt": fit.initial_rt} if fit.initial_rt else {}
    rates = [rate for rate in fit.equations.rates if not rate.is_factor]
    symbols = {"r0": "R0", "initial_rt": "Rt at the start"} | {r.name: r.symbol for r in rates}
    meanings = wording.DISEASE_MEANINGS | {rate.name: rate.meaning for rate in rates}
    interval = named(f"{wording.percent(fit.settings.level)} interval", "interval")
    records: list[Record] = [
        {
            "rate": symbols.get(name, name.replace("_", " ")),
            named("meaning", is_detail=True): meanings.get(name, ""),
            "estimate": figure(found.estimate),
            interval: span(found.lower, found.upper),
            named("(A2) bounds", "bound"): span(*fit.bounds[name]) if name in fit.bounds else "",
            "status": found.status,
        }
        for name, found in found_by_name.items()
    ]
    title = f"{wording.place(fit)}: {wording.model_title(fit.model)}, {wording.window(fit)}"
    return table_of(f"parameters-{fit.model}", title, records, notes)


def observation_models_table(infections: Fit, reported: Fit) -> Table:
    ours, theirs = (fit.parameters | {"r0": fit.r0} for fit in (infections, reported))
    records: list[Record] = [
        {
            "rate, per day": label,
            "infections": banded(one.estimate, one.lower, one.upper),
            "status": one.status,
            "reported": banded(other.estimate, other.lower, other.upper),
            "its status": other.status,
        }
        for name, label in (wording.rate_labels(reported) | {"r0": "R0"}).items()
        for one, other in [(ours[name], theirs[name])]
    ]
    level = wording.percent(reported.settings.level)
    return table_of("readings", f"Both observation models, with {level} intervals", records)


def surveys_table(fit: Fit) -> Table:
    def share(*values: float) -> Cell:
        middle, *ends = (f"{number(100 * value)}%" for value in values)
        return Cell(middle, values, " to ".join(ends))

    def record(check: SurveyCheck) -> Record:
        own, by, fatality = check.survey, check.fitted, check.fatality
        return {
            "date": str(own.date),
            named("ever infected, by the survey", "survey"): share(own.share, own.low, own.high),
            named("by the fit", "fitted"): share(by.estimate, by.lower, by.upper) if by else "",
            named("fatality that it implies", "fatality"): share(fatality) if fatality else "",
            "used": "yes" if check.is_used else f"no: {check.note}",
            "source": own.source,
        }

    note = "A survey that is used narrows the fatality, so agreeing with it is no test of the fit."
    return table_of("surveys", "Antibody surveys", map(record, fit.surveys), [note])


def data_table(fit: Fit) -> Table:
    observed, dates = fit.observed, fit.fitted.date
    assert observed is not None

    def record(name: str) -> Record:
        total = getattr(observed, name)
        known = np.flatnonzero(np.isfinite(total))
        return {
            "count": wording.COUNT_NAMES[name],
            "total": figure(total[known[-1]] if len(known) else None, ",.0f"),
            "on": str(dates[known[-1]]) if len(known) else "not reported",
            named(f"days known, of {len(dates):,}", "days_known"): figure(len(known)),
        }

    names = (*COUNTS, *observed.others, *["active"] * (observed.ill is not None))
    return table_of("data", "The series", map(record, names))


def repairs_table(fit: Fit) -> Table:
    records: list[Record] = [
        {"date": str(own.date), "count": own.column, "what was found and done": own.message}
        for own in fit.repairs
    ]
    return table_of("repairs", "Repairs and notes", records)


def measures_table(fit: Fit) -> Table:
    records: list[Record] = [{"date": str(own.date), "measure": own.name} for own in fit.measures]
    return table_of("measures", "Dated measures", records)


def models_table(fits: Sequence[Fit]) -> Table:
    """AIC compares models only on the same counts, and a fit may leave recoveries aside."""
    counts = [name for name in fits[0].diagnostics.errors if name != "recovered"]
    is_fair = len({tuple(fit.diagnostics.residuals) for fit in fits}) == 1
    best = min(fit.diagnostics.aic for fit in fits)

    def record(fit: Fit) -> Record:
        own = fit.diagnostics
        found: Record = {"model": wording.model_title(fit.model)}
        for name in counts:
            key = named(f"error in {wording.COUNT_NAMES[name]}", f"{name}_error")
            found[key] = figure(own.errors.get(name), ".1%")
        gap = own.aic - best if is_fair else None
        return found | {
            named("effective parameters", is_detail=True): figure(own.effective_parameters, ".0f"),
            named("AIC over best", "aic_over_best"): figure(gap, ".0f"),
            "converged": "yes" if own.converged else "NO",
        }

    note = "Errors are on the running totals. " + (
        "AIC scores each model on the same counts and noise, and charges for flexibility. "
        "Lower is better; gaps under about 10 say little."
        if is_fair
        else "The models were fitted to different counts, so AIC cannot compare them."
    )
    return table_of("models", "How well each model fits", map(record, fits), [note])


def correlations_table(fit: Fit) -> Table:
    found = fit.diagnostics.correlations
    symbols = {rate.name: rate.symbol for rate in fit.equations.rates}
    keys = [named(symbols.get(name, name.replace("_", " ")), name) for name in found.names]
    records: list[Record] = [
        {"estimate": own.label, **{k: figure(x, "+z.2f") for k, x in zip(keys, row, strict=True)}}
        for own, row in zip(keys, found.matrix, strict=True)
    ]
    note = "Near +1 or −1, two values trade against each other, and the data tell only the pair."
    return table_of("correlations", "Correlations between the estimates", records, [note])


def residuals_table(fit: Fit) -> Table:
    records: list[Record] = [
        {
            "count": wording.COUNT_NAMES[name],
            "noise": figure(check.noise, ".0%"),
            "dispersion": figure(check.dispersion),
            "autocorrelation": figure(check.autocorrelation, "+z.2f"),
            "weekday ratio": figure(check.weekday_ratio, ".2f"),
        }
        for name, check in fit.diagnostics.residuals.items()
    ]
    note = (
        "Noise is the scatter of a week's count beyond chance, and dispersion is its variance "
        "over that of pure chance; the intervals allow for both. An autocorrelation above "
        "about 0.5 means that the fit stays on one side for weeks. The weekday ratio is the "
        "busiest day of the week over the quietest, and is blank where counts are too few."
    )
    return table_of("residuals", "Residual checks", records, [note])
