"""Charts of the runs of one model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from calib.control.constant import NONE
from calib.estimate.result import Fit
from calib.replaying.results import Replay, Run
from calib.report import palette, words
from calib.report.charts import Chart, Key, Panel, Rule, Scale, Trace
from calib.report.fit_charts import curve, dated_chart, dated_panel, observed_dots
from calib.study.phases import Phases

# On a linear axis, a run this many times history's size would flatten all the others.
_DWARFING = 5


def _trace(run: Run, key: Key, name: str) -> Trace:
    path = run.paths[name]
    if path.median is None or path.lower is None or path.upper is None:
        return curve(key, path.estimate)
    return replace(curve(key, path.median), band=(path.lower, path.upper))


def _counts(replay: Replay, runs: Sequence[Run], name: str) -> list[Trace]:
    traces = _traces(runs, name)
    if replay.history is None:
        return traces
    ceiling = _DWARFING * replay.history.paths[name].estimate.max()
    return [replace(trace, sets_range=bool(trace.y.max() <= ceiling)) for trace in traces]


def _traces(runs: Sequence[Run], name: str) -> list[Trace]:
    return [_trace(run, key, name) for run, key in zip(runs, palette.run_keys(runs), strict=True)]


def _caption(replay: Replay, panels: Sequence[Panel]) -> str:
    said = [words.NOT_ADVICE]
    if replay.draws:
        said.append(f"Lines are medians, and shading is the {words.percent(replay.level)} band.")
    if not all(trace.sets_range for panel in panels for trace in panel.traces):
        said.append("On the linear scale, runs far above history leave the top.")
    return " ".join(said)


def replay_chart(replay: Replay, fit: Fit | None = None, kind: str = "controllers") -> Chart:
    """With its fit, the chart also shows the observations and the dated measures."""
    runs = list(replay.runs)
    if replay.history is not None and replay.history not in runs:
        runs.insert(0, replay.history)
    dates = runs[0].dates
    panel = partial(Panel, start=dates[0] if dates else None, x_label="Time (days)")
    chart = partial(Chart, subject=replay.title)
    if fit is not None:
        panel, chart = dated_panel(fit), dated_chart(fit)

    def people(title: str, name: str, observed: str) -> Panel:
        seen = () if fit is None else observed_dots(fit, observed)
        return panel(title, "People", (*seen, *_counts(replay, runs, name)), y_scale=None, floor=1)

    panels = (
        people("Deaths so far", "deaths", "deaths"),
        people("Infected at once", "infected", "active"),
        panel(
            "Reproduction number",
            "Rt (new cases per case)",
            tuple(_traces(runs, "rt")),
            levels=(Rule(1),),
        ),
        panel("The action", replay.action_meaning, tuple(_traces(runs, "action"))),
    )
    return chart(
        name=f"{kind}-{replay.model}",
        title=f"{words.model_title(replay.model)} under its {kind}",
        panels=panels,
        caption=_caption(replay, panels),
        scale=_best_scale(runs),
    )


def _best_scale(runs: Sequence[Run]) -> Scale:
    """Linear, unless one run's peak would be lost beside another's."""
    peaks = [run.peak_infected for run in runs]
    return "log" if max(peaks) > 30 * min(peaks) else "linear"


def phases_chart(fit: Fit, replay: Replay, graded: Phases) -> Chart:
    runs, panel = list(replay.runs), dated_panel(fit)
    shown = graded.phases[-1].last + 1
    grades = np.full(shown, np.nan)
    for phase in graded.phases:
        grades[phase.first : phase.last + 1] = 100 * phase.grade
    cuts = (
        curve(key, 100 * graded.cuts[run.label][:shown])
        for run, key in zip(runs, palette.run_keys(runs), strict=True)
        if run.controller != NONE.name
    )
    cases = (*observed_dots(fit, "confirmed"), *_traces(runs, "confirmed"))
    return dated_chart(fit)(
        name=f"phases-{fit.model}",
        title=f"{words.model_title(fit.model)} effort beside the lockdown's phases",
        panels=(
            panel(
                "Effort",
                "Cut in transmission, or the phase's grade (%)",
                (curve(Key("published grade", palette.REFERENCE), grades), *cuts),
            ),
            panel(
                "Cases so far",
                "People",
                tuple(_before(trace, shown) for trace in cases),
                y_scale=None,
                floor=1,
            ),
        ),
        caption="Cuts are measured from the first fitted stage, and a controller's line includes "
        f"history's cut. A grade ranks strictness; it is not a measured cut. {words.NOT_ADVICE}",
        scale="log",
    )


def _before(trace: Trace, day: int) -> Trace:
    kept = trace.x < day
    band = None if trace.band is None else (trace.band[0][kept], trace.band[1][kept])
    return replace(trace, x=trace.x[kept], y=trace.y[kept], band=band)
