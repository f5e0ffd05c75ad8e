"""Charts of one fit: its curves over the observations, its rates, and its checks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.calibration.curves import Curves, curves_of
from calib.calibration.fit import Fit, SurveyCheck
from calib.display import wording
from calib.display.charts import palette
from calib.display.charts.chart import Chart, Key, Look, Panel, Rule, Scale, Trace, curve, points
from calib.errors import InputError
from calib.fitting.fatality import SURVEY_LAG_DAYS
from calib.scenarios.runs import Replay
from calib.uncertainty.estimates import Band

SHARE_LABEL = "Share of the population (%)"
# Beyond this, a linear axis hides on which side of 1 a line is.
RT_NEEDS_LOG = 5

_OBSERVED = Key("observed", palette.OBSERVED)
_SURVEY = Look("#D55E00", width=6, marker="D")
_MOST_DOTS = 40
_SPIKE = 3
_LEAST_RT = 0.1
_LEAST_DAILY_COUNT = 0.1


def fit_chart(fit: Fit, kind: str) -> Chart:
    """The chart that `Fit.plot` names."""
    with_curves = {"counts": counts_chart, "rt": rt_chart, "rates": rates_chart}
    checks = {"profiles": profiles_chart, "residuals": residuals_chart}
    if kind in with_curves:
        return with_curves[kind](fit, curves_of(fit))
    if kind not in checks:
        raise InputError(
            f"A fit has no plot {kind!r}. Choose one of: {', '.join([*with_curves, *checks])}."
        )
    chart = checks[kind](fit)
    if not chart.panels:
        raise InputError(
            f"This fit holds no {kind}. Fit again with profile intervals, and keep its series."
        )
    return chart


def dated_chart(
    fit: Fit, name: str, title: str, panels: Sequence[Panel], caption: str, scale: Scale = "linear"
) -> Chart:
    """On the fit's calendar, with its measures marked."""
    start, end = fit.fitted.date[0], fit.fitted.date[-1]
    measures = sorted((m for m in fit.measures if start <= m.date <= end), key=lambda m: m.date)
    names = tuple(f"{m.name} ({m.date.day}\N{NO-BREAK SPACE}{m.date:%b})" for m in measures)
    chart = Chart(name, wording.place(fit), title, panels, caption, scale, names)
    return chart.in_every_panel(start=start, events=tuple((m.date - start).days for m in measures))


def people_panel(title: str, traces: Sequence[Trace], floor: float = 1) -> Panel:
    """A count, on the scale that the reader chooses."""
    return Panel(title, "People", traces, y_scale=None, floor=floor)


def rt_panel(traces: Sequence[Trace]) -> Panel:
    title, label = "Reproduction number", "Rt (new cases per case)"
    return Panel(title, label, traces, y_scale=None, floor=_LEAST_RT, levels=(Rule(1),))


def action_panel(title: str, meaning: str, traces: Sequence[Trace]) -> Panel:
    """A strictness above 1 is a brief push that fills quarantine faster, and runs off the top."""
    return Panel(title, meaning, traces, ceiling=1 if "share" in meaning else np.inf)


def observed_dots(fit: Fit | None, name: str | None, days: int | None = None) -> list[Trace]:
    """A total on evenly spaced days, counted back from the last that is known."""
    total = getattr(fit.observed, name) if fit and fit.observed and name else np.empty(0)
    known = np.flatnonzero(np.isfinite(total[:days]))
    shown = known[:: -max(1, -(-len(known) // _MOST_DOTS))]
    return [Trace(_OBSERVED, shown.astype(float), total[shown])] if len(shown) else []


def _banded(key: Key, band: Band, factor: float = 1.0) -> Trace:
    return curve(key, factor * band.estimate, (factor * band.lower, factor * band.upper))


def _fitted(fit: Fit, band: Band) -> Trace:
    label = f"{wording.model_title(fit.model)} fit"
    if not len(fit.draws):
        return curve(Key(label, palette.FITTED), band.estimate)
    return _banded(
        Key(f"{label}, {wording.percent(fit.settings.level)} band", palette.FITTED), band
    )


def _weekly_counts(curves: Curves, name: str) -> list[Trace]:
    """A week with a batch of late reports must not flatten the rest."""
    if name not in curves.weekly:
        return []
    days, values = curves.weekly[name].days, curves.weekly[name].values
    is_usual = values <= _SPIKE * np.nanmax(curves.new[name].upper)
    return [
        Trace(_OBSERVED, days[is_usual], values[is_usual]),
        Trace(_OBSERVED, days[~is_usual], values[~is_usual], sets_range=False),
    ]


def _new_panel(name: str, traces: Sequence[Trace]) -> Panel:
    title = f"New {wording.COUNT_NAMES[name]}"
    return Panel(title, "People a day", traces, y_scale=None, floor=_LEAST_DAILY_COUNT)


def counts_chart(fit: Fit, curves: Curves) -> Chart:
    def new(name: str) -> Panel:
        traces = [*_weekly_counts(curves, name), _fitted(fit, curves.new[name])]
        if np.isfinite(daily := curves.daily.get(name, np.empty(0))).any():
            key = Key("as reported each day", palette.DAILY)
            traces.insert(0, curve(key, daily, sets_range=False))
        return _new_panel(name, traces)

    def total(name: str, title: str) -> Panel:
        return people_panel(title, (*observed_dots(fit, name), _fitted(fit, curves.totals[name])))

    counts = wording.fitted_counts(fit)
    panels = [new(name) for name in counts]
    panels += [total(name, f"{wording.COUNT_NAMES[name].capitalize()} so far") for name in counts]
    # With hidden infections, the model's recoveries are not the ones that were reported.
    has_recoveries = "recovered" in curves.weekly and fit.disease is None
    if has_recoveries:
        panels.append(new("recovered"))
    if has_recoveries or not counts or (fit.observed and fit.observed.ill is not None):
        panels.append(total("active", "Active cases"))
    caption = (
        "Dots on the new counts are weekly means; a spike may run off the top. "
        "The band is the uncertainty in the fitted trend, not the scatter of single days."
    )
    if not counts:
        caption = "The band is the uncertainty in the fitted trend."
    if has_recoveries and "recovered" not in fit.diagnostics.residuals:
        caption += " The recoveries were not fitted, so active cases need not match."
    if fit.observed is None:
        caption = "This fit was saved without its observations."
    return dated_chart(fit, "fit", "the fit over the observations", panels, caption)


def rt_chart(fit: Fit, curves: Curves, replay: Replay | None = None) -> Chart:
    """With a replay, the action is its history's, and in its units."""
    traces = [_fitted(fit, fit.rt)]
    caption = "Above the line at 1 the epidemic grows, and below it the epidemic shrinks."
    # Reported recoveries say nothing of the hidden infected.
    if fit.disease is None and curves.daily_rt is not None and np.isfinite(curves.daily_rt).any():
        key = Key("daily estimate", Look(palette.GUIDE, marker="o"))
        traces.insert(0, curve(key, curves.daily_rt, sets_range=False))
        caption += (
            " The daily estimate is a day's new cases over its recoveries and deaths. It is what "
            "a controller would see from the counts alone, and some days run off the top."
        )
        if curves.borrows_removals:
            caption += " Removals that this source does not report are taken from the model."
    panels = [rt_panel(traces)]
    if curves.action.upper.any():
        action, meaning = curves.action, fit.equations.action_meaning
        if replay is not None and replay.history is not None:
            path, meaning = replay.history.paths["action"], replay.action_meaning
            ends = (path.estimate if end is None else end for end in (path.lower, path.upper))
            action = Band(path.estimate, *ends)
            if action.upper.max() > 1:
                caption += " Where the action leaves the top, a brief push fills quarantine faster."
        title = "The action that explains it"
        if not fit.has_action_evidence:
            title, meaning = "The change in transmission", "As the action that would cause it"
        panels.append(action_panel(title, meaning, [_fitted(fit, action)]))
    scale: Scale = "log" if fit.rt.estimate.max() > RT_NEEDS_LOG else "linear"
    return dated_chart(fit, "rt", "how fast it spread", panels, caption, scale)


def rates_chart(fit: Fit, curves: Curves) -> Chart:
    box = Key("(A2) bounds", palette.LIMIT)
    panels = [
        Panel(
            f"{label}: {fit.parameters[name].status}",
            "Rate (per day)",
            [_fitted(fit, curves.rates[name])],
            y_scale="log",
            levels=tuple(Rule(end, box) for end in fit.bounds[name]),
        )
        for name, label in wording.rate_labels(fit).items()
    ]
    caption = (
        "The bounds cover every stage that the data inform. A band may leave them where "
        "counts are too few to tell. The axes are logarithmic."
    )
    return dated_chart(fit, "rates", "each rate through time, and its bounds", panels, caption)


def infections_chart(fit: Fit, curves: Curves) -> Chart:
    assert fit.infections is not None and fit.reporting_share is not None
    infections, percent = Key("infections", palette.FITTED), 100 / fit.population
    new = [curve(infections, np.maximum(np.diff(fit.infections.estimate, prepend=np.nan), 0))]
    surveys = [_survey(fit, check) for check in fit.surveys if check.fitted]
    ever = [_banded(infections, fit.infections, percent), *surveys]
    reported = []
    if "confirmed" in fit.diagnostics.errors:
        cases = Key("reported cases", palette.series_look(1))
        new.append(curve(cases, curves.new["confirmed"].estimate))
        ever.append(curve(cases, percent * curves.totals["confirmed"].estimate))
        share = _banded(Key("share reported", palette.series_look(5)), fit.reporting_share, 100)
        reported = [Panel("Infections that were reported", "Share of infections (%)", [share])]
    panels = (
        Panel("New each day, at the best fit", "People a day", new, y_scale=None, floor=1),
        Panel("Ever infected", SHARE_LABEL, ever),
        *reported,
    )
    caption = "Infections are dated when they happened, and cases when they were reported."
    if len(fit.draws):
        caption += f" Shading is the {wording.percent(fit.settings.level)} band."
    if surveys:
        caption += f" A survey is drawn {SURVEY_LAG_DAYS} days early, as antibodies take that long."
    return dated_chart(fit, "infections", "the infections behind the counts", panels, caption)


def _survey(fit: Fit, check: SurveyCheck) -> Trace:
    """A point on the day whose infections it sees."""
    day = (check.survey.date - fit.fitted.date[0]).days - SURVEY_LAG_DAYS
    key = Key("antibody survey", _SURVEY)
    if not check.is_used:
        key = Key("survey not used", replace(_SURVEY, colour=palette.GUIDE))
    return points(key, [(day, 100 * check.survey.share)])


def models_chart(fits: list[Fit]) -> Chart:
    titles = [wording.model_title(fit.model) for fit in fits]
    keys = [Key(title, palette.series_look(index), True) for index, title in enumerate(titles)]
    curves = [curves_of(fit, has_bands=False) for fit in fits]

    def panel(name: str) -> Panel:
        fitted = map(curve, keys, (own.new[name].estimate for own in curves))
        return _new_panel(name, (*_weekly_counts(curves[0], name), *fitted))

    panels = [panel(name) for name in wording.fitted_counts(fits[0])]
    caption = "Dots are weekly means of the reported counts; a spike may run off the top."
    return dated_chart(fits[0], "models", "every model over the same observations", panels, caption)


def profiles_chart(fit: Fit) -> Chart:
    labels = wording.rate_labels(fit)
    least = Key("least deviance with the value held", palette.FITTED)
    limit = Key(f"limit of the {wording.percent(fit.settings.level)} interval", palette.LIMIT)
    tried = Key("values tried", replace(palette.FITTED, marker="o", width=4))
    best = Key("estimate", palette.REFERENCE)
    panels, falls_below_zero = [], False
    for name, profile in fit.diagnostics.profiles.items():
        found, low = fit.parameters.get(name, fit.r0), profile.rise <= 2 * profile.threshold
        falls_below_zero |= bool(profile.rise.min() < -1) and found.status != "identified"
        line = Trace(least, profile.values, profile.rise, sets_range=False)
        panel = Panel(
            f"{labels.get(name, name.upper())}: {found.status}",
            "Rise in deviance",
            (line, Trace(tried, profile.values[low], profile.rise[low])),
            x_label="Rate (per day)" if name in labels else "New cases per case",
            x_scale="log",
            levels=(Rule(profile.threshold, limit),),
            verticals=(Rule(found.estimate, best),),
        )
        panels.append(panel)
    caption = (
        "Each value is moved and the rest are fitted again. A narrow valley means that the data "
        "pin it down. A curve that stays under the limit means that they cannot. The reported "
        "intervals can be wider, since they also allow for rates that the data do not settle."
    )
    if falls_below_zero:
        caption += (
            " A curve that falls below zero is for a rate that was held, not estimated. Moving it "
            "changes how closely a smooth action can follow the counts, so its slope is no "
            "evidence for a value."
        )
    if fit.mobility_source is not None and "beta" in fit.diagnostics.profiles:
        caption += " β's interval is from the mobility, and its curve here only from the counts."
    title = "how firmly the data hold each value"
    return Chart("profiles", wording.place(fit), title, panels, caption)


def residuals_chart(fit: Fit) -> Chart:
    key = Key("observed minus fitted", palette.OBSERVED)
    usual = Key("the range of ordinary noise", palette.LIMIT)
    panels = [
        Panel(
            "Active cases" if name == "active" else f"New {wording.COUNT_NAMES[name]}",
            "Residual (standard deviations)",
            [Trace(key, check.days.astype(float), check.residuals)],
            levels=(Rule(0), Rule(-2, usual), Rule(2, usual)),
        )
        for name, check in fit.diagnostics.residuals.items()
        if len(check.days)
    ]
    caption = (
        "A good fit scatters around zero, with about 1 dot in 20 outside the dashed "
        "lines. A long run on one side is a shape that the model misses."
    )
    return dated_chart(fit, "residuals", "what the fit leaves unexplained", panels, caption)
