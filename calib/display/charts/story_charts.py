"""The report's own charts: its opening picture, the hidden infections, and a model's runs."""

from dataclasses import replace

import numpy as np

from calib.analysis.analysis import ModelAnalysis, toll_of
from calib.arrays import Floats
from calib.calibration.curves import Curves
from calib.calibration.fit import Fit
from calib.display import wording
from calib.display.charts import palette
from calib.display.charts.chart import Chart, Key, Look, Panel, Rule, Trace
from calib.display.charts.fit_charts import curve, dated_chart, dated_panel, observed_dots
from calib.display.charts.replay_charts import replay_chart
from calib.fitting.fatality import SURVEY_LAG_DAYS
from calib.loop.outcomes import DailyPath
from calib.scenarios.runs import Replay
from calib.uncertainty.estimates import Band

# For each toll: a run's path, and the observed count that goes with it.
_PATHS = {
    "deaths": ("deaths", "deaths"),
    "cases": ("confirmed", "confirmed"),
    "peak_infected": ("infected", "active"),
}
# Beyond this many times history's toll, no action would flatten the rest on a linear axis.
_MOST_LINEAR = 12
_TOP_OF_INDEX = 100
_BEST_RULE = replace(palette.FITTED, width=2.2)
_SURVEY = Look("#D55E00", width=6, marker="D")


def _median(key: Key, path: DailyPath) -> Trace:
    if path.median is None or path.lower is None or path.upper is None:
        return curve(key, path.estimate)
    return replace(curve(key, path.median), band=(path.lower, path.upper))


def headline_chart(own: ModelAnalysis) -> Chart:
    """What happened, no action, and the best realistic controller."""
    fit, toll, rule = own.fit, toll_of(own.fit), own.best_rule
    path, count = _PATHS[toll]
    history, none = own.controllers.runs[:2]
    runs = {
        Key("what happened", palette.controller_look(history.controller)): history,
        Key("no action", palette.controller_look(none.controller)): none,
    }
    if rule is not None:
        runs[Key(f"best realistic rule ({rule.label})", _BEST_RULE)] = rule
    traces = [_median(key, run.paths[path]) for key, run in runs.items()]
    title = f"{wording.outcome_name(fit, toll).capitalize()} so far"
    panel = Panel(
        "Infected at once" if toll == "peak_infected" else title,
        "People",
        (*observed_dots(fit, count), *traces),
        start=fit.fitted.date[0],
        y_scale=None,
        floor=1,
    )
    band = f"Shading is the {wording.percent(fit.settings.level)} band. " * bool(len(fit.draws))
    return Chart(
        "headline",
        wording.place(fit),
        "what happened, and what might have",
        (panel,),
        band + wording.NOT_ADVICE,
        scale="log" if traces[1].y.max() > _MOST_LINEAR * traces[0].y.max() else "linear",
    )


def _banded(key: Key, band: Band, factor: float = 1.0) -> Trace:
    ends = (factor * band.lower, factor * band.upper)
    return replace(curve(key, factor * band.estimate), band=ends)


def _surveys(fit: Fit) -> list[Trace]:
    """Each is a point on the day whose infections it sees."""
    traces = []
    for check in (check for check in fit.surveys if check.fitted):
        survey = check.survey
        day = float((survey.date - fit.fitted.date[0]).days - SURVEY_LAG_DAYS)
        key = Key("antibody survey", _SURVEY)
        if not check.is_used:
            key = Key("survey not used", replace(_SURVEY, colour=palette.GUIDE))
        traces.append(Trace(key, np.array([day]), np.array([100 * survey.share])))
    return traces


def infections_chart(fit: Fit, curves: Curves) -> Chart:
    assert fit.infections is not None and fit.reporting_share is not None
    panel, infections = dated_panel(fit), Key("infections", palette.FITTED)
    cases, percent = Key("reported cases", palette.series_look(1)), 100 / fit.population
    new: list[Trace] = [curve(infections, _daily(fit.infections.estimate))]
    ever = [_banded(infections, fit.infections, percent), *_surveys(fit)]
    has_cases = "confirmed" in fit.diagnostics.errors
    if has_cases:
        new.append(curve(cases, curves.new["confirmed"].estimate))
        ever.append(curve(cases, percent * curves.totals["confirmed"].estimate))
    panels = [
        panel("New each day, at the best fit", "People a day", tuple(new), y_scale=None, floor=1),
        panel("Ever infected", "Share of the population (%)", tuple(ever)),
    ]
    if has_cases:
        share = _banded(Key("share reported", palette.series_look(5)), fit.reporting_share, 100)
        panels.append(panel("Infections that were reported", "Share of infections (%)", (share,)))
    caption = "Infections are dated when they happened, and cases when they were reported."
    if len(fit.draws):
        caption += f" Shading is the {wording.percent(fit.settings.level)} band."
    if _surveys(fit):
        caption += f" A survey is drawn {SURVEY_LAG_DAYS} days early, as antibodies take that long."
    return dated_chart(fit)(
        name="infections",
        title="the infections behind the counts",
        panels=tuple(panels),
        caption=caption,
    )


def _daily(total: Floats) -> Floats:
    return np.maximum(np.diff(total, prepend=np.nan), 0)


def runs_chart(replay: Replay, fit: Fit, kind: str) -> Chart:
    """A replay's chart without counts that nobody made, and with the action in stringency."""
    chart, counted = replay_chart(replay, fit, kind), fit.diagnostics.errors
    unknown = [
        word for word, name in (("deaths", "deaths"), ("cases", "confirmed")) if name not in counted
    ]
    panels = [p for p in chart.panels if not any(word in p.title.lower() for word in unknown)]
    if kind == "realistic" and fit.policy_scale is not None:
        points = (
            curve(key, np.minimum(run.paths["policy_index"].estimate, _TOP_OF_INDEX))
            for run, key in zip(replay, palette.run_keys(replay.runs), strict=True)
        )
        panels[-1] = dated_panel(fit)(
            "The action in stringency points, at the best fit",
            "Policy index (cut off at 100)",
            tuple(points),
            levels=(Rule(_TOP_OF_INDEX),),
        )
    return replace(chart, panels=tuple(panels))
