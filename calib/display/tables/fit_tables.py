"""Tables of a fit: its data, its parameters and its checks."""

from collections.abc import Sequence

import numpy as np

from calib.calibration.fit import Fit
from calib.digits import number
from calib.display import wording
from calib.display.tables.table import (
    Cell,
    Column,
    Row,
    Table,
    figure,
    outcome_column,
    span,
    span_column,
)
from calib.series.series import COUNTS
from calib.uncertainty.estimates import Estimate


def parameters_table(fit: Fit) -> Table:
    symbols = {"r0": "R0", "initial_rt": "Rt at the start"}
    found_by_name = fit.parameters | {"r0": fit.r0}
    found_by_name |= {"initial_rt": fit.initial_rt} if fit.initial_rt else {}
    names = {
        name: (symbols.get(name, name.replace("_", " ")), wording.DISEASE_MEANINGS.get(name, ""))
        for name in found_by_name
    }
    names |= {rate.name: (rate.symbol, rate.meaning) for rate in fit.equations.rates}
    rows = (
        (
            *names[name],
            figure(found.estimate),
            span(found.lower, found.upper),
            span(*fit.bounds[name]) if name in fit.bounds else Cell(""),
            found.status,
        )
        for name, found in found_by_name.items()
    )
    columns = (
        Column("rate"),
        Column("meaning", is_detail=True),
        Column("estimate", ("estimate",)),
        span_column(f"{wording.percent(fit.settings.level)} interval", "interval"),
        span_column("(A2) bounds", "bound"),
        Column("status"),
    )
    title = f"{wording.place(fit)}: {wording.model_title(fit.model)}, {wording.window(fit)}"
    return Table(f"parameters-{fit.model}", title, columns, tuple(rows))


def observation_models_table(infections: Fit, reported: Fit) -> Table:
    def cells(found: Estimate) -> Row:
        ends = found.lower, found.upper
        band = " to ".join(map(number, ends))
        return Cell(number(found.estimate), (found.estimate, *ends), band), found.status

    labels = wording.rate_labels(reported) | {"r0": "R0"}
    ours, theirs = (fit.parameters | {"r0": fit.r0} for fit in (infections, reported))
    rows = ((labels[n], *cells(ours[n]), *cells(theirs[n])) for n in theirs if n in ours)
    columns = (
        Column("rate, per day"),
        outcome_column("infections", "infections"),
        Column("status"),
        outcome_column("reported", "reported"),
        Column("its status"),
    )
    level = wording.percent(reported.settings.level)
    title = (
        f"{wording.model_title(reported.model)} in both observation models, with {level} intervals"
    )
    return Table("readings", title, columns, tuple(rows))


def surveys_table(fit: Fit) -> Table:
    def share(*values: float) -> Cell:
        middle, low, high = (f"{number(100 * value)}%" for value in values)
        return Cell(middle, values, f"{low} to {high}")

    rows = (
        (
            own.survey.date.isoformat(),
            share(own.survey.share, own.survey.low, own.survey.high),
            share(found.estimate, found.lower, found.upper) if (found := own.fitted) else Cell(""),
            Cell(f"{number(100 * own.fatality)}%", (own.fatality,)) if own.fatality else Cell(""),
            "yes" if own.is_used else f"no: {own.note}",
            own.survey.source,
        )
        for own in fit.surveys
    )
    columns = (
        Column("date"),
        outcome_column("ever infected, by the survey", "survey"),
        outcome_column("by the fit", "fitted"),
        Column("fatality that it implies", ("fatality",)),
        Column("used"),
        Column("source"),
    )
    note = "A survey that is used narrows the fatality, so agreeing with it is no test of the fit."
    return Table("surveys", "Antibody surveys", columns, tuple(rows), (note,))


def data_table(fit: Fit) -> Table:
    rows: list[Row] = []
    has_ill = fit.observed is not None and fit.observed.ill is not None
    for name in (*COUNTS, *fit.fitted.others, *["active"] * has_ill):
        total = np.empty(0) if fit.observed is None else getattr(fit.observed, name)
        known = np.flatnonzero(np.isfinite(total))
        if len(known) == 0:
            rows.append((wording.COUNT_NAMES[name], Cell(""), "not reported", figure(0)))
            continue
        last = figure(total[known[-1]], ",.0f"), fit.fitted.date[known[-1]].isoformat()
        rows.append((wording.COUNT_NAMES[name], *last, figure(len(known))))
    columns = (
        Column("count"),
        Column("total", ("total",)),
        Column("on"),
        Column(f"days known, of {len(fit.fitted.date):,}", ("days_known",)),
    )
    return Table("data", "The series", columns, tuple(rows))


def repairs_table(fit: Fit) -> Table:
    rows = ((r.date.isoformat(), r.column, r.message) for r in fit.repairs)
    columns = (Column("date"), Column("count"), Column("what was found and done"))
    return Table("repairs", "Repairs and notes", columns, tuple(rows))


def measures_table(fit: Fit) -> Table:
    rows = ((measure.date.isoformat(), measure.name) for measure in fit.measures)
    return Table("measures", "Dated measures", (Column("date"), Column("measure")), tuple(rows))


def models_table(fits: Sequence[Fit]) -> Table:
    """AIC compares models only on the same counts, and a fit may leave recoveries aside."""
    counts = [
        name
        for name in (*wording.COUNTED_AS.values(), "active")
        if name in fits[0].diagnostics.errors
    ]
    is_fair = len({tuple(fit.diagnostics.residuals) for fit in fits}) == 1
    best = min(fit.diagnostics.aic for fit in fits)
    rows = (
        (
            wording.model_title(fit.model),
            *(figure(fit.diagnostics.errors.get(name), ".1%") for name in counts),
            figure(fit.diagnostics.effective_parameters, ".0f"),
            figure(fit.diagnostics.aic - best if is_fair else None, ".0f"),
            "yes" if fit.diagnostics.converged else "NO",
        )
        for fit in fits
    )
    columns = (
        Column("model"),
        *(Column(f"error in {wording.COUNT_NAMES[name]}", (f"{name}_error",)) for name in counts),
        Column("effective parameters", ("effective_parameters",), is_detail=True),
        Column("AIC over best", ("aic_over_best",)),
        Column("converged"),
    )
    note = (
        "AIC scores each model on the same counts and noise, and charges for flexibility. "
        "Lower is better; gaps under about 10 say little."
        if is_fair
        else "The models were fitted to different counts, so AIC cannot compare them."
    )
    notes = ("Errors are on the running totals. " + note,)
    return Table("models", "How well each model fits", columns, tuple(rows), notes)


def correlations_table(fit: Fit) -> Table:
    found = fit.diagnostics.correlations
    symbols = {rate.name: rate.symbol for rate in fit.equations.rates}
    labels = [symbols.get(name, name.replace("_", " ")) for name in found.names]
    rows: list[Row] = [
        [label, *(figure(value, "+z.2f") for value in row)]
        for label, row in zip(labels, found.matrix, strict=True)
    ]
    columns = (Column(label, (name,)) for label, name in zip(labels, found.names, strict=True))
    return Table(
        "correlations",
        "Correlations between the estimates",
        (Column("estimate"), *columns),
        tuple(rows),
        ("Near +1 or −1, two values trade against each other, and the data tell only the pair.",),
    )


def residuals_table(fit: Fit) -> Table:
    rows = (
        (
            wording.COUNT_NAMES[name],
            figure(check.noise, ".0%"),
            figure(check.dispersion),
            figure(check.autocorrelation, "+z.2f"),
            figure(check.weekday_ratio, ".2f"),
        )
        for name, check in fit.diagnostics.residuals.items()
    )
    names = ("noise", "dispersion", "autocorrelation", "weekday_ratio")
    return Table(
        "residuals",
        "Residual checks",
        (Column("count"), *(Column(name.replace("_", " "), (name,)) for name in names)),
        tuple(rows),
        (
            "Noise is the scatter of a week's count beyond chance, and dispersion is its variance "
            "over that of pure chance; the intervals allow for both. An autocorrelation above "
            "about 0.5 means that the fit stays on one side for weeks. The weekday ratio is the "
            "busiest day of the week over the quietest, and is blank where counts are too few.",
        ),
    )
