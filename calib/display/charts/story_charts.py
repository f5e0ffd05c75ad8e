"""The report's own charts: its opening picture, the hidden infections, and a model's runs."""

from dataclasses import replace
from functools import partial

import numpy as np

from calib.analysis.analysis import Analysis, ModelAnalysis
from calib.arrays import Floats
from calib.calibration.curves import Curves
from calib.calibration.fit import Fit
from calib.display import verdicts, wording
from calib.display.charts import palette
from calib.display.charts.chart import Chart, Key, Look, Panel, Trace
from calib.display.charts.comparison_charts import comparison_chart
from calib.display.charts.fit_charts import (
    action_panel,
    curve,
    dated_chart,
    dated_panel,
    observed_dots,
)
from calib.display.charts.replay_charts import replay_chart
from calib.errors import InputError
from calib.fitting.fatality import SURVEY_LAG_DAYS
from calib.loop.outcomes import DailyPath
from calib.scenarios.runs import Replay
from calib.uncertainty.estimates import Band

# The log axis reaches this many times below the least of the runs' tolls.
_DEPTH = 30
# An action that jumps more often than this would paint over the other runs.
_JUMP, _MOST_JUMPS = 0.2, 12
_SURVEY = Look("#D55E00", width=6, marker="D")


def _middle(key: Key, path: DailyPath) -> Trace:
    return curve(key, path.estimate if path.median is None else path.median)


def headline_chart(own: ModelAnalysis) -> Chart:
    """Cases, deaths and action in each compared run. Bands would hide the runs from each other."""
    fit, runs = own.fit, verdicts.shown_runs(own)
    panel = partial(Panel, start=fit.fitted.date[0])
    keys = palette.layered(palette.run_keys(runs), [run.is_steered for run in runs])

    def traces(path: str) -> list[Trace]:
        return [_middle(key, run.paths[path]) for key, run in zip(keys, runs, strict=True)]

    def count(outcome: str) -> Panel:
        path, seen = (wording.COUNTED_AS.get(outcome, other) for other in ("infected", "active"))
        title = wording.outcome_name(fit, outcome).capitalize()
        return panel(
            "Infected at once" if outcome == "peak_infected" else f"{title} so far",
            "People",
            (*observed_dots(fit, seen), *traces(path)),
            y_scale=None,
            floor=min(trace.y.max() for trace in traces(path)) / _DEPTH,
        )

    actions, title = traces("action"), "The action"
    if max(np.sum(np.abs(np.diff(trace.y)) > _JUMP) for trace in actions) > _MOST_JUMPS:
        window = np.full(28, 1 / 28)
        actions = [replace(t, y=np.convolve(t.y, window)[: len(t.y)]) for t in actions]
        title = "The action over the last four weeks"
    action = action_panel(panel, title, own.compared.action_meaning, actions)
    medians = "Lines are medians. " * bool(own.compared.draws)
    return Chart(
        "headline",
        wording.place(fit),
        verdicts.set_up(own).replace("Each", "each"),
        (*map(count, wording.shown_outcomes(fit)), action),
        medians + wording.NOT_ADVICE,
        scale="log",
    )


def analysis_chart(analysis: Analysis, kind: str) -> Chart:
    if kind not in ("ideal", "headline"):
        raise InputError(f"A run has no plot {kind!r}. Choose ideal or headline.")
    if kind == "ideal":
        return comparison_chart(analysis.readings[-1])
    return headline_chart(analysis.leading.steered)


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
    """A replay's chart without counts that nobody made."""
    chart = replay_chart(replay, fit, kind)
    unknown = {"cases", "deaths"} - set(wording.shown_outcomes(fit))
    panels = (p for p in chart.panels if unknown.isdisjoint(p.title.lower().split()))
    return replace(chart, panels=tuple(panels))
