"""Charts of the runs of one model."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.analysis.phases import Phases
from calib.calibration.fit import Fit
from calib.control.all_controllers import get_controller
from calib.control.constant import NONE
from calib.display import wording
from calib.display.charts import fit_charts, palette
from calib.display.charts.chart import Chart, Key, Panel, Scale, Trace, curve, points
from calib.display.charts.fit_charts import SHARE_LABEL, dated_chart, observed_dots, people_panel
from calib.errors import InputError
from calib.loop.outcomes import middle
from calib.models.all_models import get_model
from calib.scenarios.runs import Replay, Run

Keyed = dict[Key, Run]

# On a linear axis, a run this many times history's size would flatten all the others.
_DWARFING = 5
# On a linear axis, a peak this many times below another would be lost.
_LOST = 30
_SWEEP = replace(palette.OBSERVED, width=6, marker="D")


def path_traces(keyed: Keyed, name: str) -> list[Trace]:
    """Each run's median and band, or its estimate in a fit without draws."""
    return [
        curve(key, path.estimate)
        if path.median is None or path.lower is None or path.upper is None
        else curve(key, path.median, (path.lower, path.upper))
        for key, run in keyed.items()
        if (path := run.paths.get(name))
    ]


def _counts(replay: Replay, keyed: Keyed, name: str, days: int | None = None) -> list[Trace]:
    traces = path_traces(keyed, name)
    if replay.history is None:
        return traces
    ceiling = _DWARFING * replay.history.paths[name].estimate[:days].max()
    return [replace(trace, sets_range=bool(trace.y[:days].max() <= ceiling)) for trace in traces]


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
    start = runs[0].dates[0] if runs[0].dates else None
    if fit is not None and (fit.name, fit.fitted.date[0]) != (replay.name, start):
        raise InputError("This fit is not the one that was replayed. Give that one, or none.")
    keyed, days = palette.run_keys(runs), max(len(run.paths["action"].estimate) for run in runs)
    is_hidden, at_best = replay.has_infections, ", at the best fit" if replay.draws else ""

    def count(title: str, name: str, observed: str | None) -> Panel:
        traces = (*observed_dots(fit, observed, days), *_counts(replay, keyed, name))
        # A paper's example may never have more than a few people infected.
        return people_panel(title, traces, floor=1 if start else 0.01)

    def action(key: Key, run: Run) -> Trace:
        if run.strictness is not None and run.action_meaning != replay.action_meaning:
            return curve(key, run.strictness)
        return curve(key, run.paths["action"].estimate)

    actions = [action(key, run) for key, run in keyed.items()]
    panels = [
        # Active cases are not the infected where most infections go unreported.
        count("Infected at once", "infected", None if is_hidden else "active"),
        fit_charts.rt_panel(path_traces(keyed, "rt")),
        fit_charts.action_panel(f"The action{at_best}", replay.action_meaning, actions),
    ]
    if any(run.deaths > 0 for run in runs):
        title = "Reported deaths so far" if is_hidden else "Deaths so far"
        panels.insert(0, count(title, "deaths", "deaths"))
    if model.action_for is not None or not start:
        if is_hidden:
            panels.append(count("Infections so far", "infections", None))
        else:
            panels.append(count("Cases so far", "confirmed", "confirmed"))
        last = next(iter(model.roles.quarantined + model.roles.isolated), model.compartments[-1])
        shares = [curve(k, 100 * run.people[last] / replay.population) for k, run in keyed.items()]
        title = f"{wording.group(model, last).capitalize()} ({last}){at_best}"
        panels.append(Panel(title, SHARE_LABEL, shares))
    if "admissions" in runs[0].paths:
        panels.append(count("Admissions so far", "admissions", "admissions"))
    if protected := {k: r.paths["protected"] for k, r in keyed.items() if "protected" in r.paths}:
        shares = [curve(key, 100 * path.estimate) for key, path in protected.items()]
        panels.append(Panel("Protected by vaccination", SHARE_LABEL, shares))
    name, title = f"{kind}-{replay.model}", f"{kind} in {model.title}"
    caption, peaks = _caption(replay, panels), [run.peak_infected for run in runs]
    scale: Scale = "log" if max(peaks) > _LOST * min(peaks) else "linear"
    if fit is not None:
        return dated_chart(fit, name, title, panels, caption, scale)
    panels = [replace(panel, start=start, x_label="Time (days)") for panel in panels]
    sweeps = [] if start else _sweep_panels(runs)
    return Chart(name, replay.title, title, panels + sweeps, caption, scale)


def runs_chart(replay: Replay, fit: Fit, kind: str) -> Chart:
    """A replay's chart without counts that nobody made."""
    chart = replay_chart(replay, fit, kind)
    unknown = {"cases", "deaths"} - set(wording.shown_outcomes(fit))
    panels = [p for p in chart.panels if unknown.isdisjoint(p.title.lower().split())]
    return replace(chart, panels=panels)


def _sweep_panels(runs: Sequence[Run]) -> list[Panel]:
    """Deaths and the peak against the setting, where runs of one controller differ in only one."""
    controller = Counter(run.controller for run in runs).most_common(1)[0][0]
    swept = [run for run in runs if run.controller == controller]
    controls = [run.scenario.control for run in swept]
    settings = [{**control.gains, "delay": control.delay or 0} for control in controls]
    varied = [name for name in settings[0] if len({own.get(name) for own in settings}) > 1]
    if len(varied) != 1 or any(own.keys() != settings[0].keys() for own in settings):
        return []
    gains = get_controller(controls[0].controller, get_model(runs[0].model)).gains
    meanings = {gain.name: gain.meaning for gain in gains} | {"delay": "days before it starts"}
    name, key = varied[0], Key(f"{controller}, at each setting", _SWEEP)

    def against(title: str, outcome: str) -> Panel:
        results = (middle(run.outcomes[outcome]) for run in swept)
        trace = points(key, sorted(zip((own[name] for own in settings), results, strict=True)))
        x_label = f"{name}: {meanings.get(name, 'a gain')}"
        return Panel(f"{title} against {name}", "People", [trace], x_label)

    deaths = [against("Deaths", "deaths")] if any(run.deaths > 0 for run in runs) else []
    return [*deaths, against("Peak infected", "peak_infected")]


def phases_chart(fit: Fit, replay: Replay, graded: Phases) -> Chart:
    keyed, days = palette.run_keys(replay.runs), graded.phases[-1].last + 1
    grades = np.full(days, np.nan)
    for phase in graded.phases:
        grades[phase.first : phase.last + 1] = 100 * phase.grade
    cuts = [curve(Key("published grade", palette.REFERENCE), grades)]
    for key, run in keyed.items():
        if run.controller != NONE.name:
            cuts.append(curve(key, 100 * graded.cuts[run.label][:days]))
    cases = (*observed_dots(fit, "confirmed"), *_counts(replay, keyed, "confirmed", days))
    panels = (
        Panel("Effort", "Cut in transmission, or the phase's grade (%)", cuts),
        people_panel("Cases so far", [_before(trace, days) for trace in cases]),
    )
    title = f"{wording.model_title(fit.model)} effort beside the lockdown's phases"
    caption = (
        "Cuts are measured from the first fitted stage, and a controller's line includes "
        f"history's cut. A grade ranks strictness; it is not a measured cut. {wording.NOT_ADVICE}"
    )
    in_view = tuple(m for m in fit.measures if m.date <= fit.fitted.date[days - 1])
    fit = replace(fit, measures=in_view)
    return dated_chart(fit, f"phases-{fit.model}", title, panels, caption, "log")


def _before(trace: Trace, day: int) -> Trace:
    kept = trace.x < day
    band = None if trace.band is None else (trace.band[0][kept], trace.band[1][kept])
    return replace(trace, x=trace.x[kept], y=trace.y[kept], band=band)
