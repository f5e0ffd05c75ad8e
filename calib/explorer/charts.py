"""The page's charts. A run has one colour in all of them, whichever controller it has."""

from dataclasses import replace

import numpy as np

from calib.control.constant import HISTORY
from calib.design.frontier_result import Frontier
from calib.display import wording
from calib.display.charts import fit_charts, palette
from calib.display.charts.chart import Chart, Key, Look, Panel, Rule, Trace, points
from calib.display.charts.replay_charts import path_traces
from calib.display.design_views import frontier_chart
from calib.explorer.comparison import Comparison, Played
from calib.loop.actions import isolates
from calib.loop.outcomes import cost_name
from calib.scenarios.runs import Run
from calib.series.series import Series

THIS_RUN = Key("This run", Look("#0072B2", width=2.2))
WHAT_HAPPENED = Key("History", palette.controller_look(HISTORY.name))
LIFTED = Key("History lifted too", replace(WHAT_HAPPENED.look, dashes=(2, 1.5)))
PINS = [
    Key(f"Pin {count}", replace(palette.series_look(count), colour=colour))
    for count, colour in enumerate(("#D55E00", "#009E73", "#CC79A7", "#E69F00"), 1)
]

# History itself must not be found to end worse than history, by rounding.
_ROOM = 1.002
# A band that is higher than this many times the highest line runs off the top.
_WIDEST_BAND = 1.3


def baseline_key(shown: Comparison) -> Key:
    return WHAT_HAPPENED if shown.baseline is shown.replay.history else LIFTED


def keyed_runs(shown: Comparison) -> dict[Key, Run]:
    """From the back."""
    pins = zip(PINS, shown.pins.values(), strict=False)
    return {
        WHAT_HAPPENED: shown.replay[HISTORY.name],
        baseline_key(shown): shown.baseline,
        **{key: pin.run for key, pin in pins if isinstance(pin, Played)},
        THIS_RUN: shown.run,
    }


def paths_chart(shown: Comparison) -> Chart:
    fit, runs = shown.named.fit, keyed_runs(shown)
    days = max(len(run.paths["action"].estimate) for run in runs.values())

    def traces(name: str) -> list[Trace]:
        """The runs for which the fit supports this path."""
        return [trace for trace in path_traces(runs, name) if np.isfinite(trace.y).any()]

    def people(title: str, name: str, observed: str | None, *levels: Rule) -> Panel:
        drawn = traces(name) + fit_charts.observed_dots(fit, observed, days)
        return Panel(title, "People", drawn, y_scale=shown.scale, floor=1, levels=levels)

    panels = [
        people(f"{wording.outcome_name(fit, outcome).capitalize()} so far", name, name)
        for outcome, name in reversed(wording.COUNTED_AS.items())
        if outcome in wording.shown_outcomes(fit)
    ]
    limit = Rule(shown.capacity, Key(f"Capacity, {wording.about(shown.capacity)}", palette.LIMIT))
    # Active cases are not the infected where most infections go unreported.
    panels.append(people("Infected at once", "infected", None if fit.disease else "active", limit))
    rt = fit_charts.rt_panel(traces("rt"))
    is_high = max(np.nanmax(trace.y) for trace in rt.traces) > fit_charts.RT_NEEDS_LOG
    confined = "In isolation" if isolates(fit.equations) else "In quarantine"
    others = (
        replace(rt, y_scale="log" if is_high else shown.scale),
        # No share: the action passes 1 while quarantine fills.
        Panel("The action", shown.replay.action_meaning.split(" (")[0], traces("action")),
        Panel(confined, "Share of everyone", traces("quarantined_share")),
        Panel("Protected by vaccination", "Share of everyone", traces("protected")),
    )
    panels += [panel for panel in others if any(trace.y.any() for trace in panel.traces)]
    return fit_charts.dated_chart(fit, "paths", "", panels, "")


def with_one_band(panel: Panel) -> Panel:
    """Several bands would blend to grey, and a wide one must not flatten the lines."""
    room = _WIDEST_BAND * max(np.nanmax(trace.y, initial=0) for trace in panel.traces)
    shaded = [
        replace(trace, sets_range=bool(np.nanmax(trace.band[1], initial=0) <= room))
        for trace in panel.traces
        if trace.key == THIS_RUN and trace.band
    ]
    return replace(panel, traces=(*shaded, *(replace(t, band=None) for t in panel.traces)))


def series_chart(series: Series) -> Chart:
    """The totals as they were read."""
    counts = {"Cases so far": series.confirmed, "Deaths so far": series.deaths}
    others = {"People ill": series.active, "Admissions so far": series.admissions}
    key = Key("as read", Look(palette.INK))
    events = tuple((m.date - series.start).days for m in series.measures)
    panels = tuple(
        Panel(title, "People", (trace,), start=series.start, events=events)
        for title, total in (counts | others).items()
        if total is not None and (known := np.flatnonzero(np.isfinite(total))).size
        for trace in [Trace(key, known.astype(float), total[known])]
    )
    names = tuple(f"{m.name} ({wording.day(m.date)})" for m in series.measures)
    return Chart("read", series.title, "", panels, events=names)


def frontier_panel(shown: Comparison, frontier: Frontier) -> Panel:
    """The runs at the estimate, as the frontier is."""
    cost = cost_name(shown.named.fit.equations)

    def point(key: Key, run: Run) -> Trace:
        ends_worse = (run.outcomes["final_infected"].estimate or 0) > _ROOM * frontier.ending
        look = Look(key.look.colour, width=9, marker="x" if ends_worse else "o")
        return points(replace(key, look=look), [(run.outcomes[cost].estimate, run.deaths)])

    chart = frontier_chart(replace(frontier, runs=()))
    runs = (point(key, run) for key, run in keyed_runs(shown).items() if is_beside_frontier(run))
    (panel,) = chart.panels
    return replace(panel, traces=(*panel.traces, *runs), y_scale=chart.scale, floor=1)


def is_beside_frontier(run: Run) -> bool:
    """The frontier is for the fit's own dates and doses."""
    return not (run.scenario.until or run.scenario.vaccination)
