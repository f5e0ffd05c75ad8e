"""Charts of one fit: its curves over the observations, its rates, and its checks."""

from dataclasses import replace
from functools import partial

import numpy as np

from calib.arrays import Floats
from calib.calibration.curves import Curves, curves_of
from calib.calibration.fit import Fit
from calib.display import wording
from calib.display.charts import palette
from calib.display.charts.chart import Chart, Key, Panel, Rule, Trace
from calib.errors import InputError
from calib.scenarios.runs import Replay
from calib.sources.provenance import Measure
from calib.uncertainty.estimates import Band

OBSERVED = Key("observed", palette.OBSERVED)

_MOST_DOTS = 40
_SPIKE = 3
_LEAST_RT = 0.1
_RT_NEEDS_LOG = 5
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


def _measures(fit: Fit) -> list[Measure]:
    inside = (m for m in fit.measures if fit.fitted.date[0] <= m.date <= fit.fitted.date[-1])
    return sorted(inside, key=lambda measure: measure.date)


def dated_panel(fit: Fit) -> partial[Panel]:
    """Makes panels on the fit's calendar, with its measures marked."""
    start = fit.fitted.date[0]
    return partial(Panel, start=start, events=tuple((m.date - start).days for m in _measures(fit)))


def dated_chart(fit: Fit, last_day: int = -1) -> partial[Chart]:
    shown = (m for m in _measures(fit) if m.date <= fit.fitted.date[last_day])
    events = tuple(f"{m.name} ({m.date.day}\N{NO-BREAK SPACE}{m.date:%b})" for m in shown)
    return partial(Chart, subject=wording.place(fit), events=events)


def curve(key: Key, values: Floats, sets_range: bool = True) -> Trace:
    return Trace(key, np.arange(len(values), dtype=float), values, sets_range=sets_range)


def observed_dots(fit: Fit, name: str, days: int | None = None) -> tuple[Trace, ...]:
    """A total on evenly spaced days, counted back from the last that is known."""
    total = np.empty(0) if fit.observed is None else getattr(fit.observed, name)
    known = np.flatnonzero(np.isfinite(total[:days]))
    shown = known[:: -max(1, -(-len(known) // _MOST_DOTS))]
    return (Trace(OBSERVED, shown.astype(float), total[shown]),) if len(shown) else ()


def fitted_trace(fit: Fit, band: Band) -> Trace:
    label = f"{wording.model_title(fit.model)} fit"
    if not len(fit.draws):
        return curve(Key(label, palette.FITTED), band.estimate)
    key = Key(f"{label}, {wording.percent(fit.settings.level)} band", palette.FITTED)
    return replace(curve(key, band.estimate), band=(band.lower, band.upper))


def _daily_counts(curves: Curves, name: str) -> tuple[Trace, ...]:
    daily = curves.daily.get(name, np.empty(0))
    key = Key("as reported each day", palette.DAILY)
    return (curve(key, daily, sets_range=False),) if np.isfinite(daily).any() else ()


def _weekly_counts(curves: Curves, name: str) -> tuple[Trace, ...]:
    """A week with a batch of late reports must not flatten the rest."""
    if name not in curves.weekly:
        return ()
    days, values = curves.weekly[name].days, curves.weekly[name].values
    is_usual = values <= _SPIKE * np.nanmax(curves.new[name].upper)
    return (
        Trace(OBSERVED, days[is_usual], values[is_usual]),
        Trace(OBSERVED, days[~is_usual], values[~is_usual], sets_range=False),
    )


def _new_panel(fit: Fit, name: str, traces: tuple[Trace, ...]) -> Panel:
    title = f"New {wording.COUNT_NAMES[name]}"
    return dated_panel(fit)(title, "People a day", traces, y_scale=None, floor=_LEAST_DAILY_COUNT)


def counts_chart(fit: Fit, curves: Curves) -> Chart:
    def new(name: str) -> Panel:
        seen = (*_daily_counts(curves, name), *_weekly_counts(curves, name))
        return _new_panel(fit, name, (*seen, fitted_trace(fit, curves.new[name])))

    def total(name: str, title: str) -> Panel:
        traces = (*observed_dots(fit, name), fitted_trace(fit, curves.totals[name]))
        return dated_panel(fit)(title, "People", traces, y_scale=None, floor=1)

    counts = wording.fitted_counts(fit)
    panels = [
        *map(new, counts),
        *(total(name, f"{wording.COUNT_NAMES[name].capitalize()} so far") for name in counts),
    ]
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
    return dated_chart(fit)(
        name="fit",
        title="the fit over the observations",
        panels=tuple(panels),
        caption=caption if fit.observed else "This fit was saved without its observations.",
    )


def rt_panel(panel: partial[Panel], traces: list[Trace]) -> Panel:
    label = "Rt (new cases per case)"
    return panel(
        "Reproduction number",
        label,
        tuple(traces),
        y_scale=None,
        floor=_LEAST_RT,
        levels=(Rule(1),),
    )


def action_panel(panel: partial[Panel], title: str, meaning: str, traces: list[Trace]) -> Panel:
    """A strictness above 1 is a brief push that fills quarantine faster, and runs off the top."""
    return panel(title, meaning, tuple(traces), ceiling=1 if "share" in meaning else np.inf)


def rt_chart(fit: Fit, curves: Curves, replay: Replay | None = None) -> Chart:
    """With a replay, the action is its history's, and in its units."""
    model, panel = fit.equations, dated_panel(fit)
    traces = [fitted_trace(fit, fit.rt)]
    caption = "Above the line at 1 the epidemic grows, and below it the epidemic shrinks."
    # Reported recoveries say nothing of the hidden infected.
    if fit.disease is None and curves.daily_rt is not None and np.isfinite(curves.daily_rt).any():
        look = replace(palette.DAILY, colour=palette.GUIDE, width=1.6, marker="o")
        traces.insert(0, curve(Key("daily estimate", look), curves.daily_rt, sets_range=False))
        caption += (
            " The daily estimate is a day's new cases over its recoveries and deaths. It is what "
            "a controller would see from the counts alone, and some days run off the top."
        )
        if curves.borrows_removals:
            caption += " Removals that this source does not report are taken from the model."
    panels = [rt_panel(panel, traces)]
    if curves.action.upper.any():
        action, meaning = curves.action, model.action_meaning
        if replay is not None and replay.history is not None:
            path, meaning = replay.history.paths["action"], replay.action_meaning
            ends = (path.estimate if end is None else end for end in (path.lower, path.upper))
            action = Band(path.estimate, *ends)
            if action.upper.max() > 1:
                caption += " Where the action leaves the top, a brief push fills quarantine faster."
        title = "The action that explains it"
        if not fit.has_action_evidence:
            title, meaning = "The change in transmission", "As the action that would cause it"
        panels.append(action_panel(panel, title, meaning, [fitted_trace(fit, action)]))
    return dated_chart(fit)(
        name="rt",
        title="how fast it spread",
        panels=tuple(panels),
        caption=caption,
        scale="log" if fit.rt.estimate.max() > _RT_NEEDS_LOG else "linear",
    )


def rates_chart(fit: Fit, curves: Curves) -> Chart:
    box, labels = Key("(A2) bounds", palette.LIMIT), wording.rate_labels(fit)
    panels = (
        dated_panel(fit)(
            f"{label}: {fit.parameters[name].status}",
            "Rate (per day)",
            (fitted_trace(fit, curves.rates[name]),),
            y_scale="log",
            levels=tuple(Rule(end, box) for end in fit.bounds[name]),
        )
        for name, label in labels.items()
    )
    return dated_chart(fit)(
        name="rates",
        title="each rate through time, and its bounds",
        panels=tuple(panels),
        caption="The bounds cover every stage that the data inform. A band may leave them where "
        "counts are too few to tell. The axes are logarithmic.",
    )


def models_chart(fits: list[Fit]) -> Chart:
    lead, keys = fits[0], [wording.model_title(fit.model) for fit in fits]
    curves = [curves_of(fit, has_bands=False) for fit in fits]

    def panel(name: str) -> Panel:
        fitted = (
            curve(Key(keys[index], palette.series_look(index), True), own.new[name].estimate)
            for index, own in enumerate(curves)
        )
        return _new_panel(lead, name, (*_weekly_counts(curves[0], name), *fitted))

    return dated_chart(lead)(
        name="models",
        title="every model over the same observations",
        panels=tuple(map(panel, wording.fitted_counts(lead))),
        caption="Dots are weekly means of the reported counts; a spike may run off the top.",
    )


def profiles_chart(fit: Fit) -> Chart:
    labels = wording.rate_labels(fit)
    least = Key("least deviance with the value held", palette.FITTED)
    limit = Key(f"limit of the {wording.percent(fit.settings.level)} interval", palette.LIMIT)
    tried = Key("values tried", replace(palette.FITTED, marker="o", width=4))
    best = Key("estimate", palette.REFERENCE)
    panels = []
    for name, profile in fit.diagnostics.profiles.items():
        found = fit.parameters.get(name, fit.r0)
        low = profile.rise <= 2 * profile.threshold
        panels.append(
            Panel(
                f"{labels.get(name, name.upper())}: {found.status}",
                "Rise in deviance",
                (
                    Trace(least, profile.values, profile.rise, sets_range=False),
                    Trace(tried, profile.values[low], profile.rise[low]),
                ),
                x_label="Rate (per day)" if name in labels else "New cases per case",
                x_scale="log",
                levels=(Rule(profile.threshold, limit),),
                verticals=(Rule(found.estimate, best),),
            )
        )
    caption = (
        "Each value is moved and the rest are fitted again. A narrow valley means that the data "
        "pin it down. A curve that stays under the limit means that they cannot. The reported "
        "intervals can be wider, since they also allow for rates that the data do not settle."
    )
    if any(
        profile.rise.min() < -1 and fit.parameters.get(name, fit.r0).status != "identified"
        for name, profile in fit.diagnostics.profiles.items()
    ):
        caption += (
            " A curve that falls below zero is for a rate that was held, not estimated. Moving it "
            "changes how closely a smooth action can follow the counts, so its slope is no "
            "evidence for a value."
        )
    if fit.mobility_source is not None and "beta" in fit.diagnostics.profiles:
        caption += " β's interval is from the mobility, and its curve here only from the counts."
    return Chart(
        "profiles",
        wording.place(fit),
        "how firmly the data hold each value",
        tuple(panels),
        caption,
    )


def residuals_chart(fit: Fit) -> Chart:
    key = Key("observed minus fitted", palette.OBSERVED)
    usual = Key("the range of ordinary noise", palette.LIMIT)
    panels = (
        dated_panel(fit)(
            "Active cases" if name == "active" else f"New {wording.COUNT_NAMES[name]}",
            "Residual (standard deviations)",
            (Trace(key, check.days.astype(float), check.residuals),),
            levels=(Rule(0), Rule(-2, usual), Rule(2, usual)),
        )
        for name, check in fit.diagnostics.residuals.items()
        if len(check.days)
    )
    return dated_chart(fit)(
        name="residuals",
        title="what the fit leaves unexplained",
        panels=tuple(panels),
        caption="A good fit scatters around zero, with about 1 dot in 20 outside the dashed "
        "lines. A long run on one side is a shape that the model misses.",
    )
