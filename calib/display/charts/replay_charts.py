"""Charts of the runs of one model."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from calib.analysis.phases import Phases
from calib.arrays import Floats
from calib.calibration.fit import Fit
from calib.control.all_controllers import get_controller
from calib.control.constant import NONE
from calib.display import wording
from calib.display.charts import palette
from calib.display.charts.chart import Chart, Key, Panel, Scale, Trace
from calib.display.charts.fit_charts import (
    action_panel,
    curve,
    dated_chart,
    dated_panel,
    observed_dots,
    rt_panel,
)
from calib.errors import InputError
from calib.models.all_models import get_model
from calib.scenarios.runs import Replay, Run

# On a linear axis, a run this many times history's size would flatten all the others.
_DWARFING = 5
_SWEEP = replace(palette.OBSERVED, width=6, marker="D")


def _trace(run: Run, key: Key, name: str) -> Trace:
    path = run.paths[name]
    if path.median is None or path.lower is None or path.upper is None:
        return curve(key, path.estimate)
    return replace(curve(key, path.median), band=(path.lower, path.upper))


def _counts(replay: Replay, runs: Sequence[Run], name: str, days: int | None = None) -> list[Trace]:
    traces = _traces(runs, name)
    if replay.history is None:
        return traces
    ceiling = _DWARFING * replay.history.paths[name].estimate[:days].max()
    return [replace(trace, sets_range=bool(trace.y[:days].max() <= ceiling)) for trace in traces]


def _traces(runs: Sequence[Run], name: str) -> list[Trace]:
    return [_trace(run, key, name) for run, key in _keyed(runs)]


def _keyed(runs: Sequence[Run]) -> list[tuple[Run, Key]]:
    return list(zip(runs, palette.run_keys(runs), strict=True))


def _caption(replay: Replay, panels: Sequence[Panel]) -> str:
    said = [wording.NOT_ADVICE]
    if replay.draws:
        said.append(f"Lines are medians, and shading is the {wording.percent(replay.level)} band.")
    if replay.history is not None:
        said.append("The log scale stops at one person.")
    if not all(trace.sets_range for panel in panels for trace in panel.traces):
        said.append("On the linear scale, runs far above history leave the top.")
    return " ".join(said)


def replay_chart(replay: Replay, fit: Fit | None = None, kind: str = "runs") -> Chart:
    """With its fit, the chart also shows the observations and the dated measures."""
    runs, model = list(replay.runs), fit.equations if fit else get_model(replay.model)
    if replay.history is not None and replay.history not in runs:
        runs.insert(0, replay.history)
    dates, days = runs[0].dates, max(len(run.paths["action"].estimate) for run in runs)
    panel = partial(Panel, start=dates[0] if dates else None, x_label="Time (days)")
    chart = partial(Chart, subject=replay.title)
    if fit is not None:
        if not dates or (fit.name, fit.fitted.date[0]) != (replay.name, dates[0]):
            raise InputError("This fit is not the one that was replayed. Give that one, or none.")
        panel, chart = dated_panel(fit), dated_chart(fit)
    # A paper's example may never have more than a few people infected.
    people = partial(panel, y_label="People", y_scale=None, floor=1 if dates else 0.01)

    def count(title: str, name: str, observed: str | None) -> Panel:
        seen = () if fit is None or observed is None else observed_dots(fit, observed, days)
        return people(title, traces=(*seen, *_counts(replay, runs, name)))

    def action(run: Run) -> Floats:
        is_foreign = run.action_meaning != replay.action_meaning
        return (
            run.paths["action"].estimate
            if run.strictness is None or not is_foreign
            else run.strictness
        )

    is_hidden = replay.has_infections
    panels = [
        # Active cases are not the infected where most infections go unreported.
        count("Infected at once", "infected", None if is_hidden else "active"),
        rt_panel(panel, _traces(runs, "rt")),
        action_panel(
            panel,
            "The action, at the best fit" if replay.draws else "The action",
            replay.action_meaning,
            [curve(key, action(run)) for run, key in _keyed(runs)],
        ),
    ]
    if any(run.deaths > 0 for run in runs):
        panels.insert(
            0, count("Reported deaths so far" if is_hidden else "Deaths so far", "deaths", "deaths")
        )
    if model.action_for is not None or not dates:
        last = next(iter(model.roles.quarantined + model.roles.isolated), model.compartments[-1])
        shares = (curve(k, 100 * r.people[last] / replay.population) for r, k in _keyed(runs))
        title = wording.group(model, last).capitalize() + f" ({last})"
        title += ", at the best fit" if replay.draws else ""
        if is_hidden:
            panels.append(count("Infections so far", "infections", None))
        else:
            panels.append(count("Cases so far", "confirmed", "confirmed"))
        panels.append(panel(title, "Share of the population (%)", tuple(shares)))
    if "admissions" in runs[0].paths:
        panels.append(count("Admissions so far", "admissions", "admissions"))
    if vaccinated := [(k, r.paths["protected"]) for r, k in _keyed(runs) if "protected" in r.paths]:
        protected = tuple(curve(key, 100 * path.estimate) for key, path in vaccinated)
        panels.append(panel("Protected by vaccination", "Share of the population (%)", protected))
    return chart(
        name=f"{kind}-{replay.model}",
        title=f"{kind} in {model.title}",
        panels=(*panels, *(() if dates else _sweep_panels(runs))),
        caption=_caption(replay, panels),
        scale=_best_scale(runs),
    )


def _sweep_panels(runs: Sequence[Run]) -> list[Panel]:
    """Deaths and the peak against the setting, where runs of one controller differ in only one."""
    controller = Counter(run.controller for run in runs).most_common(1)[0][0]
    swept = [(run, key) for run, key in _keyed(runs) if run.controller == controller]
    controls = (run.scenario.control for run, _ in swept)
    settings = [{**control.gains, "delay": control.delay or 0} for control in controls]
    varied = [name for name in settings[0] if len({own.get(name) for own in settings}) > 1]
    if len(varied) != 1 or any(own.keys() != settings[0].keys() for own in settings):
        return []
    gains = get_controller(swept[0][0].scenario.control.controller, get_model(runs[0].model)).gains
    meanings = {gain.name: gain.meaning for gain in gains} | {"delay": "days before it starts"}
    values = np.array([own[varied[0]] for own in settings], dtype=float)
    order, key = np.argsort(values), Key(f"{controller}, at each setting", _SWEEP)

    def against(title: str, outcome: str) -> Panel:
        results = np.array([wording.middle(run.outcomes[outcome]) for run, _ in swept])
        return Panel(
            f"{title} against {varied[0]}",
            "People",
            (Trace(key, values[order], results[order]),),
            x_label=f"{varied[0]}: {meanings.get(varied[0], 'a gain')}",
        )

    deaths = [against("Deaths", "deaths")] if any(run.deaths > 0 for run in runs) else []
    return [*deaths, against("Peak infected", "peak_infected")]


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
        for run, key in _keyed(runs)
        if run.controller != NONE.name
    )
    cases = (*observed_dots(fit, "confirmed"), *_counts(replay, runs, "confirmed", shown))
    return dated_chart(fit, shown - 1)(
        name=f"phases-{fit.model}",
        title=f"{wording.model_title(fit.model)} effort beside the lockdown's phases",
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
        f"history's cut. A grade ranks strictness; it is not a measured cut. {wording.NOT_ADVICE}",
        scale="log",
    )


def _before(trace: Trace, day: int) -> Trace:
    kept = trace.x < day
    band = None if trace.band is None else (trace.band[0][kept], trace.band[1][kept])
    return replace(trace, x=trace.x[kept], y=trace.y[kept], band=band)
